import gc
import math
import os
import signal
import threading
import time
import warnings
from dataclasses import replace

import control as ct
import numpy as np
import oven
import pytest
from deployed import DT, fopid

import fotf_ext as fo
from fotf_ext import rig
from fotf_ext.rig.response import step_figures

LAG = ct.tf([2], [0.1, 1])


class Bench(rig.SimulatedDAQ):
    """A lag that logs its writes, and calls `fault` in place of its 150th read."""

    def __init__(self, fault=None):
        super().__init__(LAG, limits=(-1, 5))
        self.safe_value = -1.0
        self.fault, self.reads, self.writes = fault, 0, []

    def read(self):
        self.reads += 1
        value = self.fault(self) if self.fault and self.reads == 150 else None
        return super().read() if value is None else value

    def write(self, u):
        self.writes.append(u)
        super().write(u)


def loop_on(daq, **options):
    return rig.TimedLoop(daq, DT, **{"u0": 1, "settle": 1} | options)


def rows(path):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return np.loadtxt(lines[1:], delimiter=",", ndmin=2)


def test_step_is_the_plants_own_response_about_the_operating_point(tmp_path):
    daq = Bench()
    data = loop_on(daq, settle=3).open_loop(rig.Step(0.5, 2), tmp_path / "step.csv")
    after = np.maximum(data.time - 0.1, 0)
    np.testing.assert_allclose(data.y, 2 + (1 - np.exp(-after / 0.1)), atol=1e-9)
    np.testing.assert_array_equal(data.u, [1] * 10 + [1.5] * 191)
    assert (data.u0, data.y0, data.at_rest, data.r) == (1, pytest.approx(2), True, None)
    assert daq.writes[-1] == -1

    lines = (tmp_path / "step.csv").read_text().splitlines()
    assert lines[0] == "# fotf-ext recording 1"
    assert {"# u0: 1.0", f"# y0: {data.y0}", "# at_rest: true", "time,u,y"} < set(lines)
    saved = fo.read_experiment(tmp_path / "step.csv")
    np.testing.assert_array_equal([saved.u, saved.y], [data.u, data.y])
    assert (saved.dt, saved.u0, saved.y0, saved.at_rest) == (DT, 1, data.y0, True)


@pytest.mark.parametrize("gain", [0.5, 1, 1.5])
def test_closed_loop_is_the_linear_loop_around_the_scaled_plant(gain):
    controller = fopid(0.3, 2, 1.1)
    data = loop_on(Bench(), settle=4).closed_loop(controller, rig.Step(0.5, 3), gain=gain)
    plant = gain * ct.ss(LAG).sample(DT)
    expected = ct.forced_response(ct.feedback(plant * controller.to_ss()), U=data.r - 2).outputs
    np.testing.assert_allclose(data.y - 2, expected, atol=1e-8)
    np.testing.assert_allclose(ct.forced_response(plant, U=data.u - 1).outputs, expected, atol=1e-8)


@pytest.mark.parametrize("gain", [0.5, 3])
def test_scaled_loop_uses_the_whole_range_of_the_actuator_and_no_more(gain):
    daq = Bench()
    with pytest.warns(UserWarning, match=r"at a limit in [34]\d\d of 600 samples"):
        data = loop_on(daq, limits=(0, 2)).closed_loop(
            fopid(0.2, 3), np.repeat([10, -10, 0], 200), gain=gain
        )
    assert (min(daq.writes[:-1]), max(daq.writes)) == pytest.approx((0, 2))
    assert data.y[-1] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("y_at_rest", [oven.Y0, 200])
def test_design_runs_with_its_operating_point_and_both_degrees_of_freedom(y_at_rest):
    design = oven.design("two-degree")
    daq = rig.SimulatedDAQ(oven.PLANT, u0=oven.U0, y0=y_at_rest, limits=oven.LIMITS)
    daq.safe_value = 0
    data = rig.TimedLoop(daq, oven.DT, settle=20).closed_loop(design, rig.Step(2, 400))
    closed = ct.feedback(oven.PLANT, design.controller.to_ss()) * design.setpoint_controller.to_ss()
    expected = ct.forced_response(closed, U=data.r - y_at_rest).outputs
    assert (data.u0, data.u[0]) == (oven.U0, pytest.approx(oven.U0))
    np.testing.assert_allclose(data.y - y_at_rest, expected, atol=1e-8)


