"""From time stamps to a uniform grid."""

from dataclasses import dataclass, replace

import numpy as np

from fotf_ext.data.values import Signal

JITTER = 0.125  # of a sample, either way: a stamp this close to the grid counts as on it
_DRIFT_LAG = 20  # samples over which a wandering clock must stay within that jitter
_REPEATS = 0.1  # the share of repeated stamps from which the clock, not the log, is at fault
_FINEST = 50  # samples for each row, beyond which a grid is mostly invented
AGREEMENT = 0.02  # between two sample times that count as the same


@dataclass(frozen=True)
class Grid:
    """Where each row falls on a uniform grid."""

    position: Signal  # in samples from the first row, never decreasing
    dt: float
    note: str = ""
    by_row: bool = False  # the stamps are too coarse to place single rows
    stamped_dt: float | None = None  # the stamps' own sample time, if the user's contradicts it

    @property
    def count(self) -> int:
        """The number of samples."""
        return int(self.position[-1] + 0.5) + 1


def plan_grid(stamps: Signal, dt: float | None, sparse: bool = False) -> Grid:
    """Place rows by their stamps, which never decrease and are not all equal.

    Evenly spaced rows become one sample each, `dt` apart if that is given. Others are resampled.
    `sparse` stamps are those of a signal that was measured more often than it was logged.
    """
    stamps = stamps - stamps[0]
    grid = _coarse(stamps, dt) or _even(stamps) or _jittered(stamps)
    if grid is not None and dt is not None:
        if abs(grid.dt / dt - 1) <= AGREEMENT:
            return replace(grid, dt=dt)
        if grid.count < 1.25 * len(stamps):
            return replace(grid, dt=dt, stamped_dt=grid.dt, note="")
        grid = None
    return grid or _uneven(stamps, dt, sparse)


