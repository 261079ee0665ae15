"""A physical model of a small motor that drives a generator through a rubber tube."""

import math

from fotf_ext.rig.virtual import VirtualDAQ

# Plausible for two 130-size toy motors. They are not measurements of any rig.
_RESISTANCE = 1.5  # Ω, of each armature
_INDUCTANCE = 4e-4  # H
_MOTOR_CONSTANT = 1.6e-3  # V·s/rad, and N·m/A
_INERTIA = 4.5e-7  # kg·m², of each rotor with its half of the coupling
_VISCOUS_FRICTION = 1e-7  # N·m·s/rad, of each machine
_DRY_FRICTION = 1.2e-4  # N·m, of each machine
_STIFFNESS = 5e-3  # N·m/rad, of the tube
_TUBE_DAMPING = 1e-5  # N·m·s/rad
_LOAD = 100.0  # Ω, across the generator
_FILTER_TIME = 0.01  # s, of the RC filter before the converter
_SUPPLY = 5.0  # V, which is also the converter's range
_LONGEST_STEP = 5e-4  # s; the tube resonates at 150 rad/s


class MotorGenerator(VirtualDAQ):
    """A simulated motor-generator set, after the paper's Example 3, in virtual time.

    u is the motor's voltage, which saturates at 0 and 5 V, and y is the generator's. The model has
    two DC machines, an elastic coupling, viscous and dry friction, and a noisy converter behind an
    RC filter. Its parameters are plausible, not the authors'. It starts at a standstill.

    Parameters
    ----------
    noise : float
        The standard deviation of the measurement noise, in volts.
    resolution : float
        The converter's step in volts, or 0 for none. The default is 10 bits over 5 V.
    random_state : int, optional
        Seeds the noise.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> loop = rig.TimedLoop(rig.MotorGenerator(random_state=0), dt=0.01, u0=2)
    >>> round(loop.open_loop(rig.Step(1, duration=6)).y0, 1)
    1.5
    """

    y_range = (0.0, _SUPPLY)

    def __init__(
        self,
        *,
        noise: float = 0.005,
        resolution: float = _SUPPLY / 1024,
        random_state: int | None = None,
    ) -> None:
        super().__init__((0.0, _SUPPLY), 0.0, noise, resolution, random_state)
        # Motor current, motor speed, twist of the tube, generator speed, filtered voltage.
        self._state = (0.0, 0.0, 0.0, 0.0, 0.0)

    def read(self) -> float:
        """Measure the generator's voltage."""
        return min(max(super().read(), 0.0), _SUPPLY)

    def _output(self) -> float:
        return self._state[-1]

    def _advance(self, seconds: float) -> None:
        count = math.ceil(seconds / _LONGEST_STEP * (1 - 1e-9))
        step = seconds / count
        # The two electrical lags are faster than a step may be, so they are solved exactly.
        current_share = -math.expm1(-step * _RESISTANCE / _INDUCTANCE)
        filter_share = -math.expm1(-step / _FILTER_TIME)
        current, motor, twist, generator, voltage = self._state
        for _ in range(count):
            current += current_share * ((self._u - _MOTOR_CONSTANT * motor) / _RESISTANCE - current)
            load_current = _MOTOR_CONSTANT * generator / (_RESISTANCE + _LOAD)
            tube = _STIFFNESS * twist + _TUBE_DAMPING * (motor - generator)
            motor = _next_speed(motor, _MOTOR_CONSTANT * current - tube, step)
            generator = _next_speed(generator, tube - _MOTOR_CONSTANT * load_current, step)
            twist += step * (motor - generator)
            voltage += filter_share * (_LOAD * load_current - voltage)
        self._state = current, motor, twist, generator, voltage


def _next_speed(speed: float, torque: float, step: float) -> float:
    """A rotor's speed one step on. Dry friction can stop it or hold it, but never reverse it."""
    free = speed + step * (torque - _VISCOUS_FRICTION * speed) / _INERTIA
    return math.copysign(max(abs(free) - step * _DRY_FRICTION / _INERTIA, 0.0), free)
