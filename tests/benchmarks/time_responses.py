"""Speed, growth and error of the exact time responses, against a Grünwald–Letnikov loop."""

import math
import time

import control as ct
import mpmath
import numpy as np
from pymittagleffler import mittag_leffler
from scipy.special import erf, erfc, erfcx

import fotf_ext as fo

s = fo.fotf("s")
LAG = 1 / (s**0.5 + 1)
LOOP = ct.feedback(fo.delay(1) / s**0.5)


def grunwald_letnikov(times):
    """The step response of LAG, with one dot product a sample."""
    count = len(times)
    weights = np.cumprod(np.r_[1, 1 - 1.5 / np.arange(1, count)]) / math.sqrt(times[1])
    backwards, outputs = weights[::-1].copy(), np.zeros(count)
    for k in range(1, count):
        outputs[k] = (1 - backwards[count - 1 - k : -1] @ outputs[:k]) / (weights[0] + 1)
    return outputs


def timed(function, *arguments, repeats=3):
    best = math.inf
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments)
        best = min(best, time.process_time() - start)
    return best, result


def speed():
    times = np.linspace(0, 10, 100_000)
    exact = 1 - erfcx(np.sqrt(times))
    slow, outputs = timed(grunwald_letnikov, times, repeats=1)
    print(
        f"Grünwald–Letnikov, 100,000 points: {slow:.2f} s, error {abs(outputs - exact).max():.0e}"
    )
    for name, arguments in [("step", (times,)), ("forced", (times, np.sin(times)))]:
        fast, _ = timed(getattr(LAG, f"{name}_response"), *arguments)
        print(f"{name} response: {fast:.3f} s, {slow / fast:.0f} times faster")
    print(f"error of the step response: {abs(LAG.step_response(times).outputs - exact).max():.0e}")


def growth():
    print("\nTime for 1,000,000 points over that for 100,000 (n log n gives 12):")
    for name, function in [
        ("step", LAG.step_response),
        ("forced", lambda times: LAG.forced_response(times, np.sin(times))),
        ("step, delay in the loop", LOOP.step_response),
    ]:
        short, long = (timed(function, np.linspace(0, 10, 10**k))[0] for k in (5, 6))
        print(f"  {name}: {long / short:.1f}")


def method_of_steps(t, alpha):
    """The step response of a unity loop around e^(−s)/s^alpha."""
    powers = [(k, mpmath.mpf(alpha) * k) for k in range(1, math.ceil(t))]
    return float(
        -sum((-1) ** k * (mpmath.mpf(t) - k) ** a / mpmath.gamma(a + 1) for k, a in powers)
    )


def mittag_leffler_of(x, alpha):
    """pymittagleffler is wrong at alpha = 3, and from 2 up the series keeps enough digits."""
    if alpha <= 2:
        return mittag_leffler(x, alpha, 1).real
    return sum(x**k / math.gamma(alpha * k + 1) for k in range(40))


def errors():
    print("\nLargest error of a step response, relative where it exceeds 1:")
    times = np.r_[0, np.geomspace(1e-12, 1e-3, 10), np.linspace(0.005, 10, 2000)]

    def error(system, exact):
        return (abs(system.step_response(times).outputs - exact) / np.maximum(abs(exact), 1)).max()

    worst = max(
        error(1 / (s**alpha + 1), 1 - mittag_leffler_of(-(times**alpha), alpha))
        for alpha in np.arange(1, 41) / 10
    )
    print(f"  1/(s^a + 1), a from 0.1 to 4: {worst:.0e}")
    worst = max(
        error(ct.feedback(fo.delay(1) / s**alpha), np.vectorize(method_of_steps)(times, alpha))
        for alpha in (0.2, 0.5, 1, 1.5)
    )
    print(f"  unity loop around exp(-s)/s^a, a from 0.2 to 1.5: {worst:.0e}")
    print(f"  1/sqrt(s + 1): {error(1 / np.sqrt(s + 1), erf(np.sqrt(times))):.0e}")
    exact = erfc(0.5 / np.sqrt(np.maximum(times, 1e-300)))
    print(f"  exp(-sqrt(s)): {error(np.exp(-np.sqrt(s)), exact):.0e}")


if __name__ == "__main__":
    speed()
    growth()
    errors()
