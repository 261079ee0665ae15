"""Runs the tables of docs/python-control.md. The truth is the same call on a plain system."""

import inspect
import re
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import fotf_ext as fo

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:stability_margins")

PAGE = (Path(__file__).parents[2] / "docs" / "python-control.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (`.*`) \| (right|raises) \| (\w+) \| `?(.*?)`? ?\|$", PAGE, re.MULTILINE)
KINDS = {"FOTF": fo.fotf, "SampledSystem": fo.SampledSystem}
CELLS = [
    pytest.param(kind, call, verdict, spelling, id=f"{kind}: {call}")
    for calls, *verdicts, spelling in ROWS
    for call in re.findall("`(.*?)`", calls)
    for kind, verdict in zip(KINDS, verdicts, strict=True)
]
TIMES, OMEGA = 0.1 * np.arange(150), np.geomspace(0.1, 10, 7)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def plain(kind, num=(0.5, 3), den=(1, 2, 3, 1)):
    return ct.tf(num, den) if kind == "FOTF" else ct.tf(num, den).sample(0.1)


def run(call, kind, system):
    other = plain(kind, [0.3], [1, 2])
    names = {"G": system, "P": other, "S": ct.ss(other), "F": ct.frd(other, OMEGA)}
    return eval(call, names | {"ct": ct, "w": OMEGA, "t": TIMES, "u": np.sin(TIMES)})


def truth(call, kind):
    system = plain(kind)
    if "bandwidth" in call and system.dt:  # python-control's own fails on a discrete system
        return brentq(lambda w: abs(system(np.exp(0.1j * w))) - 3 * 10**-0.15, 0.1, 1)
    if "gangof4" in call and system.dt:  # python-control's own puts jω in the place of z
        p, c = (run(f"ct.frd({name}, w)", kind, system).frdata.ravel() for name in "PG")
        return ct.frd(np.array([[p * c, p], [c, p**0]]) / (1 + p * c), OMEGA)
    if "input_output" in call:
        return ct.forced_response(system, TIMES, np.sin(TIMES))
    return run(call, kind, ct.ss(system) if "balred" in call else system)


def numbers(result):
    """What a result says, as one array."""
    if isinstance(result, ct.FrequencyResponseData):
        return result.frdata.ravel()
    if isinstance(result, ct.LTI):
        return np.ravel(result(0.3 + 1.4j))
    if isinstance(result, ct.TimeResponseData):
        return np.r_[result.time, np.ravel(result.outputs)]
    if isinstance(result, dict):
        return np.array(list(result.values()))
    if isinstance(result, tuple):
        return np.concatenate([numbers(part) for part in result])
    return np.sort_complex(np.round(np.ravel(result).astype(complex), 9))


@pytest.mark.parametrize(("kind", "call", "verdict", "spelling"), CELLS)
def test_the_tables(kind, call, verdict, spelling):
    system = KINDS[kind](plain(kind))
    if verdict == "raises":
        with pytest.raises((TypeError, ValueError, AttributeError)):
            run(call, kind, system)
    elif verdict == "simulates":
        loops = run(call, kind, system), truth(call, kind)
        assert_allclose(*(ct.step_response(loop, TIMES).outputs for loop in loops), atol=1e-9)
    for form in [call] * (verdict == "right") + [spelling] * bool(spelling):
        found = run(form, kind, system)
        if isinstance(found, ct.ControlPlot):
            assert found.lines.size  # the curves are checked below
        else:
            # python-control finds the frequency of the stability margin to four digits.
            rtol = 1e-4 if "stability_margins" in call else 1e-6
            assert_allclose(numbers(found), numbers(truth(call, kind)), rtol=rtol, atol=1e-9)


def test_no_row_of_the_tables_is_passed_over():
    assert len(ROWS) == len(re.findall(r"^\|.*\| (?:right|raises) \|", PAGE, re.MULTILINE)) > 30


@pytest.mark.filterwarnings("ignore:Attempting to set identical")
@pytest.mark.parametrize("kind", KINDS)
def test_every_other_function_raises(kind):
    system = KINDS[kind](plain(kind))
    listed = {getattr(ct, name) for name in re.findall(r"ct\.(\w+)", str(ROWS))}
    harmless = {ct.iosys_repr, ct.common_timebase, ct.describing_function_response}
    harmless |= {ct.freqresp, ct.linearize, ct.find_operating_point}
    answered = set()
    for name, function in inspect.getmembers(ct, inspect.isfunction):
        first = next(iter(inspect.signature(function).parameters), "")
        if function in listed | harmless or not re.search("sys|data|args|plant|^[gGPL]$", first):
            continue
        for more in [(), (1,), ("c",), (OMEGA,), (1, 1), (np.eye(3), 1), (plain(kind),)]:
            try:
                function(system, *more)
            except Exception:
                continue
            answered.add(name)
    assert not answered


@pytest.mark.parametrize("kind", KINDS)
def test_plots_draw_the_true_curve(kind):
    theirs = plain(kind)
    system = KINDS[kind](theirs)
    exact = ct.frequency_response(theirs, system.omega)
    degrees = np.degrees(np.unwrap(exact.phase))

    def curve(plot, row=0):
        line = np.ravel(plot(system).lines)[row][0]
        plt.close("all")
        return line.get_data()

    assert_allclose(curve(ct.bode_plot), [exact.omega, exact.magnitude], rtol=1e-7)
    assert_allclose(curve(ct.bode_plot, 1), [exact.omega, degrees], rtol=1e-7)
    assert_allclose(curve(ct.singular_values_plot), [exact.omega, exact.magnitude], rtol=1e-7)
    assert_allclose(curve(ct.nichols_plot), [degrees, ct.mag2db(exact.magnitude)], atol=1e-6)
    values = theirs(system.contour)
    assert_allclose(curve(ct.nyquist_plot), [values.real, values.imag], atol=1e-9)
    assert_allclose(curve(lambda system: system.bode_plot(OMEGA))[0], OMEGA)


@pytest.mark.parametrize("kind", KINDS)
def test_a_refused_simulation_names_the_method(kind):
    with pytest.raises(ValueError, match=r"sys\.step_response\(\)"):
        ct.step_response(KINDS[kind](plain(kind)))


def test_a_limit_cycle_is_found_by_its_describing_function():
    loop, clip = 16 * fo.fotf("1/(s + 1)^3"), ct.saturation_nonlinearity(1)
    response = ct.describing_function_response(loop, clip, np.linspace(1, 5, 20))
    ((amplitude, omega),) = response.intersections
    assert (clip.describing_function(amplitude), omega) == pytest.approx((0.5, 3**0.5), rel=1e-3)


def test_a_subclass_that_passes_calls_on_has_the_same_nyquist_count():
    class Traced(fo.FOTF):
        def __call__(self, x, *args, **kwargs):
            return super().__call__(np.array(x), *args, **kwargs)

    assert ct.nyquist_response(Traced([9], [0], [1, 3, 3, 1], [3, 2, 1, 0])).count == 2
    assert ct.nyquist_response(Traced([9], [0], [1, 2, 1], [3.2, 2.2, 1.2])).count == 2
