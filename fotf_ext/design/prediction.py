"""A controller with everything that the record predicts for it."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import control
import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import as_number
from fotf_ext._support.series import Circle
from fotf_ext.data.experiment import Experiment
from fotf_ext.design.powers import Powers
from fotf_ext.design.reference import Reference
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.systems import FOTF, Approximation, SampledSystem, sample_controller
from fotf_ext.systems.frequency.sampled_margins import Margins

_MOST_SAMPLES = 5_000_000
# The input and the output of each response.
_ENDS = {
    "Step response": ("r", "y"),
    "Reference response": ("r", "y"),
    "Control signal": ("r", "u"),
    "Load response": ("d", "y"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What a `Design` holds, and the figures and responses that follow from it."""

    structure: str
    params: dict[str, float]
    loss: float
    stability: str
    stability_reason: str
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    u0: float
    y0: float
    gain_range: tuple[float, float] | None
    data: Experiment | None
    denoised: Experiment | None
    _loop: SampledLoop
    _reference: Reference
    _horizon: int
    _setpoint_terms: tuple[FOTF, ...] = ()  # what the set-point's path adds to the controller

    @property
    def controller(self) -> SampledSystem:
        """The controller as it will run: approximated, and sampled by Tustin's rule."""
        return self._loop.controller.system

    @cached_property
    def setpoint_controller(self) -> SampledSystem:
        """The set-point's path: u - u0 = setpoint_controller·(r - y0) - controller·(y - y0)."""
        extra = self._feedforward
        return self.controller if extra is None else self.controller + extra

    @cached_property
    def _feedforward(self) -> SampledSystem | None:
        """`setpoint_controller` less `controller`. It is stable, and has no integrator."""
        if not self._setpoint_terms:
            return None
        return sample_controller(self._setpoint_terms, self.dt, self.approximation)

    @cached_property
    def fotf(self) -> FOTF:
        """The exact fractional-order controller."""
        return reduce(add, self._loop.controller.terms)

    @property
    def approximation(self) -> Approximation:
        """What stands in for the fractional powers in `controller`."""
        return self._loop.controller.approximation

    @property
    def dt(self) -> float:
        """The sample time in seconds."""
        return self._loop.plant.dt

    @property
    def reference(self) -> FOTF:
        """The open loop that was aimed for."""
        return self._reference.loop

    @cached_property
    def loop(self) -> control.FrequencyResponseData:
        """The open loop P·C from the record, for `control.margin` and `control.bode_plot`.

        It spans from well below the crossover to the Nyquist frequency, and means nothing outside
        that. Data cannot close a Nyquist contour, so trust `stability` and not a count made on it.
        """
        return self._frequency_data()

    @property
    def phase_margin(self) -> float:
        """In degrees; infinite if the loop has no crossover."""
        return self._margins.phase_margin

    @property
    def crossover(self) -> float:
        """The gain crossover frequency in rad/s; NaN if there is none."""
        return self._margins.crossover

    @property
    def gain_margin(self) -> float:
        """The factor on the gain, nearest to 1, that puts the loop on the edge of stability."""
        return self._margins.gain_margin

    @property
    def peak_sensitivity(self) -> float:
        """The largest value of 1/abs(1 + L)."""
        return self._margins.peak_sensitivity

    @property
    def phase_slope(self) -> float:
        """The slope of the phase at the crossover, in degrees a decade. Iso-damping needs 0."""
        return self._margins.phase_slope

    @property
    def noise_gain(self) -> float:
        """The peak gain from measurement noise to the control signal, abs(C/(1 + L))."""
        return self._loop.noise_gain

    def overshoot(self, gain: float = 1.0) -> float:
        """The step response's overshoot in per cent; infinite if the loop is unstable.

        It is NaN if the output returns to zero.

        Parameters
        ----------
        gain : float
            A factor on the recorded plant's gain.
        """
        loop = self._at(gain)
        return loop.overshoot(self._horizon) if loop.is_stable else np.inf

    def step_response(
        self, gain: float = 1.0, duration: float | None = None
    ) -> control.TimeResponseData:
        """The output after a unit step of the set-point, as a change from the operating point.

        Parameters
        ----------
        gain : float
            A factor on the recorded plant's gain.
        duration : float, optional
            In seconds. By default, as long as the loss looked.
        """
        return self._response("output", gain, duration, "Step response")

    def control_response(
        self, gain: float = 1.0, duration: float | None = None
    ) -> control.TimeResponseData:
        """The control signal after a unit step of the set-point. See `step_response`."""
        return self._response("control", gain, duration, "Control signal")

    def load_response(
        self, gain: float = 1.0, duration: float | None = None
    ) -> control.TimeResponseData:
        """The output after a unit step added to the plant's input. See `step_response`."""
        return self._response("load_response", gain, duration, "Load response")

    def reference_response(self, duration: float | None = None) -> control.TimeResponseData:
        """The step response that was aimed for. See `step_response`."""
        circle = Circle(self._samples(duration), self.dt)
        closed = self._reference.closed(Powers(circle.s, self.dt, self.approximation))
        return self._time_data(np.cumsum(circle.series(closed)), "Reference response")

    @property
    def _margins(self) -> Margins:
        return self._loop.margins

    def _frequency_data(self) -> control.FrequencyResponseData:
        loop, traced = self._loop, self._loop.contour[0].imag
        lowest = np.nanmin([self.crossover, self.crossover * self.gain_margin, np.inf]) / 10
        lowest = min(lowest, self._reference.crossover / 300)
        highest = 0.9999 * np.pi / self.dt
        omega = np.concatenate([replace(loop, slowest=lowest).grid(100), traced, [highest]])
        omega = np.unique(omega[(omega >= lowest) & (omega <= highest)])
        # python-control interpolates by splines, which nearly equal frequencies would upset.
        omega = omega[np.append(True, np.diff(omega) > 1e-7 * omega[1:])]
        # With a sample time, python-control could not evaluate it at other frequencies.
        return control.frd(loop(1j * omega), omega, dt=None, smooth=True, name="loop")

    def _at(self, gain: float) -> SampledLoop:
        gain = as_number(gain, "gain")
        return self._loop if gain == 1 else replace(self._loop, gain=gain)

    def _samples(self, duration: float | None) -> int:
        if duration is None:
            return self._horizon
        samples = round(as_number(duration, "duration") / self.dt) + 1
        if not 2 <= samples <= _MOST_SAMPLES:
            raise ValueError(
                f"duration must be {self.dt:g} to {_MOST_SAMPLES * self.dt:g} s, not {duration}"
            )
        return samples

    def _response(
        self, signal: str, gain: float, duration: float | None, title: str
    ) -> control.TimeResponseData:
        closed, controller = self._at(gain).simulator(self._samples(duration))
        with np.errstate(all="ignore"):
            return self._time_data(getattr(closed, signal)(controller), title)

    def _time_data(self, values: Real, title: str) -> control.TimeResponseData:
        time = self.dt * np.arange(len(values))
        return control.TimeResponseData(
            time,
            values,
            inputs=np.ones(len(values)),
            issiso=True,
            title=title,
            plot_inputs=False,
            input_labels=[_ENDS[title][0]],
            output_labels=[_ENDS[title][1]],
            sysname=self.structure,
        )
