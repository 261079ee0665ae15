"""Go on from the paper's optimum: flatten the overshoot over a range of gains, and keep limits."""

from dataclasses import dataclass, fields

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.checks import optional_within, within
from fotf_ext.design.fictitious_reference import ClosedLoop
from fotf_ext.design.powers import Powers
from fotf_ext.design.sampled_loop import SampledLoop, percent_overshoot
from fotf_ext.design.structures import Batch
from fotf_ext.systems import encirclements
from fotf_ext.systems.frequency.sampled_margins import frequency_grid
from fotf_ext.tuning.arguments import checked_gain_range
from fotf_ext.tuning.model_matching.loss import MatchingLoss
from fotf_ext.tuning.search import cost_at, nudged, polish

# What counts as one unit of cost: points of overshoot, and the root mean square step error.
_OVERSHOOT_UNIT, _STEP_UNIT = 0.15, 0.02
# The phase margin (degrees) and the crossover (a share) move freely this far, and hardly further.
_PHASE_SLACK, _CROSSOVER_SLACK = 2.5, 0.025
# Limits are aimed at from a little inside, as a penalty always gives way a little.
_INSIDE = 0.997
# The peak sensitivity that the ends of the gain range may reach.
_EDGE_SENSITIVITY = 3.0


@dataclass(frozen=True)
class Demands:
    """The estimator's arguments of the same names, checked."""

    gain_range: tuple[float, float] | None = None
    max_sensitivity: float | None = None
    max_effort: float | None = None
    max_noise_gain: float | None = None
    step_size: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "gain_range", checked_gain_range(self.gain_range))
        object.__setattr__(self, "step_size", within(self.step_size, "step_size", 0, np.inf))
        for name, lowest in ("max_sensitivity", 1), ("max_effort", 0), ("max_noise_gain", 0):
            object.__setattr__(
                self, name, optional_within(getattr(self, name), name, lowest, np.inf)
            )

    @property
    def limits(self) -> dict[str, float]:
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.name.startswith("max_")}
        return {name: limit for name, limit in given.items() if limit is not None}

    @property
    def gains(self) -> list[float]:
        return np.linspace(*self.gain_range, 5).tolist() if self.gain_range else []

    def usage(self, loop: SampledLoop) -> dict[str, float]:
        """Each limited quantity as a share of its limit."""
        measures = {
            "max_sensitivity": lambda: loop.margins.peak_sensitivity,
            "max_effort": lambda: self.step_size * loop.peak_effort(),
            "max_noise_gain": lambda: loop.noise_gain,
        }
        return {name: measures[name]() / limit for name, limit in self.limits.items()}

    def broken_by(self, loop: SampledLoop) -> str | None:
        """Words on the first limit that `loop` breaks."""
        broken = [name for name, share in self.usage(loop).items() if not share <= 1.002]
        return f"{broken[0]} = {self.limits[broken[0]]:g} is exceeded" if broken else None

    def binding(self, loop: SampledLoop) -> list[str]:
        """The limits that `loop` uses up, as "name = value"."""
        used = [name for name, share in self.usage(loop).items() if share > 0.98]
        return [f"{name} = {self.limits[name]:g}" for name in used]


