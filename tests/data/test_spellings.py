"""One record in the spellings of historians, home automation and firmware."""

import json

import numpy as np
import pytest
from log_samples import (
    LEVEL,
    TAGS,
    VALVE,
    assert_is_the_step_test,
    lines_of,
    read_with_warning,
    write,
)

from fotf_ext.data import read_experiment

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

HEAD = "Time,Valve,Level"
ROW = "{t},{u},{y}"


@pytest.mark.parametrize(
    ("header", "templates"),
    [
        (["t_stamp,[default]Tank/Valve,[default]Tank/Level"], [ROW]),
        (["Valve Time,Valve ValueY,Level Time,Level ValueY"], ["{t},{u},{t},{y}"]),
        (["Time:,Valve:,Level:"], [ROW]),
        (["Data Source,Time,Value"], [r"\\AF\Tank|Valve,{t},{u}", r"\\AF\Tank|Level,{t},{y}"]),
        (["tagpath,intvalue,floatvalue,t_stamp"], ["Valve,{u},,{t}", "Level,,{y},{t}"]),
        (["entity_id,state,last_updated_ts"], ["a.valve,{u},{t}", "b.level,{y},{t}"]),
        ([HEAD], ["{t},{u} % {{ok}},{y} mm {{ok}}"]),
        ([HEAD], ["{t:%a %b %d %Y %H:%M:%S} GMT+0100 (Central European Time),{u},{y}"]),
        ([HEAD], ["{t:%Y-%m-%dT%H:%M:%S}-05:00 New_York,{u},{y}"]),
        ([HEAD], ["{t:%d-%b-%y %I:%M:%S %p} GMT+01:00,{u},{y}"]),
        ([HEAD], ["{t:%d. %m. %Y %H:%M:%S},{u},{y}"]),
        ([HEAD], ["{t:%Y/%m/%d} 下午 {t:%I:%M:%S},{u},{y}"]),
        ([], ["millis {ms} Valve {u} Level -> {y}"]),
        ([], ["millis,{ms},Valve:,{u},Level:,{y}"]),
        ([], ["< {t:%H:%M:%S}.120: ok N{k} P15 B3 Level:{y} /0.0 Valve:{u}"]),
        ([], ["I ({ms}) pid: Valve={u} Level={y}"]),
        ([], ["[{ms:7}][I][main.cpp] Valve={u} Level={y}"]),
    ],
)
def test_names_and_stamps(tmp_path, header, templates):
    path = write(tmp_path, [*header, *lines_of(*templates)])
    assert_is_the_step_test(read_experiment(path, **TAGS))


@pytest.mark.parametrize(
    ("name", "good", "bad", "error"),
    [
        ("Status", "0", "-246", 100),
        ("Status", "", "E", 100),
        ("Quality", "0x80", "0x18", 1),
        ("Qualität", "Gut", "Unsicher", 1),
        ("Status", "{ok}", "{down}", 1),
        ("Status", "Normal", "Sensor break", 1),
        ("q", "true", "false", 1),
    ],
)
def test_the_qualities_of_one_tag(tmp_path, name, good, bad, error):
    y = LEVEL + error * (np.arange(200) == 70)
    lines = lines_of("{t},Valve,{u}", "{t},Level,{y}", y=y)
    lines = [f"{line},{bad if k == 141 else good}" for k, line in enumerate(lines)]
    path = write(tmp_path, [f"Time,Tag,Value,{name}", *lines])
    assert_is_the_step_test(read_with_warning(path, "line 143", **TAGS), but=[70])


def test_a_row_of_types_is_no_header(tmp_path):
    head = ['"#NAMES"', HEAD, '"#TYPES"', '"date","D","D"', '"#ROWS","200"']
    path = write(tmp_path, [*head, *lines_of(ROW)])
    assert_is_the_step_test(read_with_warning(path, "line 4", **TAGS))


def test_a_status_within_a_cell(tmp_path):
    y = [f"{x} mm {{{'stale' if k == 70 else 'ok'}}}" for k, x in enumerate(LEVEL)]
    path = write(tmp_path, [HEAD, *lines_of(ROW, y=y)])
    assert_is_the_step_test(read_with_warning(path, "status is bad", **TAGS), but=[70])


@pytest.mark.parametrize("cut", ["T:12", "T:{y} /0.0 @:3"])
def test_a_line_that_lost_its_end(tmp_path, cut):
    lines = lines_of("T:{y} /0.0 @:{u} B@:0")
    lines[70] = cut.format(y=LEVEL[70])
    data = read_with_warning(write(tmp_path, lines), "line 71", input="@", output="T", dt=10)
    assert_is_the_step_test(data, but=[70])


def test_a_counter_that_overflows(tmp_path):
    micros = (4 * 10**9 + 10**7 * np.arange(200)) % 2**32
    lines = map("{},{}".format, micros, lines_of("{u},{y}"))
    assert_is_the_step_test(
        read_experiment(write(tmp_path, ["micros,Valve,Level", *lines]), **TAGS)
    )


def test_millionths_of_a_day(tmp_path):
    stamps = 45_000e6 + np.arange(200) * 10 / 0.0864
    lines = map("{:.4f},{}".format, stamps, lines_of("{u},{y}"))
    path = write(tmp_path, ["Time_ms,Valve,Level", *lines])
    assert_is_the_step_test(read_with_warning(path, "millionths of a day", **TAGS))


def test_attributes_follow_the_last_update(tmp_path):
    stamps = lines_of("{t:%Y-%m-%dT%H:%M:%S}Z")
    same = {"entity_id": "climate.room", "state": "heat", "last_changed": stamps[0]}
    states = [
        same | {"last_updated": t, "attributes": {"valve": u, "level": y}}
        for t, u, y in zip(stamps, VALVE, LEVEL, strict=True)
    ]
    path = write(tmp_path, json.dumps([states]))
    data = read_experiment(path, input="climate.room.valve", output="climate.room.level")
    assert_is_the_step_test(data)
