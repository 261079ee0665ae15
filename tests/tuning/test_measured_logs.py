"""Measured logs from public repositories: each is tuned, or gets a true warning."""

from functools import cache

import numpy as np
import pytest
from measured import LOGS, MANIFEST

import fotf_ext as fo

pytestmark = [
    pytest.mark.skipif(not MANIFEST, reason="the measured logs are not beside the checkout"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]

# What is known of each log, and the warning that must say it.
FAULTS = {
    "cascaded_tanks.csv": "clips at 10",
    "motor_tacho_closed.csv": "explains the record badly",
    "motor_tacho_prbs.csv": "explains the record badly",
}
SOUND = {"tclab_step.csv", "tclab_sine.csv", "daisy_dryer.mat", "rigol_step.csv", "dspace_bldc.mat"}


@cache
def read(name):
    log = next(log for log in MANIFEST if log["file"] == name)
    return fo.read_experiment(LOGS / name, **log["columns"], dt=log["sample_time_s"])


@pytest.mark.parametrize("name", [log["file"] for log in MANIFEST])
def test_tuned_with_no_specification_or_warned_of(name):
    if name == "tank_decimal_comma_closed.txt":
        with pytest.raises(ValueError, match="no step of the set-point"):
            fo.IsoIDFRIT("fopi", random_state=0).fit(read(name))
        return
    design = fo.IsoIDFRIT("fopi", random_state=0).fit(read(name)).design_
    assert FAULTS.get(name, "") in " ".join(design.warnings)
    assert design.stability == "stable" or (design.warnings and name not in SOUND)
    if design.stability == "stable":
        assert design.phase_margin > 45


def test_the_two_heater_logs_agree():
    step, sine = (
        fo.IsoIDFRIT("fopi", 65, 0.02, random_state=0).fit(read(name)).design_
        for name in ("tclab_step.csv", "tclab_sine.csv")
    )
    assert step.params == pytest.approx({"kp": 4.2, "ki": 0.022, "lam": 1.14}, rel=0.05)
    assert sine.params == pytest.approx(step.params, rel=0.1)
    assert step.stability == sine.stability == "stable"


def test_the_buck_converter_has_a_negative_gain():
    design = fo.IsoIDFRIT("fopi", 65, 1000, random_state=0).fit(read("buck_converter.csv")).design_
    assert np.sign([design.params["ki"], design.params["kp"] or -1]).tolist() == [-1, -1]
    assert "in a transient" in design.summary()
