# ruff: noqa: F821  (the names are the notebook's)
import pytest

assert overshoot(2 * ideal_loop(60, 1)) == pytest.approx(overshoot(ideal_loop(60, 1)), abs=0.01)
for each in [*loops.values(), *(plant * controller for controller in controllers.values())]:
    assert ct.margin(each)[1::2] == pytest.approx((60, 1), rel=1e-4)
assert spread["FO-PI"] < spread["PI"] / 2
