"""An FOTF as text that parses back to the same numbers, and as LaTeX."""

import re
from collections.abc import Callable
from typing import NamedTuple

from fotf_ext.systems.symbolic.factors import Base, Diffusion, Product, diffuses
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import Terms


def _number(value: float) -> str:
    """The shortest digits that give `value` back."""
    return repr(float(value)).removesuffix(".0")


def _latex_number(value: float) -> str:
    mantissa, _, exponent = _number(value).partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


class _Style(NamedTuple):
    number: Callable[[float], str]
    power: str
    bracket: str
    exponential: str


_TEXT = _Style(_number, "%s^%s", "(%s)", "exp(%s)")
_LATEX = _Style(_latex_number, "%s^{%s}", r"\left(%s\right)", "e^{%s}")


def _shared(terms: Terms) -> Product:
    """The implicit factors of a sum whose terms all have the same ones."""
    return terms.products[0] if len(terms) > 1 and len(set(terms.products)) == 1 else ()


def _sum(terms: Terms, style: _Style) -> str:
    if shared := _shared(terms):
        rest = style.bracket % _sum(terms.over(shared), style)
        return " ".join([rest, *(_factor(factor, power, style) for factor, power in shared)])
    text = ""
    rows = sorted(terms.rows(), key=lambda row: (row[2], diffuses(row[3])))
    for coefficient, order, delay, product in rows:
        factors = []
        if abs(coefficient) != 1 or not (order or delay or product):
            factors.append(style.number(abs(coefficient)))
        if order:
            factors.append("s" if order == 1 else style.power % ("s", style.number(order)))
        factors += [_factor(factor, power, style) for factor, power in product]
        if delay:
            factors.append(style.exponential % _sum(Terms.merged(-delay, 1.0), style))
        signs = (" - ", " + ") if text else ("-", "")
        text += signs[int(coefficient > 0)] + " ".join(factors)
    return text or "0"


def _factor(factor: Base | Diffusion, power: float, style: _Style) -> str:
    if isinstance(factor, Base):
        base = style.bracket % _sum(Terms.of_base(factor), style)
        return style.power % (base, style.number(power))
    return style.exponential % _sum(Terms.merged(-power, factor.order, 0.0, [factor.bases]), style)


def as_text(ratio: Ratio) -> str:
    """One line, such as ``(s^0.5 + 1)/(2 s^1.5 + 1)``."""
    num, den = _sum(ratio.num, _TEXT), _sum(ratio.den, _TEXT)
    if den == "1":
        return num
    num = f"({num})" if len(ratio.num) > 1 and not _shared(ratio.num) else num
    one_factor = " " not in den or re.fullmatch(r"\([^()]*\)\^\S+", den)
    return f"{num}/{den}" if one_factor else f"{num}/({den})"


def as_latex(ratio: Ratio, digits: int | None = None) -> str:
    """A fraction, without the surrounding dollar signs. `digits` rounds the numbers shown."""
    style = _LATEX
    if digits:
        style = style._replace(number=lambda value: _latex_number(float(f"{value:.{digits}g}")))
    num, den = _sum(ratio.num, style), _sum(ratio.den, style)
    return num if den == "1" else rf"\frac{{{num}}}{{{den}}}"
