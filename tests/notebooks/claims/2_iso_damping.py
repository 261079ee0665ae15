# ruff: noqa: F821  (the names are the notebook's)
import pytest

assert overshoot(2 * ideal_loop(60, 1)) == pytest.approx(overshoot(ideal_loop(60, 1)), abs=0.01)
for each in [*loops.values(), *(plant * controller for controller in controllers.values())]:
    assert ct.margin(each)[1::2] == pytest.approx((60, 1), rel=1e-4)
assert spread["FO-PI"] < 1 < 10 < spread["PI"]
second_order = [ct.margin(gain * loops["second-order"])[1] for gain in (0.5, 2)]
assert np.ptp(second_order) == pytest.approx(26, abs=0.5)
assert np.ptp([ct.margin(gain * servo_loops["FO-PI"])[1] for gain in (0.5, 1, 1.5)]) < 1
assert np.ptp([ct.margin(gain * servo_loops["PI"])[1] for gain in (0.5, 1, 1.5)]) > 15
