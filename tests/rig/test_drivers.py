"""NI-DAQmx against mocks with the library's own signatures."""

import sys
from unittest import mock

import nidaqmx
import numpy as np
import pytest
from nidaqmx.task.collections import AIChannelCollection, AOChannelCollection

from fotf_ext import rig
from fotf_ext._support.warnings import RigWarning


@pytest.fixture
def card(monkeypatch):
    """Records every call on the output task, `card.ao`, and the input task, `card.ai`."""
    card = mock.Mock()
    for name in ("ao", "ai"):
        task = mock.create_autospec(nidaqmx.Task, instance=True)
        task.ai_channels = mock.create_autospec(AIChannelCollection, instance=True)
        task.ao_channels = mock.create_autospec(AOChannelCollection, instance=True)
        card.attach_mock(task, name)
    card.ai.read.return_value = 1.25
    factory = mock.create_autospec(nidaqmx.Task, side_effect=[card.ao, card.ai])
    monkeypatch.setattr(nidaqmx, "Task", factory)
    return card


def test_ni_starts_its_tasks_and_writes_the_safe_value_before_closing(card):
    with rig.NIDAQ("Dev2/ai3", "Dev2/ao1", u_range=(-2, 3), terminal="rse", safe_value=-1) as daq:
        daq.write(np.int64(2))
        assert daq.read() == 1.25
    daq.close()
    call, rse = mock.call, nidaqmx.constants.TerminalConfiguration.RSE
    assert card.mock_calls == [
        call.ao.ao_channels.add_ao_voltage_chan("Dev2/ao1", min_val=-2, max_val=3),
        call.ao.start(),
        call.ao.write(-1, timeout=0.3),
        call.ai.ai_channels.add_ai_voltage_chan(
            "Dev2/ai3", terminal_config=rse, min_val=-10, max_val=10
        ),
        call.ai.start(),
        call.ao.write(2, timeout=0.3),
        call.ai.read(timeout=0.3),
        call.ao.write(-1, timeout=0.3),
        call.ai.close(),
        call.ao.close(),
    ]


def test_ni_warns_of_an_input_that_is_differential_by_default(card, recwarn):
    channel = card.ai.ai_channels.add_ai_voltage_chan.return_value
    channel.ai_term_cfg = nidaqmx.constants.TerminalConfiguration.DIFF
    with pytest.warns(RigWarning, match="differential input by default.*--terminal rse"):
        rig.NIDAQ("Dev1/ai0", "Dev1/ao0")
    nidaqmx.Task.side_effect = [card.ao, card.ai]
    rig.NIDAQ("Dev1/ai0", "Dev1/ao0", terminal="diff")
    assert not recwarn


def test_ni_read_error_stops_the_loop_safely(card):
    card.ai.read.side_effect = [0.0, 0.1, nidaqmx.DaqError("Device\nremoved.", -88709)]
    daq = rig.NIDAQ("Dev1/ai0", "Dev1/ao0")
    with pytest.raises(rig.RigError, match="could not read: Device removed"):
        rig.TimedLoop(daq, 0.001, u0=2, timeout=30).open_loop(np.zeros(99_999))
    assert [call.args[0] for call in card.ao.write.call_args_list] == [0, 2, 2, 0]


def test_ni_frees_its_tasks_when_a_channel_is_wrong(card):
    card.ai.ai_channels.add_ai_voltage_chan.side_effect = nidaqmx.DaqError("No channel", -200170)
    with pytest.raises(rig.RigError, match="could not open Dev1/ai99"):
        rig.NIDAQ("Dev1/ai99", "Dev1/ao0")
    assert card.ai.close.call_count == card.ao.close.call_count == 1


def test_ni_without_its_driver_says_so(card):
    nidaqmx.Task.side_effect = nidaqmx.errors.DaqNotFoundError("Could not find NI-DAQmx.")
    with pytest.raises(rig.RigError, match="Could not find NI-DAQmx"):
        rig.NIDAQ("Dev1/ai0", "Dev1/ao0")


@pytest.mark.parametrize(
    "options", [{"ai": ""}, {"ao": "Dev1/ao0:1"}, {"terminal": "x"}, {"u_range": (0, None)}]
)
def test_ni_bad_settings_open_nothing(card, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        rig.NIDAQ(**{"ai": "Dev1/ai0", "ao": "Dev1/ao0"} | options)
    assert not nidaqmx.Task.called


def test_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(
        ImportError, match=r'pip install pyserial, or pip install "\.\[serial\]"'
    ):  # cmd.exe needs these quotes
        rig.SerialDAQ("absent")
