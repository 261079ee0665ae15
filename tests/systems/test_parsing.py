import numpy as np
import pytest

import fotf_ext as fo

x = 0.3 + 0.7j


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("s^0.5", x**0.5),
        ("s**0.5", x**0.5),
        ("s^{1.2}", x**1.2),
        ("s^-0.9", x**-0.9),
        ("s^(1/3)", x ** (1 / 3)),
        ("2s", 2 * x),
        ("1e-3 s", 1e-3 * x),
        ("-s^2", -(x**2)),
        ("2^3^2", 512),
        ("3 − s", 3 - x),
        ("s² + s⁰·⁵", x**2 + x**0.5),
        ("((s + 1)[s + 2])^2/{3s}", ((x + 1) * (x + 2)) ** 2 / (3 * x)),
        ("exp(-2s)", np.exp(-2 * x)),
        ("5e^-2s/(s + 1)", 5 * np.exp(-2 * x) / (x + 1)),
        ("1/(s + 1) exp(-0.5*s)", np.exp(-x / 2) / (x + 1)),
        ("sqrt(s) + (2s)^0.5", x**0.5 + (2 * x) ** 0.5),
        (r"G(s) = \frac{2 e^{-s}}{s^{1.5} + 1}", 2 * np.exp(-x) / (x**1.5 + 1)),
        (r"\frac{1}{s + 1}\mathrm{e}^{-2s};", np.exp(-2 * x) / (x + 1)),
        ("s + 1\n-------\ns^{0.5}+2", (x + 1) / (x**0.5 + 2)),
        ("1\n-\ns", 1 / x),
        ("s + 1\n - s^2", x + 1 - x**2),
        ("s + 1 ------ s - 2", (x + 1) / (x - 2)),
        (
            "G =\nFractional-order transfer function:\n  3\n------ exp(-2*s)\n-2s^{0.5}+1\n",
            3 * np.exp(-2 * x) / (1 - 2 * x**0.5),
        ),
        ("14994s^{1.31}+6009.5s^{0.97}+1.69", 14994 * x**1.31 + 6009.5 * x**0.97 + 1.69),
    ],
)
def test_reads(text, value):
    assert fo.fotf(text)(x) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "words", "position"),
    [
        ("", "expected a number", 0),
        ("1/(s + 1", "never closed", 2),
        ("s + 1)", "closes nothing", 5),
        ("s + ", "expected a number", 4),
        ("K/(s + 1)", "unknown name 'K'", 0),
        ("0,5s", "decimals with a point", 1),
        ("(s - 1)^0.5", "stable polynomial", 7),
        ("exp(-s^1.5)", "must be a delay", 0),
        ("exp(2s)", "not causal", 0),
        ("2^s", "exponent must be a number", 1),
        ("1/s(s + 1)", "ambiguous", 3),
        ("1/(s - s)", "division by zero", 1),
        ("1e999", "out of floating-point range", 0),
        ("2\ns + 1", "missing between two lines", 2),
        ("1\n---\ns\n---\n2", "one fraction bar", 8),
        ("1\n--- + 2\ns", "expected a number", 6),
        ("print(1)", "unknown name", 0),
    ],
)
def test_errors_point_at_the_position(text, words, position):
    with pytest.raises(ValueError, match=rf"{words}.*\(at position {position}\)"):
        fo.fotf(text)


@pytest.mark.parametrize(
    "text",
    [
        "s+" * 50_000 + "1",
        "(" * 51 + "s" + ")" * 51,
        "s^" * 60 + "1",
        "(s^0.123 + s^0.4567 + s^0.891011 + 1)^100",
        "(s + 1)^100000",
    ],
    ids=["length", "brackets", "powers", "terms", "power"],
)
def test_limits(text):
    with pytest.raises(ValueError, match="limit"):
        fo.fotf(text)
