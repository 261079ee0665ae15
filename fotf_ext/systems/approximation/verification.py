"""Tries a rational model in python-control, whose arithmetic can lose a model of high order."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.frequency.asymptotes import excess_order
from fotf_ext.systems.frequency.grid import log_grid
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.time.responses import step_values

ROUNDING = 1e-3  # the relative error that python-control's arithmetic may add
SIMULATION = 0.02  # the error of a step response, as a share of its size


@dataclass
class Expected:
    """What a model should give. Its step response is compared with that of `ratio`, if given."""

    response: Callable[[Complex], Complex]
    poles: Complex
    corners: tuple[float, float]  # rad/s
    ratio: Ratio | None
    steps: dict[float, Real] = field(default_factory=dict)

    def fault(self, model: Any) -> str | None:
        """What python-control gets wrong about the model, or None."""
        checks = {
            "its poles": self._has_poles,
            "its frequency response": self._has_response,
            "its closed loop": self._closes,
            "its step response": self._simulates,
        }
        return next((name for name, check in checks.items() if not _passes(check, model)), None)

    def has_margins(self, model: Any) -> bool:
        """Whether `control.margin`, which works on polynomials, finds the model's crossovers."""
        return _passes(self._finds_crossovers, model)

    @property
    def _omega(self) -> Real:
        return log_grid(self.corners[0] / 1e3, self.corners[1] * 1.07e3, 5)

    def _has_poles(self, model: Any) -> bool:
        def unstable(poles: Complex) -> int:
            return int((poles.real > 1e-7 * abs(poles)).sum())

        found = model.poles()
        return bool(np.isfinite(found).all()) and unstable(found) == unstable(self.poles)

    def _has_response(self, model: Any) -> bool:
        # python-control's plots reach two decades beyond the fastest pole.
        far = 100j * abs(self.poles).max(initial=self.corners[1])
        s = 1j * self._omega
        return _agree(model(s), self.response(s)) and bool(np.isfinite(model(far)))

    def _closes(self, model: Any) -> bool:
        s = 1j * self._omega
        values = self.response(s)
        if isinstance(model, ct.TransferFunction) or (1 + model.D == 0).any():
            return True
        return _agree(ct.feedback(model)(s), values / (1 + values))

    def _simulates(self, model: Any) -> bool:
        if self.ratio is None or excess_order(self.ratio) > 0:
            return True
        model = ct.ss(model)
        if not (self._has_poles(model) and (len(self.poles) == 0 or model.nstates)):
            return False
        growth = max(self.poles.real.max(initial=0), 1e-300)
        horizons = np.minimum(
            np.geomspace(3 / self.corners[1], 30 / self.corners[0], 3), 3 / growth
        )
        size = 0.0
        for horizon in np.unique(horizons)[::-1]:
            times = np.linspace(0, horizon, 8)
            if horizon not in self.steps:
                self.steps[horizon] = step_values(self.ratio, times[1:])
            exact = self.steps[horizon]
            size = max(abs(exact).max(), size / 10)
            errors = abs(ct.step_response(model, times).outputs[1:] - exact)
            if not errors.max() <= SIMULATION * size:
                return False
        return True

    def _finds_crossovers(self, model: Any) -> bool:
        gains, phases, _, at_180, at_unity, _ = ct.stability_margins(model, returnall=True)
        s = 1j * np.r_[at_180, at_unity]
        claimed = np.r_[-1 / gains, -np.exp(1j * np.radians(phases))]
        real = (s != 0) & np.isfinite(claimed) & (abs(claimed) > 1e-6) & (abs(claimed) < 1e6)
        real &= ~np.isclose(self.response(s), self.response(1.1 * s), 1e-6, 0)
        values = self.response(1j * self._omega)
        clear = abs(np.log(abs(values))) > 1e-3
        return _agree(claimed[real], self.response(s[real])) and (
            len(at_unity) >= np.diff(abs(values[clear]) > 1).sum()
        )


def _agree(found: Complex, right: Complex) -> bool:
    floor = 1e-9 * min(abs(right).max(initial=0), 1)
    return bool((abs(found - right) <= ROUNDING * abs(right) + floor).all())


def _passes(check: Callable[[Any], bool], model: Any) -> bool:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return check(model)
        except (ArithmeticError, ValueError):
            return False
