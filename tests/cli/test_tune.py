"""`fotf-ext demo` and `fotf-ext tune`, as a user runs them."""

import json
import re

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from measured import LOGS, MANIFEST
from plants import named

import fotf_ext as fo
from fotf_ext.cli.main import main

PLANT = named("two lags")
TUNE = f"tune log.csv --input valve --output level --structure fopi --crossover {PLANT.crossover}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    data = PLANT.record("stairs")
    frame = pd.DataFrame({"time": data.time, "valve": data.u, "level": data.y, "flat": 1})
    frame.to_csv(tmp_path / "log.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_demo_agrees_with_the_paper_and_saves_its_figure(capsys):
    assert main(["demo"]) == 0
    table = capsys.readouterr().out.partition("published")[2]
    here, published = np.array(re.findall(r"([\d.]+) +([\d.]+)$", table, re.M), dtype=float).T
    assert len(here) == 8
    np.testing.assert_allclose(here, published, rtol=1e-3)
    assert matplotlib.image.imread("fotf-ext-demo.png").std() > 0.05


def test_tune_prints_and_writes_the_same_design_as_python(capsys, folder):
    assert main(f"{TUNE} --save design.json --report page.html".split()) == 0
    data = fo.read_experiment("log.csv", input="valve", output="level")
    design = fo.IsoIDFRIT("fopi", crossover=PLANT.crossover, random_state=0).fit(data).design_
    assert capsys.readouterr().out.startswith(design.summary())
    assert fo.load_design("design.json").params == design.params
    names = {path.name for path in folder.iterdir()}
    assert names == {"log.csv", "design.json", "page.html", "log-design.png"}


def test_json_is_all_that_is_printed(capsys, folder):
    assert main(f"{TUNE} --json --intervals --phase-margin 55 --bound lam 1 1".split()) == 0
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (result["stability"], result["params"]["lam"]) == ("stable", 1)
    low, high = result["intervals"]["phase_margin"]
    assert low < result["phase_margin"] < high < low + 5
    assert [path.name for path in folder.iterdir()] == ["log.csv"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tune lost.csv", "lost.csv"),
        ("tune log.csv", "valve"),
        (f"{TUNE} --output flat", "is flat"),
        (f"{TUNE} --crossover 50", "Nyquist"),
        (f"{TUNE} --rise-time 3", "contradict"),
        (f"{TUNE} --save log.csv --force", "is the log"),
        (f"{TUNE} --save none/design.json", "folder that exists"),
        (f"{TUNE} --figure plot.doc", "must end in"),
        (f"{TUNE} --report notes.html", "already exists"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(command, cause, capsys, folder):
    (folder / "notes.html").write_text("mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(command.split()) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.skipif(not MANIFEST, reason="the measured logs are not beside the checkout")
def test_the_measured_heater(capsys):
    flags = "--input Q1 --output T1 --u0 0 --structure fopi --phase-margin 65 --crossover 0.02"
    assert main(["tune", str(LOGS / "tclab_step.csv"), *flags.split(), "--json"]) == 0
    params = json.loads(capsys.readouterr().out)["params"]
    assert params == pytest.approx({"kp": 4.2, "ki": 0.022, "lam": 1.14}, rel=0.05)
