# ruff: noqa: F821  (the names are the notebook's)
import pytest

assert list(ours.values()) == pytest.approx(paper, rel=1e-3)
assert solved.params == pytest.approx(iso_m.params, rel=0.01)
assert lead == pytest.approx(7, abs=0.5)
assert iso_m.phase_margin == pytest.approx(67.7359, abs=0.01)
assert iso_m.overshoot(0.5) - iso_m.overshoot(1.5) > 8
assert design.overshoot(0.5) - design.overshoot(1.5) == pytest.approx(2, abs=0.3)
assert measured == pytest.approx(design.loss, rel=1e-4)
for log in logs.values():
    final = min(log, key=lambda run: run["cost"])
    assert final["theta"] == pytest.approx(list(design.params.values()), rel=1e-3)
assert 20 <= needed["IFT, gradient"] < 100 < 200 <= needed["IFT, swarm"] < 1000
assert any(run["unstable"] for run in swarm_log[: needed["IFT, swarm"]])
