"""The commands over a pty, against the real sketch under simavr.

Figures are checked on the board's clock. In real time, nothing depends on how fast anything runs.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import control as ct
import numpy as np
import pytest

import fotf_ext as fo
from fotf_ext import rig

PLANT = ct.tf([0.8], np.polymul([0.4, 1], [0.03, 1]))  # that of virtual_arduino.c
RECORD = "record log.csv --dt 0.01 --u0 2 --step 1"
RUN = "run design.json --save log.csv --step 0.5"


def on(board):
    return f"--serial {board.port} --timeout 30"


def samples_in(path):
    return path.read_text().partition("u,y\n")[2].count("\n") if path.exists() else 0


def test_record_tune_and_run(board, command):
    assert command(f"{RECORD} {on(board)} --duration 6")[::2] == (0, "")
    assert board.volts() == 0
    tune = "tune log.csv --structure fopi --phase-margin 70 --crossover 3 --save design.json --json"
    assert command(tune)[::2] == (0, "")
    design = fo.load_design("design.json")
    true_loop = ct.frd(PLANT.sample(0.01), design.loop.omega) * design.controller
    _, phase_margin, _, crossover = ct.margin(true_loop)
    assert (phase_margin, crossover) == (pytest.approx(70, abs=2), pytest.approx(3, rel=0.06))

    status, printed, errors = command(f"{RUN} {on(board)} --duration 4 --gain 0.5 1 1.5")
    assert (status, errors, board.volts()) == (0, "", 0)
    assert np.ptp(np.array(re.findall(r"Overshoot (\S+) %", printed), float)) < 2
    for gain in (0.5, 1, 1.5):
        run = fo.read_experiment(f"log-gain{gain}.csv")
        closed = ct.feedback(gain * ct.ss(PLANT).sample(0.01) * design.controller.to_ss())
        expected = run.r[0] + ct.forced_response(closed, U=run.r - run.r[0]).outputs
        assert np.std(run.y - expected) < 0.008  # the noise is 0.005


def test_record_tune_for_loads_and_run(board, command):
    assert command(f"{RECORD} {on(board)} --duration 6")[::2] == (0, "")
    assert command("tune log.csv --focus load --save design.json --json")[0] == 0
    design = fo.load_design("design.json")
    assert design.stability == "stable"

    status, printed, _ = command(f"{RUN} {on(board)} --duration 3 --step 0.2 --force")
    assert (status, board.volts()) == (0, 0)
    measured, predicted = map(
        float, re.search(r"hoot (\S+) % \(predicted: (\S+)", printed).groups()
    )
    assert measured == pytest.approx(predicted, abs=3)  # the noise is 2.5 % of the step
    run, plant = fo.read_experiment("log.csv"), ct.ss(PLANT).sample(0.01)
    closed = ct.feedback(plant, design.controller.to_ss()) * design.setpoint_controller.to_ss()
    expected = run.r[0] + ct.forced_response(closed, U=run.r - run.r[0]).outputs
    assert np.std(run.y - expected) < 0.008  # the noise is 0.005


def broken_driver(board):
    raise OSError("the driver broke")


@pytest.mark.parametrize("line", [f"{RECORD} --u0 3", f"{RUN} --setpoint 3"], ids=["record", "run"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (broken_driver, "the driver broke"),
        (lambda board: None, "past its limits"),
        (lambda board: board.tell("repeat 1"), "stale|no answer"),
        (lambda board: board.tell("mute 1"), "time-out.*could not be confirmed"),
        (lambda board: board.tell("unplug"), "cable pulled.*could not be confirmed"),
    ],
    ids=["exception", "output past its limit", "stale sample", "time-out", "pulled cable"],
)
def test_fault_is_reported_with_the_pin_safe_and_the_samples_on_disk(
    board, command, saved_design, monkeypatch, line, fault, message
):
    driven = []

    def wait_until(daq, deadline):
        board.wait_until(deadline)
        driven.append(board.volts())
        if len(driven) == 11:
            if message not in ("the driver broke", "past its limits"):
                daq._timeout = 0.1  # no good answer is going to come
            fault(board)

    monkeypatch.setattr(rig.SerialDAQ, "wait_until", wait_until)
    status, _, errors = command(f"{line} {on(board)} --duration 9 --settle 0 --y-limits none 2")
    assert status == 1
    assert re.search(message, errors)
    assert "The samples so far are in log.csv" in errors
    if "confirmed" in message:  # the host cannot reach the board, so the watchdog has to act
        board.wait(0.51)
    assert (driven[10] > 2, board.volts()) == (True, 0)
    assert len(fo.read_experiment("log.csv")) >= 10


@contextmanager
def driving(board, line, folder):
    """`fotf-ext` as a process of its own, once it is recording and the pin is on."""
    arguments = f"{line} {on(board)} --duration 600 --settle 0".split()
    package_root = str(Path(fo.__file__).parent.parent)
    with subprocess.Popen(
        [sys.executable, "-m", "fotf_ext.cli", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": package_root},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            give_up = time.monotonic() + 300
            while samples_in(folder / "log.csv") < 50 or board.volts() < 1:
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < give_up
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(("line", "name"), [(RECORD, "SIGINT"), (f"{RUN} --setpoint 2", "SIGTERM")])
def test_signal_stops_a_process_in_real_time(live_board, saved_design, tmp_path, line, name):
    number = getattr(signal, name)
    with driving(live_board, f"{line} --watchdog 600", tmp_path) as process:
        process.send_signal(number)
        errors = process.communicate(timeout=300)[1]
    assert (process.returncode, live_board.volts()) == (128 + number, 0)
    assert "The samples so far are in log.csv" in errors
    assert "Traceback" not in errors


def test_watchdog_cuts_the_output_of_a_killed_process(board, tmp_path):
    with driving(board, RECORD, tmp_path) as process:
        process.kill()
    assert board.volts() > 1
    board.wait(0.51)
    assert board.volts() == 0
    assert (tmp_path / "log.csv").read_text().endswith("\n")
