# ruff: noqa: F821  (the names are the notebook's)
from pytest import approx

assert list(ours.values()) == approx(paper, rel=1e-3)
assert solved.params == approx(iso_m.params, rel=0.01)
assert lead == approx(7, abs=0.5)
assert iso_m.phase_margin == approx(67.7359, abs=0.01)
assert iso_m.overshoot(0.5) - iso_m.overshoot(1.5) > 8
assert design.overshoot(0.5) - design.overshoot(1.5) == approx(2, abs=0.3)
assert measured == approx(design.loss, rel=1e-4)
for log in logs.values():
    final = min(log, key=lambda run: run["cost"])
    assert final["theta"] == approx(list(design.params.values()), rel=0.01)
assert 20 <= needed["IFT, gradient"] < 100 < 200 <= needed["IFT, swarm"] < 1000
assert any(run["unstable"] for run in swarm_log[: needed["IFT, swarm"]])
