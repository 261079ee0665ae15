import math

import control as ct
import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymittagleffler import mittag_leffler
from scipy.special import erfcx, gammainc

import fotf_ext as fo

s = fo.fotf("s")


def random_rational(seed):
    rng = np.random.default_rng(seed)
    pole = complex(-rng.uniform(0.1, 1), rng.uniform(0.3, 3))
    poles = [pole, pole.conjugate(), *-rng.uniform(0.2, 5, rng.integers(3))]
    return ct.zpk(rng.normal(0, 2, rng.integers(len(poles))), poles, rng.normal(0, 3))


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9, 1.5, 2, 2.5, 3.3, 4])
def test_step_is_mittag_leffler_at_every_sample(alpha):
    times = np.r_[0, 1e-12, 1e-6, np.linspace(0.001, 10, 400)]
    exact = 1 - mittag_leffler(-(times**alpha), alpha, 1).real
    assert_allclose((1 / (s**alpha + 1)).step_response(times).outputs, exact, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e7])
def test_any_time_scale(scale):
    times = np.linspace(0, 30, 5000)
    outputs = (1 / ((scale * s) ** 0.5 + 1)).step_response(scale * times).outputs
    assert_allclose(outputs, 1 - erfcx(np.sqrt(times)), atol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_fractional_systems_match_mpmath(seed):
    rng = np.random.default_rng(seed)
    orders, weights = np.r_[np.sort(rng.uniform(0.1, 4, 3))[::-1], 0], rng.uniform(0.5, 3, 4)
    zero_order = rng.uniform(0, orders[0])
    system, times = fo.FOTF([-1, 2], [zero_order, 0], weights, orders), [0.01, 0.7, 3]

    def transform(p):
        return (2 - p**zero_order) / p / sum(c * p**a for c, a in zip(weights, orders, strict=True))

    with mpmath.workdps(30):
        exact = [float(mpmath.invertlaplace(transform, t, degree=60)) for t in times]
    assert_allclose(system.step_response(times).outputs, exact, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_whole_orders_match_python_control(seed):
    theirs, times = random_rational(seed), np.linspace(0, 20, 201)
    own, inputs = fo.fotf(theirs), np.random.default_rng(seed).normal(size=len(times))
    for name, extra in [("step", ()), ("impulse", ()), ("forced", (inputs,))]:
        found, expected = (getattr(x, f"{name}_response")(times, *extra) for x in (own, theirs))
        assert_allclose(found.outputs, expected.outputs, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_step_info_matches_python_control_on_a_fine_grid(seed):
    theirs = random_rational(seed)
    found = fo.fotf(theirs).step_info()
    times = np.linspace(0, 2 * found["SettlingTime"], 10_001)
    expected = ct.step_info(theirs, times)
    assert found.keys() == expected.keys()
    for key in ["RiseTime", "SettlingTime"]:
        assert found[key] == pytest.approx(expected[key], abs=2 * times[1])
    for key in ["Peak", "Overshoot", "Undershoot", "SteadyStateValue"]:
        assert found[key] == pytest.approx(expected[key], rel=1e-3, abs=1e-3)


def test_repeated_poles_and_integrators():
    times = np.linspace(0, 20, 100)
    assert_allclose(((s + 1) ** -8).step_response(times).outputs, gammainc(8, times), atol=1e-10)
    assert_allclose((s**-2.3).step_response(times).outputs, times**2.3 / math.gamma(3.3), rtol=1e-9)


def test_singular_start():
    times = np.array([1e-9, 1e-3, 1])
    assert_allclose((s**-0.5).impulse_response(times).outputs, (np.pi * times) ** -0.5)
    assert (s**-0.5).impulse_response([0, 1]).outputs[0] == np.inf


@pytest.mark.parametrize(("alpha", "gain"), [(0.3, 0.5), (0.5, 1), (1, 1), (1.5, 0.2), (1, 2)])
def test_a_delay_in_the_loop_matches_the_method_of_steps(alpha, gain):
    times = np.linspace(0, 12, 241)
    exact = -sum(
        (-gain) ** k * np.maximum(times - k, 0) ** (k * alpha) / math.gamma(k * alpha + 1)
        for k in range(1, 13)
    )
    loop = ct.feedback(gain * fo.delay(1) / s**alpha)
    assert_allclose(loop.step_response(times).outputs, exact, atol=1e-7)
    assert_allclose(loop.forced_response(times, 1).outputs, exact, atol=1e-7)


def test_the_first_instants_after_a_delay_in_the_loop():
    since = np.array([1e-9, 1e-6, 1e-3, 0.5])
    outputs = ct.feedback(fo.delay(1) / (s**0.5 + 1)).step_response(1 + since).outputs
    assert_allclose(outputs, 1 - erfcx(np.sqrt(since)), atol=1e-9)


def test_a_slow_loop_around_a_delay_settles():
    loop = ct.feedback(0.27 * fo.delay(280) / (8 * s**0.48 + 1))
    info = loop.step_info()
    settled = loop.step_response([info["SettlingTime"]]).outputs
    assert abs(settled / (0.27 / 1.27) - 1) == pytest.approx(0.02)


def test_a_delay_is_forgotten_in_a_very_slow_tail():
    plant = 1.5 / (s**0.1 + 1)
    delayed, prompt = ct.feedback(fo.delay(1) * plant), ct.feedback(plant)
    assert_allclose(*(loop.step_response([1e20, 1e30]).outputs for loop in (delayed, prompt)))


def test_a_neutral_loop_jumps_at_each_echo():
    outputs = ct.feedback(0.5 * fo.delay(1)).step_response([0.5, 1, 1.5, 2.5, 3.5]).outputs
    assert_allclose(outputs, [0, 0.5, 0.5, 0.25, 0.375], atol=1e-8)


def test_forced_response_to_a_ramp():
    times = np.linspace(0, 5, 2001)
    outputs = (fo.delay(0.333) * s**-0.4).forced_response(times + 7, times).outputs
    assert_allclose(outputs, np.maximum(times - 0.333, 0) ** 1.4 / math.gamma(2.4), atol=1e-9)


@pytest.mark.parametrize("text", ["1/(s^1.5 + 1)", "1/(1e9 s^1.2 + 1)", "exp(-50s)/(s + 1)"])
def test_the_default_horizon_shows_the_settling(text):
    system = fo.fotf(text)
    settling = system.step_info()["SettlingTime"]
    assert settling < system.step_response().time[-1] < 3 * settling


def test_an_unsettled_system_has_no_step_figures():
    for system in (1 / s**0.5, 1 / (s**2.2 + 1)):
        assert math.isnan(system.step_info()["SettlingTime"])
        assert 2 < abs(system.step_response().outputs).max() < 1e4


@pytest.mark.parametrize("gain", [0, -2])
def test_a_static_gain(gain):
    assert_allclose(fo.fotf(gain).step_response().outputs, gain)
    assert fo.fotf(gain).step_info()["Peak"] == abs(gain)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_fast_growth_keeps_its_relative_accuracy(scale):
    system, times = 1 / (scale * s - 1), np.linspace(0, 300, 301)
    assert_allclose(system.step_response(scale * times).outputs, np.expm1(times), rtol=1e-9)
    outputs = system.forced_response(scale * times, times).outputs
    assert_allclose(outputs, np.expm1(times) - times, rtol=1e-8)


def test_step_info_on_given_times():
    info = (1 / (s + 1)).step_info(np.linspace(0, 10, 1001))
    assert info["RiseTime"] == pytest.approx(math.log(9), abs=0.01)


def test_results_plot():
    system, times = 1 / (s**1.5 + 1), np.linspace(0, 5, 50)
    for response in (system.step_response(), system.forced_response(times, np.sin(times))):
        assert_allclose(response.plot().lines[0, 0][0].get_ydata(), response.outputs)
        plt.close("all")


def test_a_direct_impulse_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="feedthrough"):
        outputs = (s / (s + 1)).impulse_response([0, 1]).outputs
    assert_allclose(outputs, [-1, -np.exp(-1)])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: (s + 1).step_response(), "improper"),
        (lambda: (1 / fo.delay(1)).step_response(), "not causal"),
        (lambda: (1 / (s - 1)).step_response(1e4), "overflows"),
        (lambda: ((s - 1) / (s**2 - 1)).step_response(100), "cancels an unstable pole"),
        (lambda: ((s - 1) / (s**2 - 1)).forced_response(range(99), range(99)), "cancels"),
        (lambda: (1 / s).step_response([2, 1]), "rising"),
        (lambda: (1 / s).forced_response([0, 1, 3], [1, 1, 1]), "equally spaced"),
        (lambda: (1 / s).forced_response([0, 1, 2], [1, 1]), "2 values"),
        (lambda: (1 / (s + 1)).step_info(0.1), "longer timepts"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
