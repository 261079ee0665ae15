"""A design runs as it was judged, and survives bad readings: in Python and in C."""

from dataclasses import replace

import numpy as np
import oven
import pytest
from deployed import fopid, linear_response
from oven import LIMITS, U0, Y0

import fotf_ext as fo

STRUCTURES = ["pi", "pid", "fopid", "two-degree"]
any_design = pytest.mark.parametrize("structure", STRUCTURES)


def test_both_degrees_of_freedom_act_about_the_operating_point(make):
    design = oven.design("two-degree")
    r, y = np.random.default_rng(0).normal(0.3, 1, (2, 500))
    expected = linear_response(design.setpoint_controller, r) - linear_response(
        design.controller, y
    )
    for u0, y0, options in (U0, Y0, {}), (3, -7, {"u0": 3, "y0": -7}):
        running = make(design, **options)
        np.testing.assert_allclose([*map(running.update, y0 + r, y0 + y)], u0 + expected, atol=5e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "tuner",
    [fo.IsoIDFRIT("fopi", 55, 0.015, random_state=0), fo.OptimalTuner("pid", random_state=0)],
    ids=["iso-damping", "loads"],
)
def test_step_on_the_true_plant_overshoots_as_predicted(tuner):
    plant = "0.7*exp(-10s)/((140s + 1)(20s + 1))"
    design = tuner.fit(oven.noisy_record(plant, 2, 900, seed=0)).design_
    for each in design, design.resample(4):
        assert oven.true_overshoot(each, plant) == pytest.approx(each.overshoot(), abs=2)


def test_any_weights_keep_their_response():
    random = np.random.default_rng(1)
    r = random.normal(0.3, 1, 200)
    for b, c in [(1, 0), (0, 0), (0, 1), (1, 1), *random.uniform(0, 1.5, (4, 2))]:
        for structure in ("pid", "fopid"):
            design = oven.weighted(oven.design(structure), b, c)
            running = fo.RealTimeController(design, u0=0, y0=0)
            expected = linear_response(design.setpoint_controller, r)
            np.testing.assert_allclose([running.update(x, 0) for x in r], expected, atol=1e-8)


def test_set_point_weights_give_no_bump_at_the_start(make):
    running = make(oven.design("two-degree"), limits=LIMITS)
    assert {running.update(Y0, Y0) for _ in range(50)} == {U0}
    running.take_over(20, 200, 200)
    assert [running.update(200, 200) for _ in range(50)] == pytest.approx([20] * 50, abs=1e-3)


@any_design
def test_saturation_adds_little_overshoot(structure):
    running = fo.RealTimeController(oven.design(structure), LIMITS)
    u, y = oven.run(running.update, np.repeat([200, 70], [3000, 1000]))
    assert u[2999] == 100
    assert u[3002] < 100
    assert y[3000:].min() > 70 - 0.25 * (y[2999] - 70)
    assert y[-1] == pytest.approx(70, abs=0.2)


@pytest.mark.parametrize("verdict", ["unstable", "undetermined"])
def test_design_that_is_not_stable_is_refused_unless_told(verdict, tmp_path):
    design = replace(oven.design("pi"), stability=verdict, stability_reason="Why.")
    uses = [(fo.RealTimeController, ()), (fo.export_c, (tmp_path,)), (fo.export_st, (tmp_path,))]
    for use, arguments in uses:
        with pytest.raises(ValueError, match=f"is {verdict}: Why. .*ignore_stability=True"):
            use(design, *arguments)
    assert not list(tmp_path.iterdir())
    for use, arguments in uses:
        assert use(design, *arguments, ignore_stability=True)


def test_operating_point_must_be_within_the_limits_unless_there_is_none():
    with pytest.raises(ValueError, match="the design's u0 is 50, outside"):
        fo.RealTimeController(oven.design("pi"), (4, 20))
    assert fo.RealTimeController(replace(oven.design("pi"), u0=0, y0=0), (4, 20)).update(0, 0) == 4


def test_reading_outside_the_sensors_range_is_rejected(make):
    running, twin = (make(oven.design("fopid"), y_range=(0, 300)) for _ in range(2))
    first = running.update(61, 60)
    assert running.update(61, 300.1) == running.update(61, -0.1) == first == twin.update(61, 60)
    assert running.update(61, 60) == twin.update(61, 60)
    assert running.update(61, 300) < 0


def upset(controller, setpoint, readings):
    """How far wrong readings move the oven, in degrees."""
    setpoints = np.full(400, setpoint)
    return np.abs(oven.run(controller(), setpoints, readings) - oven.run(controller(), setpoints))[
        1
    ].max()


@pytest.mark.parametrize("reading", [32767, -32767, 850, -127, 0, 1e12])
@pytest.mark.parametrize(("setpoint", "at"), [(60, 0), (60, 50), (68, 30), (90, 40)])
def test_wild_reading_upsets_no_more_than_it_does_a_textbook_pid(reading, setpoint, at):
    readings = {at: reading}
    textbook = min(
        upset(
            lambda way=way: oven.textbook_pid(**oven.PARAMS["pid"], back_calculation=way),
            setpoint,
            readings,
        )
        for way in (True, False)
    )
    for structure in ("fopid", "two-degree"):
        running = fo.RealTimeController(oven.design(structure), LIMITS)
        moved = upset(lambda r=running: r.reset() or r.update, setpoint, readings)
        assert moved <= textbook + 0.005  # in saturation, both lose exactly one sample


