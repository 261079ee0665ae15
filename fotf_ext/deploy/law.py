"""A design or a controller, checked and put into the form that the algorithm runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fotf_ext._support.checks import Interval, as_number, interval, within_limits
from fotf_ext.deploy.realisation import Cascade, realise, realise_filter
from fotf_ext.design.design import Design

LARGEST = 3e38  # of a float; for double too, since an AVR's double is a float
LARGEST_SIGNAL = 1e18  # leaves room for the controller's gain


@dataclass(frozen=True)
class Law:
    """u = u0 + slow·fast·(r − y) + feedforward·(r − y0). Their states follow each other in x."""

    fast: Cascade
    feedforward: Cascade
    slow: Cascade
    dt: float
    u0: float
    y0: float
    limits: Interval
    y_range: Interval
    longest_fade: float  # samples

    @property
    def order(self) -> int:
        """The number of states."""
        return self.slow.first + self.slow.order

    @cached_property
    def has_feedforward(self) -> bool:
        return self.feedforward.gain != 0

    @cached_property
    def half_gain(self) -> float:
        """Half the output's first reaction to a unit step of the measurement."""
        return abs(self.fast.gain) / 2

    @cached_property
    def tracking_gain(self) -> float:
        """With this gain round it, the slow part moves half of the way in one sample."""
        speed = sum(abs(section.b[0]) for section in self.slow.sections)
        return 0.5 / speed if speed else 0.0

    @cached_property
    def y_low(self) -> float:
        return max(self.y_range[0], -LARGEST_SIGNAL)

    @cached_property
    def y_high(self) -> float:
        return min(self.y_range[1], LARGEST_SIGNAL)


def control_law(
    source: Any,
    limits: Interval | None,
    u0: float | None,
    y0: float | None,
    y_range: Interval | None,
    ignore_stability: bool,
) -> Law:
    """Check the arguments that `RealTimeController` and the exports share."""
    limits, y_range = interval(limits, "limits"), interval(y_range, "y_range")
    controller, extra = source, None
    if isinstance(source, Design):
        require_stable(source, ignore_stability)
        controller, extra = source.controller, source._feedforward
        y0 = source.y0 if y0 is None else y0
        u0 = operating_input(source, limits) if u0 is None else u0
    # With no operating point u0 is 0, which need not lie within the limits.
    u0 = 0.0 if u0 is None else within_limits(u0, "u0", limits)
    y0 = 0.0 if y0 is None else as_number(y0, "y0")
    form = realise(controller)
    fast = Cascade(form.gain, form.shaping)
    feedforward = Cascade(0.0, ()) if extra is None else realise_filter(extra)
    feedforward = replace(feedforward, first=fast.order)
    slow = Cascade(1.0, form.memory, fast.order + feedforward.order)
    longest_fade = float(min(max(round(0.5 / form.corner), 20), 1_000_000))
    return Law(fast, feedforward, slow, form.dt, u0, y0, limits, y_range, longest_fade)


def has_operating_point(design: Design) -> bool:
    """False for a design from a model."""
    return bool(design.u0 or design.y0)


def operating_input(design: Design, limits: Interval) -> float | None:
    """The design's u0, if it has one."""
    if not has_operating_point(design):
        return None
    try:
        return within_limits(design.u0, "the design's u0", limits)
    except ValueError as error:
        raise ValueError(f"{error}; widen them, or give --u0 (u0= in Python)") from None


def require_stable(design: Design, ignore_stability: bool, gain: float = 1.0) -> None:
    if not ignore_stability and (doubt := stability_doubt(design, gain)):
        raise ValueError(f"{doubt}. To go ahead at your own risk, pass ignore_stability=True")


def stability_doubt(design: Design, gain: float = 1.0, name: str = "the design") -> str | None:
    """Why the design should not run on a plant with `gain` times the gain, or None."""
    if design.stability != "stable":
        return f"the verdict on {name} is {design.stability}: {design.stability_reason.rstrip('.')}"
    if gain != 1 and math.isinf(design.overshoot(gain)):
        return f"the loop is unstable at {gain:g} times the plant's gain"
    return None
