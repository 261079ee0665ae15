"""Implicit systems against closed forms, complex arithmetic and mpmath."""

import math
import pickle

import control as ct
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import erf, erfc, gammainc, j0

import fotf_ext as fo
from fotf_ext.systems import dead_time, formula, sample_controller, sampled_response

s = fo.fotf("s")
TIMES = np.r_[np.geomspace(1e-8, 1e-2, 13), np.linspace(0.02, 20, 500), 1e3, 1e6]
OMEGA = np.geomspace(0.03, 30, 25)
FORMULAS = {
    "Cole-Davidson": lambda x, lib=np: 2 / (3 * x + 1) ** 0.6,
    "Havriliak-Negami": lambda x, lib=np: 1 / (x**0.7 + 1) ** 1.3,
    "lead-lag": lambda x, lib=np: ((1 + 2 * x) / (1 + 0.1 * x)) ** 0.4 / (x + 1),
    "power of a PI": lambda x, lib=np: (2 + 1 / x) ** 0.8 / (x + 1) ** 2,
    "diffusion": lambda x, lib=np: 3 * lib.exp(-lib.sqrt(x)),
    "diffusion with loss": lambda x, lib=np: lib.exp(-2 * lib.sqrt(x + 0.5)) / x,
    "stretched": lambda x, lib=np: lib.exp(-(x**0.3)) / (x + 1),
    "Warburg": lambda x, lib=np: lib.tanh(lib.sqrt(x)) / lib.sqrt(x),
    "slab": lambda x, lib=np: 4 / lib.cosh(lib.sqrt(x)),
    "difference": lambda x, lib=np: lib.sqrt(x + 1) - lib.sqrt(x),
}
each_formula = pytest.mark.parametrize("function", FORMULAS.values(), ids=FORMULAS)


def test_steps_match_erf_and_erfc():
    assert_allclose((1 / np.sqrt(s + 1)).step_response(TIMES).outputs, erf(TIMES**0.5), 0, 1e-11)
    diffusion = np.exp(-np.sqrt(s))
    assert_allclose(diffusion.step_response(TIMES).outputs, erfc(0.5 / TIMES**0.5), 0, 1e-11)


@pytest.mark.parametrize(("scale", "order"), [(1e-6, 0.1), (1, 2.5), (1e4, 0.9)])
def test_a_power_of_a_lag_follows_the_incomplete_gamma_function(scale, order):
    system = np.exp(-scale * s) / (scale * s + 1) ** order
    exact = gammainc(order, np.maximum(TIMES - 1, 0))
    assert_allclose(system.step_response(scale * TIMES).outputs, exact, atol=1e-10)
    assert dead_time(system) == scale


def test_a_resonance_under_a_root_gives_a_bessel_function():
    times = np.linspace(0, 40, 200)
    found = (((s + 0.01) ** 2 + 1) ** -0.5).impulse_response(times).outputs
    assert_allclose(found, np.exp(-0.01 * times) * j0(times), atol=1e-10)


def test_forced_response_and_step_info():
    times, diffusion = np.linspace(0, 5, 51), np.exp(-np.sqrt(s))
    ramp = (diffusion / s).step_response(times).outputs
    assert_allclose(diffusion.forced_response(times, times).outputs, ramp, atol=1e-10)
    settled = brentq(lambda t: erfc(0.5 / t**0.5) - 0.98, 1, 1e5)
    assert diffusion.step_info()["SettlingTime"] == pytest.approx(settled, rel=1e-8)


@each_formula
def test_values_text_and_algebra(function):
    system, x = function(s), 0.1 + 1j * OMEGA
    assert isinstance(system, fo.ImplicitFOTF)
    assert_allclose(system(x), function(x), rtol=1e-12)
    assert formula(fo.fotf(formula(system))) == formula(system)
    assert_allclose(pickle.loads(pickle.dumps(fo.fotf(str(system))))(x), system(x), rtol=1e-14)
    other = ct.tf(1, [1, 2])
    exact = function(x) / (1 + function(x) * other(x)) - other(x) * function(x) ** 2
    assert_allclose((ct.feedback(system, other) - other * system**2)(x), exact, rtol=1e-11)
    assert str(system / (1 + system)) == str(ct.feedback(system))


@each_formula
def test_closed_loop_steps_match_mpmath(function):
    def transform(x):
        return function(x, mpmath) / (1 + function(x, mpmath)) / x

    times = [0.05, 0.7, 3]
    exact = [float(mpmath.invertlaplace(transform, t, method="dehoog").real) for t in times]
    assert_allclose(ct.feedback(function(s)).step_response(times).outputs, exact, atol=1e-8)


@each_formula
def test_stability_changes_at_the_gain_margin(function):
    def loop(x):
        return function(x) * np.exp(-0.2 * x) / (0.1 * x + 1)

    omega = np.geomspace(0.01, 100, 2000)
    first = np.argmax(np.unwrap(np.angle(loop(1j * omega))) < -np.pi)
    crossing = brentq(lambda w: loop(1j * w).imag, omega[first - 1], omega[first])
    margin, system = 1 / abs(loop(1j * crossing)), loop(s)
    assert ct.margin(system)[::2] == pytest.approx((margin, crossing), rel=1e-6)
    for factor, unstable in [(0.99, 0), (1.01, 2)]:
        assert ct.feedback(factor * margin * system).is_stable() == (not unstable)
        assert ct.nyquist_response(factor * margin * system).count == unstable