def test_design_is_refused_unless_it_is_stable_at_that_gain_and_sample_time():
    design, daq = oven.design("pi"), Bench()
    doubtful = replace(design, stability="undetermined")
    loop = rig.TimedLoop(daq, oven.DT, u0=1, settle=0)
    for attempt, message in [
        (lambda: loop.closed_loop(doubtful, [0] * 9), "undetermined.*ignore_stability=True"),
        (lambda: loop.closed_loop(design, [0] * 9, gain=1000), "unstable at 1000 times"),
        (lambda: loop_on(daq).closed_loop(design, [0] * 9), r"design.resample\(0.01\)"),
        (lambda: rig.TimedLoop(daq, 1).closed_loop(design, [0] * 9), "design's u0 is 50, outside"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()
    assert not daq.writes
    with warnings.catch_warnings(action="ignore"):
        assert len(loop.closed_loop(doubtful, [0] * 9, ignore_stability=True)) == 9


def test_unstable_plant_settles_in_closed_loop():
    daq = rig.SimulatedDAQ(ct.tf([1], [1, -1]))
    data = rig.TimedLoop(daq, DT, settle=12).closed_loop(fopid(6, 6), rig.Step(1, 6), setpoint=2)
    assert (data.u0, data.y0, data.y[-1]) == pytest.approx((-2, 2, 3), abs=0.01)


def test_controller_with_no_integrator_also_goes_to_the_setpoint_without_a_bump():
    daq = rig.SimulatedDAQ(ct.tf([1], [1, 0]), y0=-1)
    writes, write = [], daq.write
    daq.write = lambda u: (writes.append(u), write(u))
    data = rig.TimedLoop(daq, DT, settle=10).closed_loop(fopid(3), rig.Step(1, 5), setpoint=2)
    assert (data.y0, data.y[-1]) == pytest.approx((2, 3), abs=1e-4)
    assert writes[0] == 0
    assert np.abs(np.diff(writes[:1000])).max() < 0.1


@pytest.mark.parametrize(("y_range", "step", "end"), [((0, 3), 1, 3), ((4, 1), -1, 1)])
def test_record_that_runs_into_the_end_of_the_sensors_range_gets_a_warning(y_range, step, end):
    daq = Bench()
    daq.y_range = y_range
    assert loop_on(daq).open_loop(rig.Step(0.4 * step, 1)).warnings == ()
    with pytest.warns(UserWarning, match=f"sensor's range, {end}, and may be clipped"):
        loop_on(daq).open_loop(rig.Step(step, 1))


def test_start_from_a_standstill_is_not_taken_for_clipping():
    loop = rig.TimedLoop(rig.MotorGenerator(random_state=0), DT)
    assert loop.open_loop(rig.Step(2, 1)).warnings == ()


def test_prbs_is_a_maximal_sequence_held_as_asked():
    data = loop_on(Bench()).open_loop(rig.PRBS(0.5, 7, hold=0.1))
    bits = (data.u[35::10] - 1)[:63] / 0.5
    np.testing.assert_array_equal(data.u[35:665] - 1, np.repeat(0.5 * bits, 10))
    assert [bits @ np.roll(bits, lag) for lag in range(63)] == [63] + [-1] * 62


def test_unsettled_plant_gets_a_warning_and_no_operating_point():
    with pytest.warns(UserWarning, match="Settle for longer"):
        data = loop_on(Bench(), settle=0.2).open_loop(rig.Step(1, 1))
    assert (data.u0, data.y0, data.at_rest) == (None, None, None)


def test_no_settling_starts_from_the_first_measurement():
    daq = rig.SimulatedDAQ(LAG, u0=1, y0=20)
    data = rig.TimedLoop(daq, DT, settle=0).closed_loop(fopid(0.3, 3), rig.Step(1, 3))
    assert (data.r[0], data.y[-1], data.at_rest) == (20, pytest.approx(21, abs=1e-3), None)


def test_overrun_skips_ticks_and_keeps_the_deadlines(tmp_path):
    loop = loop_on(Bench(lambda daq: daq.wait_until(daq.now() + 0.03)))
    loop._daq.wait_until = lambda deadline: Bench.wait_until(loop._daq, deadline + 1e-3)
    with pytest.warns(UserWarning, match="2 of 101 samples were missed.*close other programs"):
        data = loop.open_loop(np.linspace(0, 1, 101), tmp_path / "log.csv")
    assert (loop.timing.ticks, loop.timing.overruns) == (199, 2)
    assert loop.timing.worst == pytest.approx(0.022)
    assert loop.timing.jitter == pytest.approx(0.021 / math.sqrt(199), rel=0.01)
    assert np.flatnonzero(np.isnan(rows(tmp_path / "log.csv")[:, 2])).tolist() == [50, 51]
    np.testing.assert_allclose(data.u[49:53], [1.49, 1.49, 1.49, 1.52])
    with pytest.warns(UserWarning, match="gap|missing"):
        saved = fo.read_experiment(tmp_path / "log.csv")
    np.testing.assert_allclose([saved.u, saved.y], [data.u, data.y])


def test_garbage_collector_has_little_to_visit_while_the_loop_runs():
    visible = []
    loop_on(Bench(lambda daq: visible.append(len(gc.get_objects())))).open_loop(rig.Step(1, 1))
    assert visible[0] < len(gc.get_objects()) / 100


@pytest.mark.filterwarnings("ignore:.*samples were missed")
def test_a_users_twenty_line_daq_runs_on_the_real_clock():
    class Echo(rig.DAQ):
        u, times = 0.0, ()

        def read(self):
            self.times += (time.perf_counter(),)
            time.sleep(0.002)
            return self.u

        def write(self, u):
            self.u = u

    with Echo() as daq:
        loop = rig.TimedLoop(daq, 0.02, settle=0, timeout=30)
        started = time.perf_counter()
        data = loop.open_loop(np.ones(11))
        daq.write(3)
    assert daq.times[-1] - started >= 0.2
    assert loop.timing.ticks + loop.timing.overruns == len(data) == 11
    assert daq.u == 0


def fail(error):
    raise error


FAULTS = {
    "exception": (lambda daq: fail(ZeroDivisionError("mine")), ZeroDivisionError, "mine"),
    "NaN": (lambda daq: math.nan, rig.RigError, "sensor gave nan"),
    "past the limit": (lambda daq: 9.5, rig.RigError, "reached 9.5, past its limits"),
    "stale": (lambda daq: daq.wait_until(daq.now() + 1), rig.RigError, "stale.*slow to answer"),
    "hang": (lambda daq: time.sleep(60), rig.RigError, "time-out"),
}


@pytest.mark.parametrize(("fault", "kind", "message"), FAULTS.values(), ids=FAULTS)
def test_fault_leaves_the_actuator_safe_and_the_samples_on_disk(fault, kind, message, tmp_path):
    path, on_disk = tmp_path / "log.csv", []
    daq = Bench(lambda daq: on_disk.append(len(rows(path))) or fault(daq))
    loop = loop_on(daq, y_limits=(None, 9), timeout=0.25)
    with pytest.raises(kind, match=message):
        loop.closed_loop(fopid(0.3, 2), rig.Step(1, 2), path)
    assert daq.writes[149:] == [-1]
    assert on_disk == [len(rows(path))] == [49]
    assert loop.timing.ticks >= 149


@pytest.mark.parametrize(("name", "kind"), [("SIGINT", KeyboardInterrupt), ("SIGTERM", SystemExit)])
def test_signal_stops_between_ticks_and_a_second_cannot_prevent_the_safe_write(name, kind):
    number = getattr(signal, name)
    before = signal.getsignal(number)
    daq = Bench(lambda daq: signal.raise_signal(number))
    daq.make_safe = lambda: (signal.raise_signal(number), daq.write(-1))
    with pytest.raises(kind):
        loop_on(daq).open_loop(rig.Step(1, 2))
    assert daq.writes[149:] == [2, -1]
    assert signal.getsignal(number) == before


def test_signal_ends_a_long_wait_and_reaches_the_programs_own_handler():
    daq, heard = Bench(), []
    daq.wait_until = lambda deadline: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(60))
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append(daq.writes[-1]))
    try:
        with pytest.raises(SystemExit, match="143"):
            loop_on(daq).open_loop(rig.Step(1, 2))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == [-1]


