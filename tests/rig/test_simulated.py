import control as ct
import numpy as np
import pytest
from scipy.special import erfcx

import fotf_ext as fo
from fotf_ext import rig

LAG = ct.tf([1], [1, 1])


def step(plant, dt=0.05, size=1, **options):
    daq = rig.SimulatedDAQ(plant, **options)
    return rig.TimedLoop(daq, dt, settle=0).open_loop(np.full(101, size))


@pytest.mark.parametrize(
    "plant",
    [
        LAG,
        ct.ss(LAG),
        LAG.sample(0.05),
        ct.ss(LAG).sample(0.01),
        ct.tf(LAG.sample(0.05).num, LAG.sample(0.05).den, True),
        ct.nlsys(lambda t, x, u, _: u - x, inputs=1, states=1, outputs=1),
        fo.SampledSystem(ct.ss(LAG).sample(0.05)),
    ],
)
def test_every_kind_of_lag_gives_the_exponential(plant):
    data = step(plant, u0=3, y0=20)
    np.testing.assert_allclose(data.y, 21 - np.exp(-data.time), atol=1e-6)


@pytest.mark.parametrize("delay", [0, 0.02, 0.5, 0.73])
def test_fractional_plant_with_a_delay(delay):
    data = step(fo.delay(delay) / (fo.fotf("s") ** 0.5 + 1))
    since = np.maximum(data.time - delay, 0)
    np.testing.assert_allclose(data.y, 1 - erfcx(np.sqrt(since)), atol=0.005)


def test_nonlinear_tank_reaches_its_level():
    tank = ct.nlsys(lambda t, x, u, _: u - np.sqrt(np.abs(x)), inputs=1, states=1, outputs=1)
    assert step(tank, dt=0.5, size=2).y[-1] == pytest.approx(4, abs=1e-3)


def test_direct_term_shows_one_sample_later():
    assert step(ct.tf([2], [1])).y[:3].tolist() == [0, 2, 2]


def test_sensor_has_the_stated_noise_and_steps():
    def readings():
        daq = rig.SimulatedDAQ(LAG, y0=1, noise=0.1, resolution=1 / 64, random_state=5)
        return np.array([daq.read() for _ in range(2000)])

    y = readings()
    assert (y.mean(), y.std()) == pytest.approx((1, 0.1), abs=0.006)
    assert np.all(y * 64 % 1 == 0)
    np.testing.assert_array_equal(readings(), y)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ("1/s", "must be an FOTF"),
        (ct.frd(LAG, [1, 2]), "must be an FOTF"),
        (ct.ss(-1, [[1, 1]], 1, [[0, 0]]), "one input"),
        (LAG.sample(0.03), "multiple"),
        (ct.tf([1, 0], [1]), "proper"),
    ],
)
def test_unusable_plants_are_named(plant, message):
    with pytest.raises(ValueError, match=message):
        step(plant)


def held(volts, seconds):
    motor = rig.MotorGenerator(noise=0, resolution=0)
    motor.write(volts)
    motor.wait_until(seconds)
    return motor


def test_motor_balances_its_torques_and_has_a_dead_band():
    k, drag = 1.6e-3, 1.6e-3**2 / 1.5 + 1.6e-3**2 / 101.5 + 2e-7
    speed = (k * 3 / 1.5 - 2.4e-4) / drag
    assert held(3, 8).read() == pytest.approx(k * speed * 100 / 101.5, rel=1e-5)
    assert held(3, 9e-7 / drag + 0.01).read() == pytest.approx(0.632 * held(3, 8).read(), rel=0.005)
    assert held(0.15, 2).read() == pytest.approx(0, abs=1e-9)
    assert held(9, 2).read() == held(5, 2).read()


def test_motor_coasts_to_a_standstill():
    motor = held(3, 1)
    motor.make_safe()
    motor.wait_until(5)
    assert motor.read() == pytest.approx(0, abs=1e-9)
