"""The part of a long record, and the rate, at which a model is fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from fotf_ext._support.arrays import Real
from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.record.onset import is_random, lead_in
from fotf_ext.identification.record.ringing import strongest_ringing
from fotf_ext.identification.record.sensor import roughness

# A record is averaged down towards the first length, and cut if it stays above the second.
_ENOUGH, _MOST = 3000, 5000


@dataclass(frozen=True)
class View:
    """The means of `count` blocks of `block` samples, from the sample `first` on."""

    first: int
    block: int
    count: int

    @property
    def stop(self) -> int:
        return self.first + self.block * self.count

    def of(self, signal: Real) -> Real:
        return signal[self.first : self.stop].reshape(-1, self.block).mean(axis=1)

    def at_full_rate(self, means: Real, length: int) -> Real:
        centres = self.first + (self.block - 1) / 2 + self.block * np.arange(self.count)
        return np.interp(np.arange(length), centres, means)


def view_of(data: Experiment) -> View:
    block = 1
    while len(data) > _ENOUGH * block and _loses_little(data, 2 * block):
        block *= 2
    quiet, most = lead_in(data), _MOST
    if block > 1 and (omega := _fast_ringing(data, quiet, block)):
        block, most = 2 ** max(int(-np.log2(omega)), 0), 2 * _MOST
    count = min(len(data) // block, most)
    first = max(0, min(quiet - 500 * block, len(data) - count * block))
    # The input's first move should fall between two blocks.
    first += (quiet - first) % block if quiet - first >= block else 0
    return View(first, block, min(count, (len(data) - first) // block))


def _fast_ringing(data: Experiment, quiet: int, block: int) -> float:
    """The frequency in rad/sample of a resonance that the blocks would average away, or 0."""
    first = max(quiet - 10, 0)
    # Under feedback the input carries the output's own noise, and the set-point does not.
    drive = data.u if data.r is None or np.ptp(data.r) == 0 else data.r
    u, y = (signal[first : first + 8 * _MOST] for signal in (drive, data.y))
    fast = y - uniform_filter1d(y, 4 * block + 1, mode="nearest")
    gap, evidence = strongest_ringing(u, fast)
    rate = np.log(1 - gap)
    # Ripple does not die away, and the corner of a lag does not ring.
    rings = 10 / len(u) < abs(rate.real) < 0.1 * abs(rate.imag)
    return float(abs(rate.imag)) if rings and evidence > 50 and abs(rate.imag) * block > 1 else 0.0


def _loses_little(data: Experiment, block: int) -> bool:
    """Whether both signals still move by little from one block to the next."""
    view = View(0, block, len(data) // block)
    u, y = view.of(data.u), view.of(data.y)
    smooth = abs(np.diff(y)).max() <= 0.15 * np.ptp(y) + 7 * roughness(data.y) / np.sqrt(block)
    noise = 0.0 if is_random(data) else roughness(data.u)
    return bool(smooth and np.var(u) >= 0.95 * (np.var(data.u) - noise**2))
