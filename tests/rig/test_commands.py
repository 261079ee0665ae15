"""`record`, `run`, `export` and `sketch`, on simulated rigs."""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import oven
import pytest

import fotf_ext as fo
from fotf_ext import rig

RECORD = "record step.csv --simulate motor --seed 0 --dt 0.01 --u0 2 --step 1 --duration 6"
RUN = "run design.json --simulate motor --seed 1 --step 0.5 --duration 6"


def test_each_command_reads_what_the_last_one_wrote(command):
    for line in (
        RECORD,
        "tune step.csv --structure fopi --phase-margin 70 --crossover 3 --save design.json --json",
        "export design.json firmware --name speed --limits 0 5",
    ):
        assert command(line)[::2] == (0, "")
    status, printed, errors = command(f"{RUN} --gain 0.5 1.5 --save run.csv")
    assert (status, errors) == (0, "")
    measured, predicted = np.array(re.findall(r"hoot (\S+) % \(predicted: (\S+)", printed), float).T
    assert measured == pytest.approx(predicted, abs=0.7)

    design, run = fo.load_design("design.json"), fo.read_experiment("run-gain1.5.csv")
    running = fo.RealTimeController(design.controller, u0=2)
    np.testing.assert_allclose(run.u, list(map(running.update, run.r, run.y)), atol=1e-12)
    header, _ = fo.export_c(design.controller, "same", "speed", (0, 5), u0=2)
    assert Path("firmware/speed.c").read_text() == header.with_suffix(".c").read_text()


@pytest.mark.parametrize(
    ("line", "path"),
    [
        (RECORD, "step.csv"),
        (f"{RUN} --save run.csv", "run.csv"),
        (f"{RUN} --save run.csv --gain 1 1.5", "run-gain1.5.csv"),
        ("export design.json", "controller.c"),
        ("export design.json --target st", "controller.st"),
        ("sketch", "fotf_daq/fotf_daq.ino"),
    ],
)
def test_nothing_is_overwritten_unless_told(command, saved_design, line, path):
    path = Path(path)
    path.parent.mkdir(exist_ok=True)
    path.write_text("precious")
    before = set(Path().iterdir())
    status, _, errors = command(line)
    assert (status, path.read_text(), set(Path().iterdir())) == (1, "precious", before)
    assert "--force" in errors
    assert command(f"{line} --force")[0] == 0
    assert "precious" not in path.read_text()


@pytest.mark.parametrize("verdict", ["unstable", "undetermined"])
@pytest.mark.parametrize("line", [f"{RUN} --save run.csv", "export design.json"])
def test_design_that_is_not_stable_needs_a_flag(command, motor_design, line, verdict):
    replace(motor_design, stability=verdict, stability_reason="Why.").save("design.json")
    status, _, errors = command(line)
    assert (status, list(Path().iterdir())) == (1, [Path("design.json")])
    assert f"is {verdict}: Why. To go ahead at your own risk, pass --ignore-stability" in errors
    status, _, errors = command(f"{line} --ignore-stability")
    assert (status, errors) == (0, f"warning: the verdict on design.json is {verdict}: Why\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --gain 1 1000", "unstable at 1000 times"),
        (f"{RUN} --gain 1 -1", "--gain must be positive"),
        (f"{RUN} --save design.json --force", "is the design"),
        (f"{RUN} --save . --gain 1 2", "cannot write"),
        (f"{RUN} --save absent/run.csv", "folder that exists"),
        (f"{RUN} --limits 3 4", "u0 is 2, outside"),
        (f"{RUN} --hold 1", "--hold goes with --prbs"),
        (f"{RECORD} --watchdog 1", "--watchdog goes with --serial"),
        (f"{RECORD} --seed -1", "seed"),
        (f"{RECORD} --step 4", "is 6, outside"),
        (f"{RECORD} --step 0", "nothing to tune from"),
        (f"{RECORD} --dt 0", "dt must be positive"),
        (f"{RECORD} --simulate moter", "takes motor, tclab or a formula"),
        ("record step.csv --serial absent --dt 1 --step 1 --duration 9", "cannot open absent"),
        ("export design.json --name 2x", "C identifier"),
        ("export design.json --target st --name ton", "reserved in IEC 61131-3"),
        ("export design.json --y-range 5 0", "LOW below HIGH"),
        ("export design.json --controller-dt 0", "--controller-dt must be positive"),
        ("export design.json --controller-dt 3", "at a sample time of 3 s is unstable"),
        (f"{RUN} --controller-dt 3", "at a sample time of 3 s is unstable"),
        ("export absent.json", "absent.json"),
    ],
)
def test_mistake_gets_one_line_and_leaves_no_file(command, saved_design, line, message):
    status, _, errors = command(line)
    assert (status, errors.count("\n")) == (1, 1)
    assert message in errors
    assert list(Path().iterdir()) == [Path("design.json")]
    assert fo.load_design("design.json").params == saved_design.params