@pytest.mark.parametrize(
    "burst",
    [[32767], [32767] * 40, [900, 850, 1000], [32767, -32767], [32767, np.nan, np.nan, np.nan]],
    ids=["one", "stuck", "varied", "both ways", "then rejected"],
)
def test_burst_of_wild_readings_costs_only_its_own_samples(make, burst):
    running = make(oven.design("fopid"), limits=LIMITS)
    u, y = oven.run(running.update, np.full(400, Y0), dict(enumerate(burst, 20)))
    lost_heat = 0.7 * U0 * (len(burst) + 30 * np.isnan(burst[-1])) / 140
    assert np.abs(y - Y0).max() < lost_heat
    assert np.isin(u, LIMITS).sum() <= len(burst) + 1 + 60 * (len(burst) > 10)


def test_real_jump_of_the_measurement_is_answered_as_a_set_point_step_is(make):
    running, errors = make(oven.design("fopid"), limits=LIMITS), np.repeat([0, 30, 8, -20], 40)
    by_setpoint = [running.update(Y0 + error, Y0) for error in errors]
    running.reset()
    assert [running.update(Y0, Y0 - error) for error in errors] == by_setpoint


@any_design
@pytest.mark.parametrize("gap", [1, 2, 3, 60, 300])
def test_coming_back_from_rejected_samples_gives_no_kick(make, structure, gap):
    running = make(oven.design(structure), limits=LIMITS)
    u, y = oven.run(running.update, np.full(1200, 68), dict.fromkeys(range(25, 25 + gap), np.nan))
    assert np.all(u[25 : 25 + gap] == u[24])
    assert np.abs(np.diff(u[24:])).max() < 2.5  # with no gap it moves by up to 0.8 a sample
    assert y[-1] == pytest.approx(68, abs=0.1)


@pytest.mark.parametrize("first", [60, 32767])
def test_set_point_that_moved_during_a_gap_gives_no_kick(make, first):
    running = make(oven.design("two-degree"), limits=LIMITS)
    readings = dict.fromkeys(range(10, 40), np.nan) | {40: first}
    u, y = oven.run(running.update, np.repeat([60, 75], [20, 900]), readings)
    assert np.abs(np.diff(u)).max() < 2.5
    assert y[-1] == pytest.approx(75, abs=0.2)


@pytest.mark.parametrize("every", [2, 3, 5])
def test_sensor_that_gives_one_good_sample_in_a_few_still_controls(every):
    running = fo.RealTimeController(oven.design("pid"), LIMITS)
    _, y = oven.run(
        running.update, np.full(4000, 65), {k: np.nan for k in range(4000) if k % every}
    )
    assert y.max() < 66.5
    assert y[-1] == pytest.approx(65, abs=0.1)


def test_gap_leaves_no_offset_without_an_integrator(make):
    running = make(fopid(2, kd=0.1))
    outputs = [running.update(0, y) for y in [0, *[np.nan] * 9, *[1] * 500]]
    assert outputs[10] == pytest.approx(0, abs=1e-6)
    assert outputs[-1] == pytest.approx(-2)


@any_design
def test_take_over_on_a_bad_sample_holds_the_output_and_then_starts_from_it(make, structure):
    running = make(oven.design(structure), limits=LIMITS, y_range=(0, 300))
    for bad in (np.nan, 301):
        running.take_over(5, 70, bad)
        assert running.update(70, bad) == 5
        assert running.update(70, 40) == pytest.approx(5, abs=1e-4)


def test_limits_change_while_running_with_no_windup(make):
    running, setpoints = make(oven.design("fopid"), limits=LIMITS), np.full(1500, 75.0)
    scans = iter(range(1500))

    def update(r, y):
        running.limits = (0, 55) if next(scans) < 1000 else (0, 105)
        return running.update(r, y)

    u, y = oven.run(update, setpoints)
    assert (u[:1000].max(), u[1000:].max()) == (55, 105)
    assert y.max() < 80  # a wound-up integrator would take it past 100
    running.limits = 0, 10
    assert running.update(75, np.nan) == 10
    running.take_over(50, 75, 75)
    assert running.update(75, 75) == pytest.approx(10, abs=1e-4)


def test_bad_limits_are_refused_and_the_old_ones_stay():
    running = fo.RealTimeController(oven.design("pi"), LIMITS)
    with pytest.raises(ValueError, match="low below high"):
        running.limits = 5, 5
    assert running.limits == LIMITS
    running.limits = None
    assert running.update(1060, 60) > 1000


@any_design
def test_output_is_finite_and_within_the_limits_whatever_comes_in(make, structure):
    random, running = np.random.default_rng(0), make(oven.design(structure), limits=LIMITS)
    values = [60, 60.1, 61, 0, 32767, np.nan, np.inf, 9e17, -9e17, 1e30]
    signals = np.repeat(random.choice(values, (2, 600)), random.integers(1, 6, 600), axis=1)
    signals[0, abs(signals[0]) == 9e17] = 500
    outputs = np.array([*map(running.update, *signals)])
    assert np.all((outputs >= 0) & (outputs <= 100))
    assert oven.run(running.update, np.full(8000, 65))[1][-1] == pytest.approx(65, abs=3)
