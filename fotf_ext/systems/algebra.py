"""The operators that FOTF and SampledSystem share."""

import operator
from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext._support.checks import as_number
from fotf_ext.systems.checks import require_siso


def _both_ways(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """An operator's method, and its reflected method."""

    def forward(self: "Algebra", other: Any) -> Any:
        return self._combine(other, operation)

    def reflected(self: "Algebra", other: Any) -> Any:
        return self._combine(other, lambda own, theirs: operation(theirs, own))

    return forward, reflected


class Algebra(ct.LTI):
    """A system that wraps a model with its own arithmetic: a ratio of terms, or a block."""

    _model: Any

    def _like(self, model: Any) -> Any:
        """A new system of this kind."""
        raise NotImplementedError

    def _operand(self, other: Any) -> Any:
        """`other` as a model of this kind, or None to leave the operation to `other`."""
        raise NotImplementedError

    def _evaluate(self, x: Complex) -> Complex:
        raise NotImplementedError

    def _at_s(self, s: Complex) -> Complex:
        return self._evaluate(np.exp(s * self.dt) if self.dt else s)

    def _combine(self, other: Any, operation: Callable[[Any, Any], Any]) -> Any:
        if isinstance(other, ct.FrequencyResponseData):
            return self._with_data(other, operation)
        operand = self._operand(other)
        return NotImplemented if operand is None else self._like(operation(self._model, operand))

    def _with_data(self, data: Any, operation: Callable[[Any, Any], Any]) -> Any:
        """Combine with measured data, at the data's frequencies."""
        require_siso(data)
        if self.dt and data.omega.max() * self.dt > np.pi * (1 + 1e-9):
            raise ValueError("the data go beyond this system's Nyquist frequency, pi/dt")
        values = operation(self._at_s(1j * data.omega), data.frdata[0, 0])
        return ct.FrequencyResponseData(values, data.omega, dt=self.dt or data.dt)

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self * 1

    def feedback(self, other: Any = 1, sign: float = -1, **names: Any) -> Any:
        """Close a loop around the system.

        Parameters
        ----------
        other : float or control.LTI, optional
            The feedback path.
        sign : float, optional
            −1 for negative feedback, and 1 for positive.
        **names
            `name`, `inputs` and `outputs` of the result, as in python-control.

        Returns
        -------
        FOTF or SampledSystem
            self/(1 − sign·self·other), of this system's type.

        Examples
        --------
        >>> print(fo.fotf("exp(-s)/s^0.5").feedback())
        exp(-s)/(s^0.5 + exp(-s))
        """
        system = self._feedback(other, as_number(sign, "sign"))
        system.update_names(**names)
        return system

    def _feedback(self, other: Any, sign: float) -> Any:
        if isinstance(other, ct.FrequencyResponseData):
            return self._with_data(other, lambda own, path: own / (1 - sign * own * path))
        if (path := self._operand(other)) is not None:
            return self._like(self._model.feedback(path, sign))
        if isinstance(other, ct.NonlinearIOSystem):
            return ct.NonlinearIOSystem.feedback(self, other, sign)
        raise ValueError(f"the feedback path must be a number or a system, not {other!r:.60}")
