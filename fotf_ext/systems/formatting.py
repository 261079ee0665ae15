"""An FOTF as text that parses back to the same numbers, and as LaTeX."""

from collections.abc import Callable

from fotf_ext.systems.terms import Ratio, Terms


def _number(value: float) -> str:
    """The shortest digits that give `value` back."""
    return repr(float(value)).removesuffix(".0")


def _latex_number(value: float) -> str:
    mantissa, _, exponent = _number(value).partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _sum(terms: Terms, number: Callable[[float], str], power: str, delay: str) -> str:
    text = ""
    for coefficient, order, lag in zip(terms.coefficients, terms.orders, terms.delays, strict=True):
        factors = []
        if abs(coefficient) != 1 or not (order or lag):
            factors.append(number(abs(coefficient)))
        if order:
            factors.append("s" if order == 1 else power % number(order))
        if lag:
            factors.append(delay % ("" if lag == 1 else number(lag) + " "))
        signs = (" - ", " + ") if text else ("-", "")
        text += signs[int(coefficient > 0)] + " ".join(factors)
    return text or "0"


def _is_one(terms: Terms) -> bool:
    return _text(terms) == "1"


def _text(terms: Terms) -> str:
    return _sum(terms, _number, "s^%s", "exp(-%ss)")


def as_text(ratio: Ratio) -> str:
    """One line, such as ``(s^0.5 + 1)/(2 s^1.5 + 1)``."""
    num, den = _text(ratio.num), _text(ratio.den)
    if _is_one(ratio.den):
        return num
    num = f"({num})" if len(ratio.num) > 1 else num
    return f"{num}/({den})" if " " in den else f"{num}/{den}"


def as_latex(ratio: Ratio) -> str:
    """A fraction, without the surrounding dollar signs."""
    num, den = (_sum(side, _latex_number, "s^{%s}", "e^{-%ss}") for side in (ratio.num, ratio.den))
    return num if _is_one(ratio.den) else rf"\frac{{{num}}}{{{den}}}"
