import avr
import pytest

from fotf_ext import rig


@pytest.fixture(scope="session")
def arduino_build(tmp_path_factory):
    """The simulator, and the shipped sketch compiled for an Uno."""
    folder = tmp_path_factory.mktemp("arduino")
    return avr.build_simulator("virtual_arduino.c", folder), avr.build_sketch(folder)


@pytest.fixture
def board(arduino_build, monkeypatch):
    """An Arduino on a pty. SerialDAQ keeps time by its clock, so a busy machine changes nothing."""
    with avr.VirtualArduino(*arduino_build, "lockstep") as board:
        monkeypatch.setattr(rig.SerialDAQ, "now", lambda daq: board.now())
        monkeypatch.setattr(rig.SerialDAQ, "wait_until", lambda daq, time: board.wait_until(time))
        yield board


@pytest.fixture
def live_board(arduino_build):
    """An Arduino on a pty, running in real time."""
    with avr.VirtualArduino(*arduino_build, "realtime") as board:
        yield board
