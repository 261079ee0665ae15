"""Reads a transfer function from text, by recursive descent. Nothing is evaluated as code."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import ONE, Terms

MAX_LENGTH = 100_000
MAX_NESTING = 50
MAX_WORK = 500_000  # pairs of terms combined; bounds the time that any text can take
_STEP_WORK = 50

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺˙·⋅", "0123456789-+...")
_LOOKALIKES = str.maketrans("−–—‐‑﹣－×·⋅∙∗÷⁄＋ˆ𝑠𝑒", "-------*****//+^se")
_TOKEN = re.compile(
    r"""(?P<space>\s+|\\[,;:! ]|\\left|\\right|\$|\u200b|;\s*\Z)
    |(?P<bar>-{3,}|─+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<symbol>\*\*|[-+*/^()\[\]{}]|\\cdot|\\times)
    |(?P<name>\\?(?:exp|sqrt|cosh|sinh|tanh|[dt]?frac|pi)|[√π]|[sSe](?![a-df-rt-zA-Z_]))""",
    re.VERBOSE,
)
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+(?:[˙·⋅.][⁰¹²³⁴⁵⁶⁷⁸⁹]+)?")
_LABEL = re.compile(
    r"(?:[\s$]*[A-Za-z][\w{}]*\s*(?:\(\s*s\s*\)\s*)?=)?(?:[A-Za-z\s-]{0,40}[Tt]ransfer function:)?"
)
_SHORT_BAR = re.compile(r"^[ \t]*--?[ \t\r]*$", re.MULTILINE)  # as in 1/s, printed on three lines
_UPRIGHT_E = re.compile(r"\\(?:mathrm|text)\{e\}")
_SYNONYMS = {"**": "^", "cdot": "*", "times": "*", "S": "s", "√": "sqrt", "π": "pi"}
_SYNONYMS |= {"dfrac": "frac", "tfrac": "frac"}
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_FACTOR_STARTS = {"s", "e", "exp", "sqrt", "cosh", "sinh", "tanh", "frac", "pi", *_CLOSING}


class _Token(NamedTuple):
    kind: str
    position: int
    value: float = 0.0


def parse(text: str) -> Ratio:
    """The ratio that `text` spells."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the text has {len(text)} characters, and the limit is {MAX_LENGTH}")
    return _Parser(text).whole()


def _constant(ratio: Ratio) -> float | None:
    """The value of a ratio that does not depend on s."""
    sides = ratio.num, ratio.den
    if any(side.orders.any() or side.delays.any() or side.factors for side in sides):
        return None
    return float(ratio.num.coefficients.sum()) / float(ratio.den.coefficients[0])


def _plain(ratio: Ratio) -> Ratio:
    """A constant as one number, so that s/5 + 1 keeps the denominator 1."""
    value = _constant(ratio)
    return ratio if value is None else Ratio.term(value)


