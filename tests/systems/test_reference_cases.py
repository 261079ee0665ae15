"""Values computed with mpmath or published, and inputs that other toolboxes get wrong."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013

import fotf_ext as fo

s = fo.fotf("s")
G = fo.fotf("1/(0.8s^2.2 + 0.5s^0.9 + 1)")


def pair(pole):
    return [np.conj(pole), pole]


def test_oustaloup_coefficients():
    coefficients = [10, 298.4674, 1218.067, 768.5483, 74.97163, 1]
    rational = (s**0.5).to_tf(fo.Oustaloup(order=2, band=(0.01, 100)))
    assert_allclose(rational.num[0][0], coefficients, rtol=5e-7)
    assert_allclose(rational.den[0][0], coefficients[::-1], rtol=5e-7)


@pytest.mark.parametrize(
    ("text", "times", "outputs"),
    [
        (
            "1/(14994s^1.31 + 6009.5s^0.97 + 1.69)",
            [100, 1000, 10000],
            [0.00914913, 0.09920966, 0.50794396],
        ),
        (str(G), [1, 5, 10], [0.42397625, 0.58508299, 0.82033252]),
        (
            "(4 − 2s^0.63)/(2s^3.501 + 3.8s^2.42 + 2.6s^1.798 + 2.5s^1.31 + 1.5)",
            [1, 10],
            [-0.00481532, 3.14044759],
        ),
    ],
)
def test_stable_step_responses(text, times, outputs):
    system = fo.fotf(text)
    assert system.is_stable()
    assert_allclose(system.step_response(times).outputs, outputs, atol=1e-8)


def test_poles():
    assert_allclose(G.poles(), pair(-0.108417 + 1.196992j), atol=1e-6)


def test_loop_with_a_fractional_pd():
    loop = ct.feedback(G * (20.5 + 3.7343 * s**1.15))
    assert_allclose(loop.poles(), pair(-1.515622 + 4.050187j), atol=1e-6)
    assert loop.step_info()["Peak"] == approx(1.299525, abs=1e-6)
    assert loop.step_info()["PeakTime"] == approx(0.55621, abs=1e-5)


def test_published_flat_phase_margin():
    loop = fo.fotf("2.6992(1 + 0.6192s^0.9694)·1.0263/(s(0.71s + 1))")
    _, margin, _, crossover = ct.margin(loop)
    assert margin == approx(83.898, abs=1e-3)
    assert crossover == approx(2.51005, abs=1e-5)
    assert abs(np.angle(loop(1.01j * crossover) / loop(1j * crossover))) < 1e-5


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 1.37, 1.9])
def test_largest_stable_delay(alpha):
    limit = np.pi * (1 - alpha / 2)
    assert (1 / (s**alpha + fo.delay(limit * (1 - 1e-6)))).is_stable()
    assert not (1 / (s**alpha + fo.delay(limit * (1 + 1e-6)))).is_stable()


@pytest.mark.parametrize(("alpha", "squared"), [(0.75, 0.63772350), (1.5, 0.76980036), (1, 0.5)])
def test_h2_norm(alpha, squared):
    assert (1 / (s**alpha + 1)).norm(2) ** 2 == approx(squared, abs=1e-8)


def test_h_infinity_norm():
    assert fo.fotf("1/(s² + 0.2s + 1)").norm("inf") == approx(1 / (0.2 * np.sqrt(0.99)), rel=1e-10)


def test_orders_are_not_rounded():
    system = fo.fotf("1/(s^2.009 + 0.001s + 1)")
    assert not system.is_stable()
    assert_allclose(system.poles(), pair(0.00654 + 0.99998j), atol=1e-5)


def test_delay_in_the_feedback_path():
    loop = ct.feedback(fo.delay(1) / (s + 1), fo.delay(1))
    assert str(loop) == "exp(-s)/(s + 1 + exp(-2 s))"


def test_a_small_coefficient_is_kept():
    assert list(fo.fotf("1/(4e-4 s^1.5 + 1)").den) == [4e-4, 1]


def test_whole_powers_are_not_approximated():
    rational = fo.fotf("1 + 1/s^1").to_tf()
    assert (list(rational.num[0][0]), list(rational.den[0][0])) == ([1, 1], [1, 0])


def test_inputs_are_joined_by_straight_lines():
    outputs = (1 / (s + 1)).forced_response([0, 1, 2], [1, 0, 0]).outputs
    assert_allclose(outputs, [0, 0.26424, 0.09721], atol=1e-5)


def test_loop_with_a_negative_order():
    loop = ct.feedback(fo.fotf("(1 + s^−0.9)/(s + 1)"))
    assert loop.is_stable()
    assert_allclose(loop.poles(), pair(-1.387025 + 0.379795j), atol=1e-6)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_half_integrator(kind):
    system, times = s ** kind(-0.5), np.linspace(0, 1, 1001, dtype=kind)
    assert system.step_response(times).outputs[-1] == approx(1.128379, abs=1e-6)
    assert system.forced_response(times, np.ones_like(times)).outputs[-1] == approx(1.128379)


def test_step_info():
    info = fo.fotf("(s^1.2 + 2s + 3)/(s³ + 5s^1.5 + 2s^0.9 + 6)").step_info()
    assert info["SteadyStateValue"] == 0.5
    assert info["RiseTime"] == approx(0.43525, abs=1e-5)
    assert info["Peak"] == approx(0.83531, abs=1e-5)
    assert info["PeakTime"] == approx(1.2657, abs=1e-4)


def test_twenty_terms():
    value = (1 / sum((s / 5) ** (k / 20) for k in range(20)))(5j)
    assert abs(value) == approx(0.0555218, abs=1e-7)
    assert np.angle(value, deg=True) == approx(-42.75)


def test_half_order_lag_at_its_corner():
    response = ct.frequency_response(1 / (s**0.5 + 1), np.array([1.0]))
    assert ct.mag2db(response.magnitude) == approx(-5.33291, abs=1e-5)
    assert np.degrees(response.phase) == approx(-22.5)
