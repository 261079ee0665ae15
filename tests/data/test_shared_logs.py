"""Measured logs from public repositories, against the values in their manifest."""

import pytest
from measured import LOGS, MANIFEST

from fotf_ext.data import read_experiment

STATE_NO_TIME = {"daisy_dryer.mat", "quanser_qube_closed.tdms"}

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("give_dt", [True, False])
@pytest.mark.parametrize("log", MANIFEST, ids=lambda log: log["file"])
def test_reads_to_the_manifest(log, give_dt):
    dt = log["sample_time_s"] if give_dt or log["file"] in STATE_NO_TIME else None
    data = read_experiment(LOGS / log["file"], **log["columns"], dt=dt)
    assert len(data) == log["rows"]
    assert data.dt == pytest.approx(log["sample_time_s"], rel=1e-12)
    for role, x in (("input", data.u), ("output", data.y), ("reference", data.r)):
        if log[role] is None:
            assert x is None
        else:
            found = {"first": x[0], "last": x[-1], "sum": x.sum(), "min": x.min(), "max": x.max()}
            assert found == pytest.approx(log[role], rel=1e-12)


@pytest.mark.parametrize("log", MANIFEST, ids=lambda log: log["file"])
def test_finds_the_time_or_asks_for_it(log):
    columns = log["columns"] | {"time": None}
    if log["file"] in STATE_NO_TIME:
        with pytest.raises(ValueError, match="sample time is unknown"):
            read_experiment(LOGS / log["file"], **columns)
    else:
        data = read_experiment(LOGS / log["file"], **columns)
        assert data.dt == pytest.approx(log["sample_time_s"], rel=1e-12)
