"""Step, impulse and forced responses of the exact system."""

import math
from typing import Any

import control as ct
import numpy as np
import scipy.signal

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import real_array
from fotf_ext.systems.checks import warn
from fotf_ext.systems.frequency.argument_principle import growth_rate, top_ratios
from fotf_ext.systems.frequency.asymptotes import excess_order
from fotf_ext.systems.symbolic.ratio import Ratio, require_causal
from fotf_ext.systems.time.inverse_laplace import Inverse

IMPULSE, STEP, RAMP = 0, 1, 2  # powers of 1/s
LARGEST_EXPONENT = 650.0


def checked_times(timepts: Any) -> Real:
    """`timepts` as a rising array."""
    times = real_array(timepts, "timepts")
    if not len(times) or (np.diff(times) < 0).any():
        raise ValueError("timepts must hold at least one time, in rising order")
    return times


def require_function(ratio: Ratio, power: int) -> None:
    """Refuse a system whose response is no ordinary function of time."""
    require_causal(ratio)
    if np.isinf(top_ratios(ratio.den)).any():
        raise ValueError(
            "the system is of advanced type: a delayed term has the denominator's highest order, "
            "so the response grows faster than any exponential; add a filter to the loop"
        )
    excess = excess_order(ratio)
    if excess >= 1 or (excess > 0 and power == IMPULSE):
        raise ValueError(
            f"the system is improper by order {excess:g}, so its response holds impulses; "
            "add a filter such as 1/(tau*s + 1)"
        )


def _growth(ratio: Ratio, horizon: float) -> float:
    growth = growth_rate(ratio.den, 0.5 / horizon)
    if growth * horizon > LARGEST_EXPONENT:
        raise ValueError(
            f"the system is unstable, and its response overflows before t = {horizon:g} s; "
            "ask for a shorter time"
        )
    return growth


def _transient(ratio: Ratio, power: int, times: Real) -> Real:
    """The response to 1/s^power, applied at t = 0, at rising `times`."""
    require_function(ratio, power)
    horizon = float(times[-1]) if times[-1] > 0 else 1.0
    growth = _growth(ratio, horizon) if times[-1] > 0 else 0.0
    return Inverse(ratio, power, horizon, growth)(times)


def step_values(ratio: Ratio, times: Real) -> Real:
    """The step response at rising `times`."""
    return _transient(ratio, STEP, times)


def step(ratio: Ratio, times: Real, sys: Any) -> ct.TimeResponseData:
    """The step response, labelled with the names of `sys`."""
    return _trace("step", times, step_values(ratio, times), 1.0 * (times >= 0), sys)


def impulse(ratio: Ratio, times: Real, sys: Any) -> ct.TimeResponseData:
    """The impulse response, labelled with the names of `sys`."""
    outputs = _transient(ratio, IMPULSE, times)
    if excess_order(ratio) == 0:
        warn(
            "the system has direct feedthrough, and the impulse that passes straight through "
            "does not appear in the output"
        )
    return _trace("impulse", times, outputs, np.zeros(len(times)), sys)


def forced(ratio: Ratio, timepts: Any, inputs: Any, sys: Any) -> ct.TimeResponseData:
    """The response to `inputs`, labelled with the names of `sys`."""
    times, signal = checked_times(timepts), real_array(np.squeeze(inputs), "inputs")
    if np.ndim(inputs) == 0:
        signal = np.full(len(times), signal[0])
    if len(signal) != len(times):
        raise ValueError(f"inputs has {len(signal)} values, but timepts has {len(times)}")
    outputs = _follow(ratio, _sample_time(times, np.asarray(timepts).dtype), signal)
    return ct.TimeResponseData(times, outputs, None, signal, **_labels("forced", sys))


def _trace(kind: str, times: Real, outputs: Real, inputs: Real, sys: Any) -> ct.TimeResponseData:
    return ct.TimeResponseData(
        times,
        outputs[None, None],
        None,
        inputs[None, None],
        trace_labels=[f"From {sys.input_labels[0]}"],
        trace_types=[kind],
        plot_inputs=False,
        **_labels(kind, sys),
    )


def _labels(kind: str, sys: Any) -> dict[str, Any]:
    return {
        "issiso": True,
        "input_labels": sys.input_labels,
        "output_labels": sys.output_labels,
        "sysname": sys.name,
        "title": f"{kind.capitalize()} response for {sys.name}",
    }


def _sample_time(times: Real, given_as: np.dtype) -> float:
    """The step of an array of times that is evenly spaced to within its own precision."""
    dt = (times[-1] - times[0]) / max(len(times) - 1, 1)
    precision = np.finfo(given_as if given_as.kind == "f" else float).eps
    slack = 1e-5 * dt + 4 * float(precision) * abs(times).max()
    if dt <= 0 or abs(np.diff(times) - dt).max() > slack:
        raise ValueError(
            "timepts must be two or more equally spaced times; resample the input with np.interp"
        )
    return float(dt)


def _follow(ratio: Ratio, dt: float, inputs: Real) -> Real:
    """The response from rest to the straight lines through `inputs`.

    That input is a step plus one ramp segment a sample, and a segment's response is the step
    response averaged over a sample. So the only error is that of the inverse transform.
    """
    require_function(ratio, STEP)
    times = dt * np.arange(len(inputs))
    horizon, changes = float(times[-1]), np.diff(inputs)
    growth = _growth(ratio, horizon)
    outputs = np.zeros(len(inputs))
    if inputs[0]:
        outputs += inputs[0] * Inverse(ratio, STEP, horizon, growth)(times)
    if changes.any():
        mean_step = Inverse(ratio, RAMP, horizon, growth)(times[1:], span=dt)
        outputs[1:] += _convolve(changes, mean_step, growth * dt)
    return outputs


def _convolve(first: Real, second: Real, growth: float) -> Real:
    """The start of a convolution, whose early samples survive the growth of its late ones."""
    result = np.zeros(len(first))
    quiet = [int(np.argmax(signal != 0)) for signal in (first, second)]
    count = len(first) - sum(quiet)
    if count > 0:
        damping = math.exp(-growth) ** np.arange(count)
        damped = [x[k : k + count] * damping for x, k in zip((first, second), quiet, strict=True)]
        result[-count:] = scipy.signal.convolve(*damped)[:count] / damping
    return result