def test_runs_outside_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(loop_on(Bench()).open_loop([1] * 9)))
    thread.start()
    thread.join()
    assert len(results[0]) == 9


@pytest.mark.parametrize("where", ["Windows", "another thread"])
def test_actuator_goes_safe_during_a_call_that_cannot_be_broken_off(where, monkeypatch):
    made_safe, faults = threading.Event(), []
    daq = Bench(lambda daq: faults.append(made_safe.wait(30)))
    daq.make_safe = lambda: (daq.write(-1), made_safe.set())

    def run():
        with pytest.raises(rig.RigError, match="time-out") as caught:
            loop_on(daq, timeout=0.01).open_loop(rig.Step(1, 2))
        faults.append(caught.type)

    if where == "Windows":  # no signal ends a system call there
        monkeypatch.delattr(signal, "pthread_kill")
        run()
    else:
        (thread := threading.Thread(target=run)).start()
        thread.join()
    assert faults[-1] is rig.RigError
    assert daq.writes[149:] == [-1, -1]  # while the call hung, and after it


def test_frozen_sensor_is_stale_only_when_asked():
    daq = Bench()
    daq.read = lambda: 1.25
    assert len(loop_on(daq).open_loop(rig.Step(1, 1))) == 101
    with pytest.raises(rig.RigError, match=r"exactly 1\.25 for over 0\.3 s"):
        loop_on(daq, stale_after=0.3).open_loop(rig.Step(1, 1))


