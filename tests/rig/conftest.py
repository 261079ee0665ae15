import shlex

import avr
import example_3
import pytest

from fotf_ext import rig
from fotf_ext.cli.main import main


@pytest.fixture(scope="session")
def arduino_build(tmp_path_factory):
    """The simulator, and the shipped sketch compiled for an Uno."""
    folder = tmp_path_factory.mktemp("arduino")
    return avr.build_simulator("virtual_arduino.c", folder), avr.build_sketch(folder)


@pytest.fixture
def board(arduino_build, monkeypatch):
    """An Arduino on a pty. SerialDAQ keeps time by its clock, so a busy machine changes nothing."""
    with avr.VirtualArduino(*arduino_build, "lockstep") as board:
        monkeypatch.setattr(rig.arduino, "_BOOT_TIME", 0)  # it has no bootloader
        monkeypatch.setattr(rig.SerialDAQ, "now", lambda daq: board.now())
        monkeypatch.setattr(rig.SerialDAQ, "wait_until", lambda daq, time: board.wait_until(time))
        yield board


@pytest.fixture
def live_board(arduino_build):
    """An Arduino on a pty, running in real time."""
    with avr.VirtualArduino(*arduino_build, "realtime") as board:
        yield board


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line of `fotf-ext` in an empty folder. Returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def motor_design():
    return example_3.tune("auto", seed=0)


@pytest.fixture
def saved_design(motor_design, tmp_path):
    """design.json, in the folder where `command` runs."""
    motor_design.save(tmp_path / "design.json")
    return motor_design
