"""Seeded property tests: each operation must agree with the same operation on complex values."""

import copy
import operator
import pickle

import control as ct
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fotf_ext as fo

s = fo.fotf("s")
POINTS = np.array([0.37j, 1.9j, 0.6 + 0.8j, 0.2 - 3.1j])
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
FIELDS = ["num", "num_orders", "num_delays", "den", "den_orders", "den_delays"]

coefficients = st.floats(0.01, 100) | st.floats(-100, -0.01)
orders = st.sampled_from([0, 0.1, 0.2, 0.3, 0.5, 1, 1.1, 2]) | st.floats(0.01, 4)
sums = st.lists(st.tuples(coefficients, orders), min_size=1, max_size=3, unique_by=lambda t: t[1])
delays = st.sampled_from([0, 0, 0.1, 0.3, 1.7])
systems = st.builds(
    lambda a, b, lag: fo.FOTF(*np.transpose(a), *np.transpose(b), lag), sums, sums, delays
)
quickly = settings(max_examples=40)


def terms(system):
    return [list(getattr(system, field)) for field in FIELDS]


@quickly
@given(sums, sums, delays)
def test_values_match_mpmath(num, den, delay):
    system = fo.FOTF(*np.transpose(num), *np.transpose(den), delay)
    for point in map(mpmath.mpc, POINTS):
        above, below = (sum(c * point**order for c, order in side) for side in (num, den))
        exact = complex(above / below * mpmath.exp(-delay * point))
        assert system(complex(point)) == pytest.approx(exact, rel=1e-10)


@quickly
@given(systems, systems)
def test_operations_commute_with_evaluation(a, b):
    x, y = a(POINTS), b(POINTS)
    for operation in OPERATIONS:
        noise = 1e-12 * max(abs(x).max(), abs(y).max())
        assert_allclose(operation(a, b)(POINTS), operation(x, y), rtol=1e-8, atol=noise)
    assert_allclose((a**3)(POINTS), x**3, rtol=1e-8)
    assert_allclose((a**-2)(POINTS), x**-2, rtol=1e-8)
    assert_allclose(ct.feedback(a, b, sign=0.37)(POINTS), x / (1 - 0.37 * x * y), rtol=1e-8)


@quickly
@given(systems, systems, systems)
def test_field_laws(a, b, c):
    assert str(a - a) == "0"
    assert_allclose((a / a)(POINTS), 1)
    assert_allclose(((a * b) * c)(POINTS), (c * (b * a))(POINTS), rtol=1e-8)
    noise = 1e-10 * abs(a(POINTS) * b(POINTS)).max()
    assert_allclose((a * (b + c))(POINTS), (a * b + a * c)(POINTS), rtol=1e-7, atol=noise)


@quickly
@given(systems, systems)
def test_printing_and_parsing_round_trip(a, b):
    for system in (a, a + b, ct.feedback(a, b, sign=0.37)):
        assert terms(fo.fotf(str(system))) == terms(system)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_python_control_systems_mix_on_either_side(operation, convert):
    own, theirs = fo.fotf("exp(-0.2s)/(s^0.7 + 2)"), convert(ct.tf([2, 1], [1, 3, 5, 0]))
    assert_allclose(operation(own, theirs)(POINTS), operation(own(POINTS), theirs(POINTS)))
    if (operation, convert) != (operator.truediv, ct.tf):
        assert_allclose(operation(theirs, own)(POINTS), operation(theirs(POINTS), own(POINTS)))


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("number", [3, 3.0, np.float32(3), np.int64(3), np.array([[3.0]])])
def test_numbers_mix_on_either_side(operation, number):
    assert_allclose(operation(s**0.5, number)(POINTS), operation(POINTS**0.5, 3))
    assert_allclose(operation(number, s**0.5)(POINTS), operation(3, POINTS**0.5))


def test_a_state_space_gains_no_spurious_terms():
    system = fo.fotf(ct.ss(ct.tf([3e-9], [1, 2, 5, 0, 0])))
    assert (list(system.num_orders), list(system.den_orders)) == ([0], [4, 3, 2])
    assert_allclose(np.r_[system.num, system.den], [3e-9, 1, 2, 5])


def test_frequency_data_mixes_on_either_side():
    omega = np.array([0.5, 1, 2])
    data = ct.frd(1 / (1j * omega + 1), omega)
    for product in (data * s**0.5, s**0.5 * data):
        assert_allclose(product.frdata[0, 0], (1j * omega) ** 0.5 / (1j * omega + 1))


def test_sums_of_orders_carry_no_rounding():
    assert str(s**0.1 * s**0.2 - s**0.3) == "0"
    assert str(s**1.1 / s**0.1) == "s"


def test_the_closed_loop_formula_adds_no_poles():
    loop = 2 / (s**1.5 - 1)
    assert terms(loop / (1 + loop)) == terms(ct.feedback(loop))


def test_display():
    system = fo.fotf("2e-7 exp(-0.5s)/(s^1.5 - 1)")
    assert repr(system) == "fotf('2e-07 exp(-0.5 s)/(s^1.5 - 1)')"
    assert system._repr_latex_() == r"$$\frac{2 \times 10^{-7} e^{-0.5 s}}{s^{1.5} - 1}$$"


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_systems_can_be_copied(duplicate):
    for system in (1 / (s**0.5 + 1), (fo.delay(0.3) / (s**0.5 + 1)).sample(0.1)):
        outputs = system.step_response(2).outputs
        assert_allclose(duplicate(system).step_response(2).outputs, outputs)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fo.FOTF([1, 2], [0], [1], [0]), "one order for each"),
        (lambda: fo.FOTF([1], [0], [0], [1]), "division by zero"),
        (lambda: fo.FOTF([np.nan], [0], [1], [0]), "finite"),
        (lambda: fo.FOTF([1j], [0], [1], [0]), "real"),
        (lambda: fo.delay(-1), "0 or more"),
        (lambda: fo.delay("1"), "finite number"),
        (lambda: fo.fotf(None), "made from text"),
        (lambda: fo.fotf(ct.tf(1, [1, 1], 0.1)), "discrete"),
        (lambda: fo.fotf(ct.ss(-1, [[1, 1]], 1, [[0, 0]])), "single-input"),
        (lambda: (s - 1) ** 0.5, "no root on or to the right"),
        (lambda: s * 1j, "real"),
        (lambda: s * (1 / s).sample(0.1), "sample the FOTF first"),
        (lambda: s.feedback("1"), "feedback path"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ValueError, match=words):
        make()
