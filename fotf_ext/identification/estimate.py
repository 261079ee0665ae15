"""What one record says about its plant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.distortion import Distortion
from fotf_ext.identification.forms import Form
from fotf_ext.identification.noise import (
    clipping_level,
    quantum,
    roughness,
)
from fotf_ext.identification.onset import (
    is_feedback_alone,
    lead_in,
    starts_at_zero,
)
from fotf_ext.identification.priors import answers_at_once
from fotf_ext.identification.regression import Record
from fotf_ext.plant.cascade import Cascade
from fotf_ext.plant.fitted import FittedModel

# A misfit below this share of the output's deviation is not worth a pole.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class PlantEstimate:
    """What one record says about its plant.

    `explanations` and `forms` run from the best to the least plausible. `residual` is what the
    best leaves of the output, and `record` holds the noise filter that they were fitted with. Both
    leave out `spikes` lone samples, and the `distortion`.
    """

    data: Experiment
    record: Record
    forms: tuple[Form, ...]
    explanations: tuple[FittedModel, ...]
    y0: float
    residual: Real
    spikes: int = 0
    distortion: Distortion | None = None

    @property
    def response(self) -> Cascade:
        return self.explanations[0].cascade

    @property
    def u0(self) -> float:
        return self.forms[0].u0

    @property
    def u0_assumed(self) -> bool:
        """Whether the log begins with a step from zero that it does not show."""
        u, start = self.data.u, self.forms[0].start
        return bool(self.data.u0 is None and start.u0 == 0 and abs(u[0]) > 0.05 * np.ptp(u))

    @property
    def at_rest(self) -> bool:
        return not self.forms[0].start.transient

    @property
    def length(self) -> int:
        """Samples from the first excitation on: the lags that the record supports."""
        stepped_at_once = abs(self.data.u[0] - self.u0) > 0.05 * np.ptp(self.data.u)
        waited = 0 if stepped_at_once else lead_in(self.data)
        return max(len(self.data) - waited, 2)

    @property
    def duration(self) -> float:
        return self.length * self.data.dt

    @property
    def noise_free(self) -> bool:
        exact = np.std(self.residual) < NEGLIGIBLE * np.std(self.data.y)
        return bool(exact) and self.distortion is None

    @cached_property
    def unexcited(self) -> bool:
        """Whether the record shows a loop left to itself, where −1/C fits as well as the plant."""
        start = self.forms[0].start
        # After a step from an unknown level, every level gives another plant that fits.
        known = self.data.u0 is not None or (start.u0 == 0 and starts_at_zero(self.data.y))
        stepped = not start.transient and (
            known or abs(self.data.u[0]) <= 0.02 * np.ptp(self.data.u)
        )
        weights = list(self.response.weights)
        if start.relaxing and answers_at_once(self.forms[0], weights, len(self.data)):
            return True
        return not stepped and is_feedback_alone(self.data)

    @cached_property
    def clipped_at(self) -> float | None:
        return None if self.noise_free else clipping_level(self.data.y)

    @cached_property
    def misfit(self) -> float:
        """The residual that is not white noise, as a share of the output's deviation."""
        noise = max(roughness(self.residual), quantum(self.data.y) / 2)
        excess = np.mean(self.residual**2) - noise**2 * (1 + 8 / np.sqrt(len(self.data)))
        return float(np.hypot(np.sqrt(max(excess, 0.0)) / np.std(self.data.y), self.curvature))

    @property
    def curvature(self) -> float:
        """The output's nonlinear part, as a share of its deviation."""
        curvature = 0.0 if self.distortion is None else np.std(self.distortion.curvature)
        return float(curvature / np.std(self.data.y))
