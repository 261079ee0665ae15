"""What python-control needs from a system that is known by its exact frequency response."""

from collections.abc import Iterator
from typing import Any

import control as ct
import numpy as np

from fotf_ext.systems.checks import Complex, Real


class ExactResponse(ct.LTI):
    """Base of FOTF and SampledSystem."""

    plot_phase = None
    title = None

    def __init__(self, **names: Any) -> None:
        super().__init__(**names)

    def _evaluate(self, x: Complex) -> Complex:
        raise NotImplementedError

    def _grid(self) -> Real:
        raise NotImplementedError

    def _at(self, omega: Real) -> Complex:
        return self._evaluate(np.exp(1j * omega * self.dt) if self.dt else 1j * omega)

    def __call__(self, x: Any, squeeze: bool | None = None, warn_infinite: bool = True) -> Any:
        values = self._evaluate(np.ravel(x).astype(complex)).reshape(np.shape(x))
        return values[None, None] if squeeze is False else values[()]

    def __len__(self) -> int:
        return 3

    def __iter__(self) -> Iterator[Real]:
        values = self._at(self.omega)
        return iter((abs(values), np.angle(values, deg=True), self.omega))

    def frequency_response(self, omega: Any = None, squeeze: bool | None = None) -> Any:
        return super().frequency_response(self.omega if omega is None else omega, squeeze)

    @property
    def omega(self) -> Real:
        return self._grid()

    @property
    def frdata(self) -> Complex:
        return self._at(self.omega)[None, None]

    @property
    def sysname(self) -> str:
        return self.name

    def __radd__(self, other: Any) -> Any:
        return self.__add__(other)

    def __sub__(self, other: Any) -> Any:
        return self + (-other)

    def __rsub__(self, other: Any) -> Any:
        return (-self) + other