def test_diverging_loop_is_stopped():
    with pytest.raises(rig.RigError, match="diverged"):
        loop_on(rig.SimulatedDAQ(LAG)).closed_loop(fopid(100), rig.Step(1, 5))


def test_failed_safe_write_is_reported_without_hiding_the_fault():
    daq = Bench(lambda daq: fail(OSError("first")))
    daq.make_safe = lambda: fail(OSError("second"))
    with pytest.raises(OSError, match="first") as caught, daq:
        loop_on(daq).open_loop(rig.Step(1, 1))
    assert caught.value.__notes__ == ["The actuator's safe value could not be confirmed: second"]
    with pytest.raises(rig.RigError, match="could not be confirmed"):
        loop_on(daq).open_loop(rig.Step(1, 1))


def test_recordings_are_not_lost(tmp_path):
    old, new, daq = tmp_path / "old.csv", tmp_path / "new.csv", Bench()
    old.write_text("precious")
    with pytest.raises(FileExistsError, match="force"):
        loop_on(daq).open_loop(rig.Step(1, 1), old)
    with pytest.raises(FileNotFoundError):
        loop_on(daq).open_loop(rig.Step(1, 1), tmp_path / "no" / "folder.csv")
    assert not daq.writes
    for path in old, new:
        with pytest.raises(rig.RigError, match="past its limits"):  # while it settles
            loop_on(daq, y_limits=(0, 1)).open_loop(rig.Step(1, 1), path, force=True)
    assert (old.read_text(), new.exists()) == ("precious", False)
    for name in ("old-unfinished.csv", "old-unfinished1.csv"):  # while it records
        with pytest.raises(rig.RigError, match="past its limits") as caught:
            loop_on(Bench(), y_limits=(0, 3)).open_loop(rig.Step(1, 1), old, force=True)
        assert f"{name}, and {old} is unchanged" in caught.value.__notes__[0]
        assert (old.read_text(), len(rows(tmp_path / name))) == ("precious", 12)
    loop_on(daq).open_loop(rig.Step(1, 1), old, force=True)
    assert (len(rows(old)), len(list(tmp_path.iterdir()))) == (101, 3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda daq: rig.TimedLoop(LAG, DT), "SimulatedDAQ"),
        (lambda daq: rig.TimedLoop(daq, 0), "dt must be positive"),
        (lambda daq: loop_on(daq, u0=6), "u0 is 6, outside"),
        (lambda daq: loop_on(daq, settle=-1), "settle"),
        (lambda daq: loop_on(daq, settle=1e300), "settle"),
        (lambda daq: loop_on(daq, limits=(6, 7)), "outside the rig's own"),
        (lambda daq: loop_on(daq).open_loop(rig.Step(4.5, 1)), "is 5.5, outside"),
        (lambda daq: loop_on(daq).open_loop(rig.Step(3, 1), gain=2), "is 7, outside"),
        (lambda daq: loop_on(daq).open_loop(rig.Step(1, 1), gain=0), "gain"),
        (lambda daq: loop_on(daq).open_loop(rig.Step(1, 0.03)), "4 samples"),
        (lambda daq: loop_on(daq).open_loop(rig.Step(1, 1e12)), "20,000,000"),
        (lambda daq: loop_on(daq).open_loop(rig.Step(math.nan, 1)), "amplitude"),
        (lambda daq: loop_on(daq).open_loop(rig.PRBS(1, 1, hold=2)), "no room"),
        (lambda daq: loop_on(daq).open_loop(1.0), "a Step, a PRBS or an array"),
        (lambda daq: loop_on(daq).open_loop([math.inf] * 9), "not finite"),
        (lambda daq: loop_on(daq).closed_loop(fopid(1, dt=0.1), [0] * 9), "sample time of 0.1"),
    ],
)
def test_bad_settings_are_refused_before_the_actuator_moves(attempt, message):
    daq = Bench()
    with pytest.raises(ValueError, match=message):
        attempt(daq)
    assert not daq.writes


@pytest.mark.parametrize("size", [1, -1])
def test_step_figures_see_through_noise(size):
    plant, controller = ct.tf([1], [0.5, 1]), fopid(0, 2)  # the loop has damping 0.5
    daq = rig.SimulatedDAQ(plant, noise=0.02, random_state=0)
    figures = step_figures(rig.TimedLoop(daq, DT).closed_loop(controller, rig.Step(size, 10)))
    assert figures.overshoot == pytest.approx(16.3, abs=1.5)
    assert figures.rise_time == pytest.approx(0.82, abs=0.1)
    assert figures.final_error == pytest.approx(0, abs=0.01)