def advances_evenly(stamps: Signal) -> bool:
    """Whether nearly all steps are near the usual one."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    usual = np.median(steps) if len(steps) else 0
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.25 * usual) >= 0.9)


def _coarse(stamps: Signal, dt: float | None) -> Grid | None:
    """Rows that come faster than their clock ticks, or that were stamped in bursts."""
    steps = np.diff(stamps)
    mean = stamps[-1] / len(steps)
    ticks = np.flatnonzero(steps > 0.1 * mean) + 1
    if len(ticks) > (1 - _REPEATS) * len(steps) or len(ticks) < 2:
        return None
    # If the computer stalls, the first row of a burst is stamped late, but the last is on time.
    ends = np.flatnonzero(np.append(steps > mean, True))
    for rows in (ticks, ends) if len(ends) > 8 else (ticks,):
        period, wander = _fit(rows.astype(float), stamps[rows])
        allowed = 0.5 * np.quantile(steps[ticks - 1], 0.95) + period
        if np.ptp(wander) <= allowed and abs(period * len(steps) - stamps[-1]) <= 2 * allowed:
            break
    else:
        if dt is None or abs(mean / dt - 1) > 0.1:
            return _spread(stamps, ends, dt)
        period = mean
    note = (
        f"the time stamps repeat or come in bursts, so the rows were taken as evenly spaced, "
        f"{dt or period:g} s apart. Give dt= if you know it better"
    )
    return Grid(np.arange(len(stamps), dtype=float), period, note, by_row=True)


def _spread(stamps: Signal, ends: np.ndarray, dt: float | None) -> Grid | None:
    """Bursts at a steady pace, whose rows drift or have gaps. Each is spread back from its end."""
    sizes, spans = np.diff(ends), np.diff(stamps[ends])
    steady = np.abs(np.c_[sizes / np.median(sizes), spans / np.median(spans)] - 1).max(1) < 0.5
    if np.median(sizes) < 3 or steady.mean() < 0.7 or len(sizes) < 8:
        return None
    period = spans[steady].sum() / sizes[steady].sum()
    own = np.where(spans / sizes < 1.5 * period, spans / sizes, period)
    rows = np.arange(len(stamps))
    burst = np.searchsorted(ends, rows)
    times = stamps[ends[burst]] - (ends[burst] - rows) * np.r_[period, own][burst]
    dt = dt or float(f"{period:.3g}")
    note = f"the time stamps come in bursts, whose rows were spread and resampled every {dt:g} s"
    return Grid((times - times[0]) / dt, dt, note)


def _even(stamps: Signal) -> Grid | None:
    """Rows on a grid, but for slight jitter, rounded stamps and missing or repeated rows."""
    steps = np.diff(stamps)
    if np.mean(steps == 0) > _REPEATS:
        return None
    position = np.arange(len(stamps), dtype=float)
    period, wander = _fit(position, stamps)
    # Stamps rounded to a tick step by two values a tick apart, and stay within a tick of the line.
    tick = np.ptp(steps)
    longer = steps > steps.min() + tick / 2
    two_values = np.allclose(steps, steps.min() + tick * longer, rtol=0, atol=0.01 * tick)
    unlike_gaps = tick < 0.75 * steps.min() or (longer.mean() > 0.2 and tick < 1.5 * steps.min())
    if two_values and unlike_gaps and np.ptp(wander) <= 1.5 * tick:
        return Grid(position, period)
    # Values that are logged on change, or at two rates, may be several samples apart as a rule.
    for step in dict.fromkeys([_usual_step(steps), _usual_step(steps, 0.1)]):
        if stamps[-1] > _FINEST * len(steps) * step > 0 and step < _usual_step(steps):
            break
        position[1:] = np.cumsum(np.round(steps / step))
        period, wander = _fit(position, stamps)
        lag = min(_DRIFT_LAG, len(steps))
        slip = max(np.abs(np.diff(wander)).max(), np.abs(wander[lag:] - wander[:-lag]).max())
        if slip <= 2 * JITTER * period:
            return Grid(position, period)
    return None


def _jittered(stamps: Signal) -> Grid | None:
    """Rows at a steady rate, with stamps too far from the grid to be ignored."""
    steps = np.diff(stamps)
    usual = _usual_step(steps)
    slots = np.where(steps > 1.85 * usual, np.round(steps / usual), steps > 0.05 * usual)
    period, wander = _fit(np.append(0, np.cumsum(slots)), stamps)
    steady = np.mean(np.abs(steps / usual - 1) < 0.3) > 0.9 or np.ptp(wander) < 1.5 * period
    if not steady or np.mean(slots == 1) < 0.75:
        return None
    position = stamps / period
    offset = np.median(wander - wander[0]) / period
    position -= np.clip(offset, -0.49, 0.49)
    on_grid = np.abs(position - np.round(position)) <= JITTER
    if on_grid.mean() > 0.9:
        position = np.maximum.accumulate(np.where(on_grid, np.round(position), position))
    return Grid(position, period, resampled(steps, period))


def _uneven(stamps: Signal, dt: float | None, sparse: bool) -> Grid:
    """Rows with no steady rate, as from a variable-step solver."""
    steps = np.diff(stamps)
    fast = _usual_step(steps, 0.1)
    near = (np.abs(steps / fast - 1) < 0.1) & (fast < 0.7 * _usual_step(steps))
    # A rate that is kept up for a part of the log was chosen to show the plant.
    sustained = np.mean(near[:-2] & near[1:-1] & near[2:]) > 0.08
    step = max(_usual_step(steps), steps.mean() / 4)
    if sustained or sparse:
        step = max(fast / (2 if sparse else 1), steps.mean() / _FINEST)
    dt = dt or float(f"{step:.2g}")
    return Grid(stamps / dt, dt, resampled(steps, dt))


def resampled(steps: Signal, dt: float) -> str:
    """The note on a record with these steps, in seconds."""
    return (
        f"the time steps vary from {steps.min():.3g} to {steps.max():.3g} s, "
        f"so the record was resampled every {dt:g} s"
    )


def _usual_step(steps: Signal, share: float = 0.5) -> float:
    """The mean of the steps near the one that this share of them does not exceed."""
    middle = np.quantile(steps[steps > 0], share, method="lower")
    return float(steps[np.abs(steps - middle) < 0.5 * middle].mean())


def _fit(position: Signal, stamps: Signal) -> tuple[float, Signal]:
    """The roundest period that the stamps allow, and how they wander about its line."""
    position, stamps = position - position.mean(), stamps - stamps.mean()
    slope = float(position @ stamps / (position @ position))
    scatter = np.ptp(stamps - slope * position)
    doubt = max(min(scatter, slope) / np.ptp(position) / 2, 1e-12 * slope)
    candidates = (
        period
        for digits in range(14)
        for period in (float(f"{slope:.{digits}e}"), 1 / float(f"{1 / slope:.{digits}e}"))
    )
    period = next((p for p in candidates if abs(p - slope) <= doubt), slope)
    return period, stamps - period * position
