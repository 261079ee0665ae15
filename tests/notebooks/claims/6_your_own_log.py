# ruff: noqa: F821  (the names are the notebook's)
import pytest

assert len(data) == len(t)
assert len(data.warnings) == 2
widths = bars["high"] - bars["low"]
relative = widths / bars["estimate"]
assert widths["phase_margin"] < 2.5
assert relative["gain_margin"] > 5 * relative["phase_margin"]
assert fitted.gain == pytest.approx(0.8, rel=0.02)
assert fitted.dead_time == pytest.approx(3 + 5, abs=1)
assert design.phase_margin == pytest.approx(truth["phase_margin"], abs=2)
assert table["overshoot_spread"][:2].max() < 2.5 < table["overshoot_spread"][2:].min()
assert (table["achieved_crossover"] < table["crossover"])[2:].all()
assert [each.stability for each in candidates.values()] == ["stable", "undetermined", "unstable"]
stable = [ct.feedback(plant * each.controller).is_stable() for each in candidates.values()]
assert stable == [True, True, False]
