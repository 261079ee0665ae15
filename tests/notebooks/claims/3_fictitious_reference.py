# ruff: noqa: F821  (the names are the notebook's)
import pytest

assert predicted == pytest.approx(simulated, abs=1e-6)
assert by_hand == pytest.approx(designs["FO-PID"].loss, rel=1e-4)
assert max(differences) < 1e-3
assert untuned.loss == pytest.approx(988.2, rel=1e-3)
assert "specification was missed" in designs["PID"].warnings[0]
assert not designs["FO-PID"].warnings
assert designs["PID"].overshoot(0.5) < 2 < 10 < designs["PID"].overshoot(1.5)
assert np.ptp([designs["FO-PID"].overshoot(gain) for gain in np.linspace(0.5, 1.5, 11)]) < 1
values = (plant * designs["FO-PID"].controller)(np.exp(1j * dt * np.geomspace(0.03, 3, 50)))
assert np.angle(values, deg=True) == pytest.approx(-100, abs=4)
