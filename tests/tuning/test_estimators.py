"""The contract of every estimator, and the two classic losses."""

import pickle
import subprocess
import sys
import time

import control as ct
import numpy as np
import pytest
import truth
from paper import EXAMPLE_2
from plants import named
from scipy.optimize import minimize

import fotf_ext as fo

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = [fo.IsoIDFRIT, fo.FRIT, fo.VRFT]
DATA = EXAMPLE_2.data


@pytest.mark.parametrize("kind", KINDS)
def test_contract(kind):
    kind("nonsense", phase_margin="high")  # the constructor only stores
    est = EXAMPLE_2.estimator("fopi", kind, random_state=3)
    with pytest.raises(ValueError, match="not fitted yet"):
        est.evaluate()
    assert not hasattr(est, "params_")
    arguments = est.get_params()
    assert est.fit(DATA) is est
    assert est.get_params() == arguments
    assert kind(**arguments).fit(DATA).params_ == est.params_
    assert est.evaluate().loss == est.loss_
    assert truth.is_stable(EXAMPLE_2.plant, est.controller_)
    assert pickle.loads(pickle.dumps(est)).design_.summary() == est.design_.summary()
    assert list(est.set_params(structure="pi").fit(DATA).params_) == ["kp", "ki"]
    with pytest.raises(ValueError, match="no argument 'gain'"):
        est.set_params(gain=1)
    with pytest.raises(ValueError, match="must be an Experiment"):
        est.fit((DATA.u, DATA.y))


@pytest.mark.parametrize("kind", [fo.FRIT, fo.VRFT])
def test_classic_losses_reach_the_minimum_of_their_definition(kind):
    est = EXAMPLE_2.estimator("pi", kind).fit(DATA)
    loop = est.design_.reference.sample(DATA.dt, approximation=EXAMPLE_2.approximation)
    model = ct.feedback(loop.to_ss())

    def loss(gains):
        controller = ct.c2d(ct.tf(list(gains), [1, 0]), DATA.dt, "tustin")
        if kind is fo.FRIT:
            fictitious = truth.simulate(ct.ss(1 / controller), DATA.u) + DATA.y
            return np.sum((DATA.y - truth.simulate(model, fictitious)) ** 2)
        filtered_u = truth.simulate(model * (1 - model), DATA.u)
        filtered_error = truth.simulate((1 - model) * (1 - model), DATA.y)
        return np.sum((filtered_u - truth.simulate(ct.ss(controller), filtered_error)) ** 2)

    found = list(est.params_.values())
    assert est.loss_ == pytest.approx(loss(found), rel=1e-6)
    assert found == pytest.approx(minimize(loss, [1, 5], method="Nelder-Mead").x, rel=1e-3)


def test_evaluate_checks_its_parameters():
    est = EXAMPLE_2.estimator("fopi").fit(DATA)
    assert est.evaluate({"kp": 1}).params == est.params_ | {"kp": 1}
    for params, message in ({"kd": 1}, "check 'kd'"), ({"kp": np.nan}, "kp"), ({"lam": 9}, "lam"):
        with pytest.raises(ValueError, match=message):
            est.evaluate(params)


def test_a_fit_leaves_no_trace(tmp_path):
    script = """
import logging, os, random
import numpy as np
def state():
    root = logging.getLogger()
    seeds = np.random.get_state()[1].tobytes(), np.random.get_state()[2], random.getstate()
    return root.level, root.handlers[:], mine.disabled, seeds, dict(os.environ).get("LOG_CFG")
mine = logging.getLogger("mine")
before = state()
import fotf_ext as fo
fo.IsoIDFRIT("pi", 90, 1).fit(fo.Experiment(np.ones(300), 1 - 0.95 ** np.arange(300), 0.05))
assert state() == before
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")
    assert not list(tmp_path.iterdir())


def test_a_long_search_shows_a_bar_on_a_terminal(capsys, monkeypatch):
    pauses = [2.1]

    def slow(gain):
        time.sleep(pauses.pop() if pauses else 0)
        return fo.fotf(gain)

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fo.IsoIDFRIT(slow, 60, 12, bounds={"gain": (0, 9)}).fit(DATA)
    assert "Searching" in capsys.readouterr().err


def test_intervals_hold_the_truth_and_grow_with_the_noise():
    plant = named("two lags")
    est = fo.IsoIDFRIT("fopi", 60, plant.crossover, random_state=0)
    params, widths = est.fit(plant.clean_step()).params_, []
    for noise in (0.01, 0.04):
        table = est.fit(plant.record("prbs", noise)).intervals(resamples=30)
        margin, crossover = truth.margin(plant, est.controller_)
        widths.append(table.high - table.low)
        for name, value in (params | {"phase_margin": margin, "crossover": crossover}).items():
            assert abs(table.estimate[name] - value) < widths[-1][name]
    assert 2 < (widths[1] / widths[0]).median() < 8
    for arguments in {"level": 90}, {"resamples": 5}, {"n_jobs": 0}:
        with pytest.raises(ValueError, match=next(iter(arguments))):
            est.intervals(**arguments)