class PenalisedLoss:
    """The paper's residuals, followed by the overshoot's deviations and the penalties."""

    def __init__(self, matching: MatchingLoss, demands: Demands) -> None:
        self._matching, self._demands = matching, demands
        problem = self._problem = matching.problem
        plant, dt, crossover = problem.response, problem.dt, problem.reference.crossover
        omega = frequency_grid(1e-3 * crossover, dt, plant.poles, per_decade=100)
        below = omega[0] * np.geomspace(1e-12, 1, 40, endpoint=False)
        self._omega = np.concatenate([[0.0], below, omega[:-1], 0.9999 * omega[-1:]])
        self._powers = Powers(below[0] * 10 + 1j * self._omega, dt, problem.approximation)
        self._plant = plant(self._powers.s)
        slowest = crossover * min([1.0, *demands.gains])
        u, y = plant.step_record(int(min(15 / (slowest * dt) + 3 * plant.delay + 50, 200_000)))
        self._nominal = ClosedLoop(u, y, dt)
        self._scaled = [ClosedLoop(u, gain * y, dt) for gain in demands.gains]
        self._on_circle = Powers(self._nominal.circle.s, dt, problem.approximation)
        self.loss_unit = _STEP_UNIT**2 * 10 / (crossover * dt) * np.mean(matching.loop.setpoint**2)
        self.firmness = 1.0

    def usage(self, point: Real) -> dict[str, float]:
        """Each limited quantity as a share of its limit."""
        batch = self._problem.space.batch(point[None])
        shares = self._shares(batch, self._problem.structure.responses(batch, self._powers)[0])
        return {name: float(share.max()) for name, share in shares.items()}

    def residuals(self, point: Real) -> Real:
        matched = self._matching.residuals(point) / np.sqrt(self.loss_unit)
        extra, stable = self._extra(point)
        return np.concatenate([matched, extra]) + (0.0 if stable else np.inf)

    def jacobian(self, point: Real) -> Real:
        here = self._extra(point)[0]
        beside, steps = nudged(point)
        extra = (np.array([self._extra(other)[0] for other in beside]) - here) / steps[:, None]
        return np.vstack([self._matching.jacobian(point) / np.sqrt(self.loss_unit), extra.T])

    def _shares(self, batch: Batch, controller: Complex) -> dict[str, Real]:
        """At every frequency or instant: a peak alone would have kinks that stall the search."""
        sensitivity = abs(1 / (1 + controller * self._plant))
        sizes = {"max_sensitivity": sensitivity, "max_noise_gain": sensitivity * abs(controller)}
        if self._demands.max_effort:
            on_circle = self._problem.structure.responses(batch, self._on_circle)[0]
            effort = np.append(self._nominal.control(on_circle), sizes["max_noise_gain"][0])
            sizes["max_effort"] = self._demands.step_size * abs(effort)
        return {name: sizes[name] / limit for name, limit in self._demands.limits.items()}

    def _extra(self, point: Real) -> tuple[Real, bool]:
        problem = self._problem
        batch = problem.space.batch(point[None])
        controller = problem.structure.responses(batch, self._powers)[0]
        loops = np.array([1.0, *self._demands.gains])[:, None] * controller * self._plant
        stable = bool((encirclements(loops) + problem.response.unstable_poles == 0).all())
        shares = self._shares(batch, controller).values()
        parts = [self.firmness * np.log(np.maximum(share / _INSIDE, 1)) for share in shares]
        if self._scaled:
            on_circle = problem.structure.responses(batch, self._on_circle)[0]
            finals = (loops[1:, 0] / (1 + loops[1:, 0])).real
            steps = (closed.output(on_circle) for closed in self._scaled)
            overshoots = np.array(list(map(percent_overshoot, steps, finals)))
            edges = 1 / abs(1 + loops[[1, -1]]).min(axis=1)
            parts += [
                (overshoots - overshoots.mean()) / _OVERSHOOT_UNIT,
                300 * np.maximum(np.log(edges / _EDGE_SENSITIVITY), 0),
                self._departures(loops[0]),
            ]
        return np.concatenate(parts), stable

    def _departures(self, loop: Complex) -> Real:
        """Penalties on the phase margin and the crossover, once they have used up their slack."""
        reference, frequency = self._problem.reference, np.log(self._omega[1:])
        size, phase = np.log(abs(loop[1:])), np.unwrap(np.angle(loop[1:]))
        wanted = np.log(reference.crossover)
        crossings = np.flatnonzero((size[:-1] > 0) & (size[1:] <= 0))
        if not len(crossings):
            return np.full(2, 1e3 * (1 + abs(np.interp(wanted, frequency, size))))
        k = crossings[abs(frequency[crossings] - wanted).argmin()]
        crossover = frequency[k] + (frequency[k + 1] - frequency[k]) * size[k] / (
            size[k] - size[k + 1]
        )
        margin = np.degrees(np.interp(crossover, frequency, phase)) % 360 - 180
        errors = [
            (margin - reference.phase_margin) / _PHASE_SLACK,
            (crossover - wanted) / _CROSSOVER_SLACK,
        ]
        beyond = np.maximum(np.abs(errors) - 1, 0)
        # Steep at first, then gentle: a specification out of reach must not wreck the rest.
        return np.asarray(30 * np.arcsinh(3 * beyond) / 3)


def shape(matching: MatchingLoss, demands: Demands, start: Real, loss: float) -> Real:
    """The best point that meets `demands`, from the optimum `start`."""
    shaping = PenalisedLoss(matching, demands)
    shaping.loss_unit += loss if np.isfinite(loss) else 0.0
    point = _stable_start(shaping, matching, start)
    for shaping.firmness in np.geomspace(3, 3e6, 7).tolist():
        point = polish(shaping, point, evaluations=50, tolerance=1e-5).point
        usage = shaping.usage(point)
        if max(usage.values(), default=0.0) <= 1:
            return point
    name = max(usage, key=usage.__getitem__)
    limit = demands.limits[name]
    raise ValueError(
        f"the limits cannot all be met: {name} binds. The nearest controller reaches "
        f"{usage[name] * limit:.4g} against the limit of {limit:g}; raise it, or widen the bounds"
    )


def _stable_start(shaping: PenalisedLoss, matching: MatchingLoss, start: Real) -> Real:
    """`start`, with its gains changed as little as stability over the whole range needs."""
    space = matching.problem.space
    batch = space.batch(start[None])
    factors = [1.0, *np.ravel([[0.75**k, 0.75**-k] for k in range(1, 16)])]
    for factor in factors:
        scaled = {k: v * factor if k in space.structure.gains else v for k, v in batch.items()}
        point = space.points(scaled)[0]
        if np.isfinite(cost_at(shaping, point)):
            return point
    raise ValueError(
        "no controller was found that is stable over gain_range and within the bounds: "
        "ask for a lower crossover or a narrower range"
    )
