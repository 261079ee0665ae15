# ruff: noqa: F821  (the names are the notebook's)
import pytest

assert any("drift" in sentence for sentence in plant.assumptions)
assert plant.gain == pytest.approx(1.5, rel=0.02)
assert present.load_error == pytest.approx(150 / 0.8, rel=0.01)
assert present.peak_sensitivity == pytest.approx(1.25, abs=0.02)
assert set(table["stability"]) == {"stable"}
assert (table["peak_sensitivity"] < 1.61).all()
assert design.peak_sensitivity == pytest.approx(designs["PID"].peak_sensitivity, abs=0.05)
assert 4 * present.jitter < design.jitter < 3.02
assert design.load_error < present.load_error / 5
assert design.load_error < 0.75 * designs["PID"].load_error
assert designs["PID"].load_error < present.load_error / 2
assert design.params["lam"] == 1
assert 1.15 <= orders[np.argmin(errors)] <= 1.45
assert design.load_error < 1.1 * min(errors)
assert design.phase_margin < designs["PID"].phase_margin
assert design.crossover > designs["PID"].crossover
assert list(true_errors.values()) == pytest.approx(list(table["load_error"]), rel=0.05)
assert max(overshoots["FO-PID"]) < 8
