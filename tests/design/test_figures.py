"""A design's figures, its standard form and its summary, against closed forms and simulation."""

import control as ct
import numpy as np
import pytest
import truth
from plants import named

import fotf_ext as fo

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

PLANT = ct.tf(-2, np.poly([-1, -1, -0.25]))
HELD = ct.c2d(ct.ss(PLANT), 0.05)


@pytest.fixture(scope="module")
def weighted():
    return fo.OptimalTuner("pid", max_noise_gain=5, dt=0.05, random_state=0).fit(PLANT).design_


@pytest.mark.parametrize("dt", [0.1, 1e-5])
def test_figures_of_a_first_order_loop(dt):
    """A PI that cancels the lag gives 1/(10s + 1), and the load's error never changes sign."""
    design = fo.assess(fo.pid(2, 20), "1/(20s + 1)", dt=dt)
    assert design.load_error == pytest.approx(20 / 2, rel=1e-3)
    assert design.rise_time == pytest.approx(10 * np.log(9), rel=0.01)
    assert design.settling_time == pytest.approx(10 * np.log(50), rel=0.01)
    # The load's response is x - x², with x = exp(-t/20).
    assert design.recovery_time == pytest.approx(-20 * np.log((1 - 0.95**0.5) / 2), rel=0.01)


def test_a_load_stays_with_no_integral_action():
    design = fo.assess(fo.pid(-0.3), PLANT)
    assert design.load_error == design.recovery_time == np.inf
    assert "leaves a permanent error" in " ".join(design.summary().split())


@pytest.mark.parametrize("gain", [0.5, 1])
def test_responses_honour_the_weights(weighted, gain):
    feedback, path = weighted.controller.to_ss(), weighted.setpoint_controller.to_ss()
    step, duration = np.ones(1500), 1499 * 0.05
    y = truth.simulate(ct.feedback(gain * HELD, feedback) * path, step)
    u = truth.simulate(ct.feedback(ct.ss([], [], [], 1, 0.05), gain * HELD * feedback) * path, step)
    assert weighted.params["b"] < 0.9
    assert weighted.step_response(gain, duration).outputs == pytest.approx(y, abs=1e-6)
    assert weighted.control_response(gain, duration).outputs == pytest.approx(u, abs=1e-6)
    assert weighted.overshoot(gain) == pytest.approx(100 * max(y.max() - 1, 0), abs=0.01)


def test_the_standard_form_is_the_controller(weighted):
    form = weighted.standard_form()
    kc, ti, td, tf, b, c = (form[name] for name in ("Kc", "Ti", "Td", "Tf", "b", "c"))
    z = np.exp(1j * np.geomspace(1e-3, 3, 9))
    s = 2 / 0.05 * (z - 1) / (z + 1)
    for system, on_p, on_d in (weighted.controller, 1, 1), (weighted.setpoint_controller, b, c):
        assert system(z) == pytest.approx(kc * (on_p + 1 / (ti * s) + on_d * td * s / (1 + tf * s)))
    assert form.action == "direct"
    assert f"Kc = {kc:.4g}, Ti = {ti:.4g} s" in weighted.summary()
    with pytest.raises(ValueError, match="integer-order"):
        fo.IsoIDFRIT("fopi", 65, 0.2).fit(PLANT).design_.standard_form()


def test_pid_and_the_standard_form_are_inverse():
    form = fo.assess(fo.pid(-0.3, 6, 1.5, 0.2), PLANT).standard_form()
    assert form == pytest.approx({"Kc": -0.3, "Ti": 6, "Td": 1.5, "Tf": 0.2, "b": 1, "c": 1})
    for arguments in (np.nan,), (1, 0), (1, 5, -1):
        with pytest.raises(ValueError, match="must be"):
            fo.pid(*arguments)


def test_any_controller_is_assessed(weighted):
    pi = ct.tf([-0.2, -0.04], [1, 0])
    fractional = fo.IsoIDFRIT("fopid", 65, 0.3, dt=0.05).fit(PLANT).design_
    controllers = [
        pi,
        ct.c2d(pi, 0.05),
        "-0.2 - 0.04/s^0.9",
        ct.tf([-1, -1, -0.2], [1, 0]),
        weighted,
    ]
    for controller in [*controllers, fractional.controller]:
        design = fo.assess(controller, PLANT, dt=0.05)
        true = ct.margin(HELD * design.controller)[1]
        assert (design.stability, design.phase_margin) == ("stable", pytest.approx(true, abs=0.01))
    assert design.load_error == pytest.approx(fractional.load_error, rel=1e-3)
    assert fo.assess(weighted, PLANT).overshoot() == weighted.overshoot()
    for controller, message in (None, "must be a pid"), (ct.c2d(pi, 1), "only at dt=1"):
        with pytest.raises(ValueError, match=message):
            fo.assess(controller, PLANT, dt=0.05)


def test_compare(weighted):
    designs = {"new": weighted, "wild": fo.assess(fo.pid(-9, 1), PLANT), "off": fo.assess(0, PLANT)}
    table = fo.compare(designs)
    assert table.stability.to_dict() == {"new": "stable", "wild": "unstable", "off": "stable"}
    assert table.load_error.tolist() == [weighted.load_error, np.inf, np.inf]
    assert all(hasattr(weighted, name) for name in table.columns)
    assert "do not run" in designs["wild"].summary().splitlines()[0]
    with pytest.raises(ValueError, match="dict of designs"):
        fo.compare(weighted)


def test_the_summary_fits_a_screen_and_says_only_what_applies(weighted):
    plant = named("integrator, lag")
    design = (
        fo.IsoIDFRIT(crossover=plant.crossover, random_state=0).fit(plant.record("prbs")).design_
    )
    short, full = design.summary(), " ".join(design.summary(full=True).split())
    assert len(short.splitlines()) <= 32
    assert all(sentence in full for sentence in design.assumptions)
    assert (short.count("wanted"), short.count("at least")) == (1, 2)
    assert "hardly decays" in full
    assert 'focus="load"' in full
    assert "Approximation" in full
    assert full.encode("cp1252")
    for word in ("wanted", "Approximation", "at least", "focus="):
        assert word not in weighted.summary(full=True)


@pytest.mark.parametrize(
    ("aim", "message"),
    [
        ({"overshoot": 2, "crossover": 0.5}, "the overshoot is"),
        ({"rise_time": 0.5}, "the rise time is"),
        ({"settling_time": 4}, "the settling time is"),
    ],
)
def test_a_missed_wish_is_warned_of(aim, message):
    assert message in fo.IsoIDFRIT("pi", **aim, random_state=0).fit(PLANT).design_.warnings[0]