def _power(base: Ratio, exponent: Ratio) -> Ratio:
    value = _constant(exponent)
    if value is None:
        raise ValueError("an exponent must be a number; write a delay as exp(-tau*s)")
    return _plain(base**value)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = self._scan()
        self.index = self.depth = self.work = 0

    def _fail(self, problem: str, position: int) -> NoReturn:
        start = max(0, position - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : position + 30])
        pointer = " " * (position - start) + "^"
        raise ValueError(f"{problem} (at position {position})\n  {excerpt}\n  {pointer}") from None

    def _scan(self) -> list[_Token]:
        plain = self.text.translate(_LOOKALIKES)
        plain = _UPRIGHT_E.sub(lambda match: "e".ljust(len(match[0])), plain)
        plain = _SHORT_BAR.sub(lambda match: match[0].replace("-", "─"), plain)
        label = _LABEL.match(plain)
        tokens, position = [], label.end() if label else 0
        while position < len(plain):
            if match := _RAISED.match(self.text, position):
                value = self._number(match[0].translate(_SUPERSCRIPTS), position)
                tokens += [_Token("^", position), _Token("number", position, value)]
            elif not (match := _TOKEN.match(plain, position)):
                self._unknown(position)
            elif match.lastgroup == "number":
                tokens.append(_Token("number", position, self._number(match[0], position)))
            elif match.lastgroup == "bar":
                tokens.append(_Token("bar", position))
            elif match.lastgroup != "space":
                word = match[0].lstrip("\\")
                tokens.append(_Token(_SYNONYMS.get(word, word), position))
            position = match.end()
        return [*tokens, _Token("end", len(plain))]

    def _number(self, digits: str, position: int) -> float:
        value = float(digits)
        if math.isinf(value) or (value == 0 and re.match(r"[-+0.]*[1-9]", digits)):
            self._fail("the number is out of floating-point range", position)
        return value

    def _unknown(self, position: int) -> NoReturn:
        if word := re.match(r"\\?[^\W\d]\w{0,30}", self.text[position:]):
            self._fail(
                f"unknown name {word[0]!r}: use numbers, s, exp, sqrt, cosh, sinh and tanh",
                position,
            )
        hint = "; write decimals with a point" if self.text[position] == "," else ""
        self._fail(f"unexpected character {self.text[position]!r}{hint}", position)

    @property
    def _next(self) -> _Token:
        return self.tokens[self.index]

    def _take(self) -> _Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def _apply(self, at: _Token, operation: Callable[..., Ratio], *operands: Ratio) -> Ratio:
        """Do one step of algebra, and blame `at` if it is refused."""
        try:
            result = operation(*operands)
        except ValueError as error:
            self._fail(str(error), at.position)
        sizes = [len(ratio.num) + len(ratio.den) for ratio in (*operands, result)]
        if result.is_implicit:
            self.work += _STEP_WORK * sizes[-1]
        self.work += _STEP_WORK + (
            sizes[-1] ** 2 // 4 if operation is _power else math.prod(sizes[:-1]) // 16
        )
        if self.work > MAX_WORK:
            self._fail("the expression exceeds the limit on terms and operations", at.position)
        return result

    def whole(self) -> Ratio:
        result = self._sum()
        if self._next.kind == "bar":
            result = self._over_bar(result)
        if self._next.kind == "bar":
            self._fail(
                "only one fraction bar can be read; write the rest with /", self._next.position
            )
        if self._next.kind != "end":
            self._fail("this bracket closes nothing", self._next.position)
        return result

    def _over_bar(self, above: Ratio) -> Ratio:
        """A fraction as FOMCON and python-control print it. A delay may stand beside the bar."""
        bar = self._take()
        line_end = self.text.find("\n", bar.position)
        below = next((i for i, token in enumerate(self.tokens) if token.position > line_end), -1)
        if self.index < below < len(self.tokens) - 1:
            self.tokens.insert(below, _Token("newline", line_end))
            self.index += self._next.kind == "*"
            above = self._apply(bar, Ratio.__mul__, above, self._adjacent())
            if (token := self._take()).kind != "newline":
                self._fail("only a factor can stand beside a fraction bar", token.position)
        return self._apply(bar, Ratio.__truediv__, above, self._sum())

    def _sum(self) -> Ratio:
        total = self._product()
        while self._next.kind in "+-":
            total = self._apply(self._next, Ratio.__add__, total, self._product())
        return total

    def _product(self) -> Ratio:
        result = self._signed(self._adjacent)
        while self._next.kind in "*/":
            operator = self._take()
            if operator.kind == "*":
                result = self._apply(operator, Ratio.__mul__, result, self._signed(self._adjacent))
                continue
            result = self._apply(operator, Ratio.__truediv__, result, self._signed(self._raised))
            if self._next.kind in _FACTOR_STARTS:
                result = self._after_divisor(result)
        return result

    def _after_divisor(self, quotient: Ratio) -> Ratio:
        """In a/b c, papers mean a/(b c) and programs mean (a/b) c. Only a delay leaves no doubt."""
        token = self._next
        if token.kind not in ("e", "exp"):
            self._fail(
                "ambiguous: a factor follows a divisor with no operator; bracket the whole "
                "denominator, as in 1/(s(s + 1)), or write * to multiply",
                token.position,
            )
        return self._apply(token, Ratio.__mul__, quotient, self._adjacent())

    def _signed(self, operand: Callable[[], Ratio]) -> Ratio:
        negative = False
        while self._next.kind in "+-":
            negative ^= self._take().kind == "-"
        return -operand() if negative else operand()

    def _adjacent(self) -> Ratio:
        result = self._raised()
        while self._next.kind in _FACTOR_STARTS:
            # A fraction copied from a PDF arrives as two lines, with its bar lost.
            if "\n" in self.text[self.tokens[self.index - 1].position : self._next.position]:
                self._fail("an operator is missing between two lines", self._next.position)
            result = self._apply(self._next, Ratio.__mul__, result, self._raised())
        return result

    def _raised(self) -> Ratio:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self._fail(
                f"the nesting is deeper than the limit of {MAX_NESTING}", self._next.position
            )
        result = self._atom()
        if self._next.kind == "^":
            result = self._apply(self._take(), _power, result, self._signed(self._raised))
        if self._next.kind == "number":
            self._fail("an operator is missing before this number", self._next.position)
        self.depth -= 1
        return result

    def _atom(self) -> Ratio:
        if self._next.kind in _CLOSING:
            return self._bracketed()
        token = self._take()
        match token.kind:
            case "number":
                return Ratio.term(token.value)
            case "pi":
                return Ratio.term(math.pi)
            case "s":
                return Ratio(Terms.merged(1.0, 1.0), ONE)
            case "e":
                return self._apply(token, Ratio.exp, self._exponent_of_e())
            case "exp" | "cosh" | "sinh" | "tanh":
                return self._apply(token, getattr(Ratio, token.kind), self._bracketed())
            case "sqrt":
                root = self._atom() if self._next.kind in ("s", "number") else self._bracketed()
                return self._apply(token, _power, root, Ratio.term(0.5))
            case "frac":
                return self._apply(token, Ratio.__truediv__, self._bracketed(), self._bracketed())
        return self._fail("expected a number, s or an opening bracket", token.position)

    def _exponent_of_e(self) -> Ratio:
        """What follows e: ^(−2s), and also ^−2s and ^−2*s, where the s belongs to the exponent."""
        if (token := self._take()).kind != "^":
            self._fail("expected ^ after e, as in e^(-2s)", token.position)
        exponent = self._signed(self._atom_of_exponent)
        if self.tokens[self.index - 1].kind == "number":
            if self._next.kind == "*" and self.tokens[self.index + 1].kind == "s":
                self._take()
            if self._next.kind == "s":
                exponent = self._apply(self._next, Ratio.__mul__, exponent, self._raised())
        return exponent

    def _atom_of_exponent(self) -> Ratio:
        return self._bracketed() if self._next.kind in _CLOSING else self._raised()

    def _bracketed(self) -> Ratio:
        opening = self._take()
        if opening.kind not in _CLOSING:
            self._fail("expected an opening bracket", opening.position)
        result = self._sum()
        closing = self._take()
        if closing.kind == "end":
            self._fail("this bracket is never closed", opening.position)
        if closing.kind != _CLOSING[opening.kind]:
            self._fail(f"expected {_CLOSING[opening.kind]!r}", closing.position)
        return result
