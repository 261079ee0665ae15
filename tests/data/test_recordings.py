"""What `fotf-ext record` writes reads back whole, with no arguments."""

import numpy as np
import pytest

from fotf_ext.data import read_experiment
from fotf_ext.rig.recording import Recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("dt", [1e-6, 0.01, 1 / 3, 10, 100])
@pytest.mark.parametrize("columns", ["uy", "ruy"])
@pytest.mark.parametrize("count", [8, 5000])
def test_every_value_and_fact_survives(tmp_path, dt, columns, count):
    signals = np.random.default_rng(0).normal(size=(len(columns), count)) * 1e-5
    signals[:, -1] = 1.234  # like a cut-off number, and like one with a thousands mark
    facts = {"started": "2024-03-01T12:00:00+00:00", "dt": dt, "u0": -1e-7, "y0": 1.234}
    with Recording(tmp_path / "log.csv", force=False) as recording:
        recording.begin(facts | {"at_rest": True, "gain": 1.5}, columns)
        for k, row in enumerate(signals.T.tolist()):
            recording.add(k * dt, row)
    data = read_experiment(tmp_path / "log.csv")
    np.testing.assert_array_equal([getattr(data, name) for name in columns], signals)
    assert data.dt == pytest.approx(dt, rel=1e-11)
    assert (data.u0, data.y0, data.at_rest) == (-1e-7, 1.234, True)
