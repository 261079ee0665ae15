"""The part of a long record, and the rate, at which a model is fitted."""

from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.record.onset import is_random, lead_in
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
    quiet, count = lead_in(data), min(len(data) // block, _MOST)
    first = max(0, min(quiet - 500 * block, len(data) - count * block))
    # The input's first move should fall between two blocks.
    first += (quiet - first) % block if quiet - first >= block else 0
    return View(first, block, min(count, (len(data) - first) // block))


def _loses_little(data: Experiment, block: int) -> bool:
    """Whether both signals still move by little from one block to the next."""
    view = View(0, block, len(data) // block)
    u, y = view.of(data.u), view.of(data.y)
    smooth = abs(np.diff(y)).max() <= 0.15 * np.ptp(y) + 7 * roughness(data.y) / np.sqrt(block)
    noise = 0.0 if is_random(data) else roughness(data.u)
    return bool(smooth and np.var(u) >= 0.95 * (np.var(data.u) - noise**2))
