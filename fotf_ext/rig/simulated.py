"""Any python-control system or FOTF as a rig."""

from collections import deque
from functools import lru_cache
from typing import Any

import control as ct
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from fotf_ext._support.checks import Interval, as_number
from fotf_ext.data.values import Signal
from fotf_ext.rig.daq import RigError
from fotf_ext.rig.virtual import VirtualDAQ
from fotf_ext.systems import FOTF, SampledSystem


class SimulatedDAQ(VirtualDAQ):
    """A model as a rig, in virtual time: y = y0 + plant·(u − u0), starting at rest.

    The input is held between samples. As on a real rig, y is read before u is written, so a
    direct term of the plant shows one sample later.

    Parameters
    ----------
    plant : FOTF, SampledSystem, TransferFunction, StateSpace or NonlinearIOSystem
        With one input and one output. A discrete plant's sample time must divide the loop's. An
        `FOTF` is approximated as by ``plant.to_ss()``, but its dead time stays exact.
    u0, y0 : float
        The input and the output at rest. `u0` is also the safe value.
    limits : (float, float), optional
        Where the actuator saturates.
    noise : float
        The standard deviation of white measurement noise.
    resolution : float
        The converter's step, or 0 for none.
    random_state : int, optional
        Seeds the noise.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> daq = rig.SimulatedDAQ(ct.tf([0.7], [140, 1]), u0=50, y0=60)
    >>> data = rig.TimedLoop(daq, dt=5).open_loop(rig.Step(10, duration=1500))
    >>> round(float(data.y[-1]), 2)
    67.0
    """

    def __init__(
        self,
        plant: Any,
        *,
        u0: float = 0.0,
        y0: float = 0.0,
        limits: Interval | None = None,
        noise: float = 0.0,
        resolution: float = 0.0,
        random_state: int | None = None,
    ) -> None:
        super().__init__(limits, u0, noise, resolution, random_state)
        self._u0, self._y0 = as_number(u0, "u0"), as_number(y0, "y0")
        kinds = FOTF | SampledSystem | ct.TransferFunction | ct.NonlinearIOSystem
        if not isinstance(plant, kinds):
            raise ValueError(
                f"the plant must be an FOTF or a python-control model, not a {type(plant).__name__}"
            )
        if not plant.issiso():
            raise ValueError("the plant must have one input and one output")
        self._delay = 0.0
        if isinstance(plant, FOTF):
            plant, self._delay = _without_dead_time(plant)
        self._model = _model_of(plant)
        self._arrived = 0.0  # the change of input that has come through the dead time
        self._on_the_way: deque[tuple[float, float]] = deque()

    def prepare(self, dt: float) -> None:
        """Check that a discrete plant can be sampled every `dt` seconds."""
        if self._model.dt is True:
            self._model.dt = dt
        elif self._model.dt:
            _whole_steps(dt, self._model.dt)

    def write(self, u: float) -> None:
        """Set the input, which saturates at the limits."""
        super().write(u)
        if self._delay:
            self._on_the_way.append((self._time + self._delay, self._u - self._u0))
        else:
            self._arrived = self._u - self._u0

    def _output(self) -> float:
        with np.errstate(all="ignore"):  # the loop reports a plant that has run away
            return self._y0 + self._model.output(self._time, self._arrived)

    def _advance(self, seconds: float) -> None:
        self.prepare(seconds)
        time, end, rounding = self._time, self._time + seconds, 1e-7 * seconds
        with np.errstate(all="ignore"):
            while self._on_the_way and self._on_the_way[0][0] < end - rounding:
                arrival, change = self._on_the_way.popleft()
                if arrival > time + rounding:
                    self._model.advance(time, arrival - time, self._arrived)
                    time = arrival
                self._arrived = change
            self._model.advance(time, end - time, self._arrived)


class _Model:
    """Any input/output system, through python-control's own dynamics and output."""

    def __init__(self, system: Any) -> None:
        self.system, self.dt = system, system.dt
        self.x = np.zeros(system.nstates or 0)

    def output(self, time: float, u: float) -> float:
        return float(np.ravel(self.system.output(time, self.x, [u]))[0])

    def advance(self, time: float, seconds: float, u: float) -> None:
        if not self.x.size:
            return
        if not self.dt:
            self.x = self._flow(time, seconds, u)
            return
        for step in range(_whole_steps(seconds, self.dt)):
            self.x = np.ravel(self.system.dynamics(time + step * self.dt, self.x, [u]))

    def _flow(self, time: float, seconds: float, u: float) -> Signal:
        def slope(now: float, x: Signal) -> Signal:
            return np.ravel(self.system.dynamics(now, x, [u]))

        path = solve_ivp(slope, (time, time + seconds), self.x, "LSODA", rtol=1e-8, atol=1e-11)
        if not path.success:
            raise RigError(f"the simulated plant could not be integrated: {path.message}")
        return path.y[:, -1]


class _LinearModel(_Model):
    """A state space, whose flow under a held input is a matrix exponential."""

    def __init__(self, system: ct.StateSpace) -> None:
        super().__init__(system)
        held = np.vstack([np.hstack([system.A, system.B]), np.zeros(system.nstates + 1)])
        self._transition = lru_cache(8)(lambda seconds: expm(held * seconds)[:-1])

    def _flow(self, time: float, seconds: float, u: float) -> Signal:
        # Rounded, as differences of deadlines vary in their last digits.
        return self._transition(float(f"{seconds:.9g}")) @ np.append(self.x, u)


def _without_dead_time(plant: FOTF) -> tuple[FOTF, float]:
    """Split off the delay that the whole numerator shares, which can be simulated exactly."""
    delay = float(plant.num_delays.min() - plant.den_delays.min()) if plant.num.size else 0.0
    return (plant / FOTF([1], [0], [1], [0], delay=delay), delay) if delay > 0 else (plant, 0.0)


def _model_of(plant: Any) -> _Model:
    if isinstance(plant, FOTF | SampledSystem):
        return _LinearModel(plant.to_ss())
    if isinstance(plant, ct.TransferFunction | ct.StateSpace):
        return _LinearModel(ct.ss(plant))
    return _Model(plant)


def _whole_steps(seconds: float, dt: float) -> int:
    steps = round(seconds / dt)
    if abs(seconds / dt - steps) > 1e-6 or steps == 0:
        raise ValueError(
            f"the plant is sampled every {dt:g} s, and cannot advance by {seconds:g} s; use its "
            "sample time or a multiple of it"
        )
    return steps