@pytest.mark.parametrize(("target", "export"), [("c", fo.export_c), ("st", fo.export_st)])
def test_export_passes_every_flag_on(command, saved_design, target, export):
    flags = "--name speed --limits 0 none --y-range -1 5 --u0 1.5 --y0 1 --ctype double"
    status, printed, _ = command(f"export design.json a --target {target} {flags}")
    assert (status, "every 0.01 s. At rest it gives 1.5." in printed) == (0, True)
    export(saved_design, "b", "speed", (0, None), "double", u0=1.5, y0=1, y_range=(-1, 5))
    for path in Path("b").iterdir():
        assert Path("a", path.name).read_text() == path.read_text()


@pytest.mark.parametrize(("system", "quoted"), [("linux", "'a b.csv'"), ("win32", '"a b.csv"')])
def test_next_command_is_quoted_for_the_users_shell(command, monkeypatch, system, quoted):
    monkeypatch.setattr("fotf_ext.cli.outputs.sys", SimpleNamespace(platform=system))
    assert f"tune {quoted} --save" in command(RECORD.replace("step.csv", "'a b.csv'"))[1]


def test_controller_dt_runs_and_exports_the_design_at_that_sample_time(command, saved_design):
    slower = saved_design.resample(0.05)
    status, printed, _ = command(f"{RUN} --controller-dt 0.05 --save run.csv")
    assert (status, fo.read_experiment("run.csv").dt) == (0, 0.05)
    measured, predicted = map(
        float, re.search(r"hoot (\S+) % \(predicted: (\S+)", printed).groups()
    )
    assert predicted == round(slower.overshoot(), 1) > saved_design.overshoot() + 0.3
    assert measured == pytest.approx(predicted, abs=1)
    assert "every 0.05 s" in command("export design.json --target st --controller-dt 0.05")[1]
    assert Path("controller.st").read_text() == fo.export_st(slower, "same").read_text()


def test_design_from_a_model_runs_at_the_rigs_operating_point(command):
    fo.assess(fo.pid(1, 0.4), "0.9/(0.4s + 1)", dt=0.01).save("design.json")
    assert command(f"{RUN} --u0 2 --save run.csv")[::2] == (0, "")
    run = fo.read_experiment("run.csv")
    assert (run.u[0], run.y[-1]) == pytest.approx((2, run.r[-1]), abs=0.03)
    assert command("export design.json --limits 4 20")[::2] == (0, "")


def test_export_with_set_point_weights_says_how_to_start(command):
    oven.design("two-degree").save("design.json")
    printed = command("export design.json --name oven")[1]
    assert "at rest at y = 60. If the plant is elsewhere, call oven_take_over first" in printed


def test_export_points_out_a_sensor_range_that_misses_the_operating_point(command, saved_design):
    status, _, errors = command("export design.json --target st --ctype LREAL --y-range 4 20")
    assert (status, "will be rejected; check --y-range" in errors) == (0, True)
    assert "u : LREAL" in Path("controller.st").read_text()


def test_warnings_are_plain_lines(command, saved_design):
    status, _, errors = command(f"{RUN} --step 2.5")
    assert status == 0
    assert re.fullmatch("warning: the actuator was at a limit in .*\n", errors)


def test_rig_that_rests_elsewhere_is_pointed_out(command, saved_design):
    status, _, errors = command(f"{RUN} --simulate 2/(0.5s+1)")
    assert status == 0
    assert "rests at 4, and rested at 1.545" in errors


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_unstable_plant_is_not_left_to_settle_in_open_loop(command):
    daq = rig.SimulatedDAQ(fo.fotf("1/(s - 1)"), noise=1e-3, random_state=0)
    cautious = fo.fotf("4 + 2/s").sample(0.02)
    data = rig.TimedLoop(daq, 0.02).closed_loop(cautious, rig.PRBS(0.2, 20), setpoint=0)
    tuner = fo.IsoIDFRIT("pi", phase_margin=60, crossover=5, random_state=0)
    tuner.fit(data).design_.save("design.json")
    line = "run design.json --simulate 1/(s-1) --step 1 --duration 20 --ignore-stability"
    status, _, errors = command(line)
    assert (status, "give --setpoint" in errors) == (1, True)
    assert command(f"{line} --setpoint 2 --save run.csv")[0] == 0
    assert fo.read_experiment("run.csv").y[-1] == pytest.approx(3, abs=0.05)