@each_formula
def test_approximations(function):
    system, rule = function(s), fo.Oustaloup(8, (1e-4, 1e4))
    models = [system.to_tf(), system.to_ss()]
    if function is not FORMULAS["difference"]:  # a rule's error in each term would not cancel
        models += [system.to_ss(rule), system.sample(1e-3), system.sample(1e-4, "zoh", rule)]
    for model in models:
        x = np.exp(1j * OMEGA * model.dt) if model.dt else 1j * OMEGA
        assert_allclose(model(x), function(1j * OMEGA), rtol=0.01, atol=1e-4)


def test_limits_poles_and_norms():
    assert np.exp(-np.sqrt(s)).norm(2) ** 2 == pytest.approx(1 / np.pi, rel=1e-8)
    assert ((s + 1) ** -1.5).norm(2) ** 2 == pytest.approx(1 / np.pi, rel=1e-8)
    assert (((1 + 4 * s) / (1 + s)) ** 0.5).norm("inf") == pytest.approx(2)
    assert ((s + 1) ** -0.5).bandwidth() == pytest.approx(math.sqrt(10**0.6 - 1))
    warburg = FORMULAS["Warburg"](s)
    assert [warburg.dcgain(), warburg(0), warburg(1e-30j)] == pytest.approx([1, 1, 1])
    assert_allclose((np.exp(-np.sqrt(s)) / (s + 2) ** 1.5 / (s - 1)).poles(), [-2, -2, 1])
    with pytest.raises(ValueError, match="is_stable"):
        ct.feedback(np.exp(-np.sqrt(s))).poles()


def test_whole_powers_give_an_explicit_system():
    assert repr(np.sqrt(s + 1) ** 2 / np.exp(-np.sqrt(s)) * np.exp(-(s**0.5))) == "fotf('s + 1')"
    assert isinstance(np.exp(-0.5 * s), fo.FOTF)
    assert (((s + 1) ** 3) ** 0.5)(5j) == pytest.approx((5j + 1) ** 1.5)


@pytest.mark.parametrize("rule", [fo.Oustaloup(), fo.Matsuda(3, (1e-3, 1e3))])
def test_a_controller_with_implicit_terms(rule):
    terms = [3 * ((1 + 2 * s) / (1 + 0.1 * s)) ** 1.4, (2 + 1 / s) ** 0.7, fo.delay(0.025) / s**0.3]
    controller, x = sample_controller(terms, 0.01, rule), 1j * np.geomspace(1e-4, 300, 40)
    assert_allclose(sampled_response(terms, x, 0.01, rule), controller(np.exp(0.01 * x)), 1e-8)
    assert_allclose(controller(np.exp(0.01j * OMEGA)), sum(terms)(1j * OMEGA), rtol=0.02)
    assert (controller.poles() == 1).sum() == 1
    assert r"\left(2 s + 1\right)^{1.4}" in controller._repr_latex_()
    assert (2 * controller)._repr_latex_() is None


def test_a_controller_that_no_rule_covers_is_fitted():
    def terms(x):
        return [2 * (1 + x**-0.7) ** 0.8, np.exp(-np.sqrt(x)) / x]

    controller, x = sample_controller(terms(s), 0.001, fo.Oustaloup()), 1j * OMEGA
    assert_allclose(controller(np.exp(0.001 * x)), sum(terms(x)), rtol=0.01)
    assert_allclose(sampled_response(terms(s), x, 0.001, fo.Oustaloup()), sum(terms(x)), 1e-4)
    assert (controller.poles() == 1).sum() == 1


def test_text_keeps_a_shared_factor_outside_its_sum():
    assert str(2 / (0.3 * s + 1) / np.sqrt(s + 1)) == "2/((0.3 s + 1) (s + 1)^0.5)"
    assert str((s + 2) * np.e ** -np.sqrt(s) / s) == "(s + 2) exp(-s^0.5)/s"
    assert str(1 - np.exp(-np.sqrt(s))) == "1 - exp(-s^0.5)"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: np.sqrt(s**2 + 1), "imaginary axis"),
        (lambda: np.sqrt(1 + fo.delay(1)), "no delay"),
        (lambda: np.sqrt(-s - 1), "negative gain"),
        (lambda: np.exp(-1 / s), "must be a delay"),
        (lambda: np.exp(s), "not causal"),
        (lambda: np.exp(np.sqrt(s)).step_response(1), "check the sign"),
        (lambda: ((s + 1) ** 1.5).step_response(1), "improper"),
        (lambda: (-2) ** s, "base of a power"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("part", [FORMULAS["Warburg"], lambda x: ((1 - np.exp(-x)) / x) ** 2])
def test_terms_that_cancel_at_the_origin_leave_no_false_pole(part):
    def closed(x):
        loop = 2 * part(x) * np.exp(-0.1 * x**0.75) / (x**0.15 + 1) / (x + 1)
        return loop / (1 + loop)

    omega = np.geomspace(1e-6, 1e4, 200_000)
    gains = abs(closed(1j * omega))
    assert closed(s).norm("inf") == pytest.approx(max(gains.max(), 2 / 3), rel=1e-6)
    assert closed(s).norm(2) ** 2 == pytest.approx(np.trapezoid(gains**2, omega) / np.pi, rel=1e-5)
