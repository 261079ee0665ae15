# ruff: noqa: F821  (the names are the notebook's)
from pytest import approx

assert not design.warnings
assert smoothed.params == approx(design.params, rel=0.015)
assert (margin, crossover) == approx((70, 3), rel=0.05)
for gain, overshoot in measured.items():
    assert overshoot == approx(9, abs=1)
    assert overshoot == approx(design.overshoot(gain), abs=0.5)
assert "speed_update" in code["speed.c"]
