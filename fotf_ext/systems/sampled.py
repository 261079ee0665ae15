"""A discrete system that python-control cannot turn into polynomials."""

from __future__ import annotations

import math
from typing import Any

import control as ct
import numpy as np

from fotf_ext.systems import network
from fotf_ext.systems.base import ExactResponse
from fotf_ext.systems.checks import Complex, Real, as_gain, positive, require_siso
from fotf_ext.systems.realisation import Matrices
from fotf_ext.systems.surveys import survey_block
from fotf_ext.systems.sweep import Survey


class SampledSystem(ExactResponse, ct.NonlinearIOSystem):
    """A discrete single-input, single-output system that stays accurate in python-control."""

    def __init__(self, state_space: ct.StateSpace) -> None:
        require_siso(state_space)
        self._start(network.Dense(Matrices.of(state_space)), positive(state_space.dt, "dt"))

    def _start(self, block: network.Block, dt: float) -> None:
        self._block = block
        ct.NonlinearIOSystem.__init__(
            self, self._update, self._output, inputs=1, outputs=1, states=block.states, dt=dt
        )

    @classmethod
    def _of(cls, block: network.Block, dt: float) -> SampledSystem:
        system = cls.__new__(cls)
        system._start(block, dt)
        return system

    def _update(self, t: float, x: Real, u: Real, params: Any) -> Real:
        return self._block.matrices.a @ x + self._block.matrices.b * u[0]

    def _output(self, t: float, x: Real, u: Real, params: Any) -> Real:
        return self._block.matrices.c @ x + self._block.direct * u

    def _evaluate(self, x: Complex) -> Complex:
        with np.errstate(all="ignore"):
            return self._block(x)

    def _survey(self) -> Survey:
        return survey_block(self._block, self.dt)

    def dcgain(self, warn_infinite: bool = False) -> float:
        value = self._evaluate(np.ones(1, complex))[0]
        return float(value.real) if np.isfinite(value) else math.inf

    def to_ss(self) -> ct.StateSpace:
        return self._block.matrices.to_ss(self.dt)

    def poles(self) -> Complex:
        return self._block.poles.copy()

    def zeros(self) -> Complex:
        return self._block.zeros.copy()

    def _operand(self, other: Any) -> network.Block:
        if (gain := as_gain(other)) is not None:
            return network.gain(gain)
        if other.dt not in (None, True) and not math.isclose(other.dt, self.dt):
            raise ValueError("the sample times differ")
        if isinstance(other, SampledSystem):
            return other._block
        if isinstance(other, ct.StateSpace):
            return network.Dense(Matrices.of(other))
        return network.from_polynomials(
            other.num[0][0].astype(float), other.den[0][0].astype(float)
        )

    def __neg__(self) -> SampledSystem:
        return self * -1

    def __add__(self, other: Any) -> SampledSystem:
        return self._of(network.Parallel(self._block, self._operand(other)), self.dt)

    __radd__ = __add__

    def __mul__(self, other: Any) -> SampledSystem:
        return self._of(network.Series(self._operand(other), self._block), self.dt)

    def __rmul__(self, other: Any) -> SampledSystem:
        return self._of(network.Series(self._block, self._operand(other)), self.dt)

    def feedback(self, other: Any = 1, sign: float = -1) -> SampledSystem:
        path = network.Series(self._operand(other), network.gain(-sign))
        return self._of(network.Feedback(self._block, path), self.dt)
