import csv
import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from spatext.processes.laws.base import Form, Order
from spatext.processes.laws.extremal_t import ExtremalTLaw
from spatext.processes.laws.husler_reiss import HuslerReissLaw
from spatext.processes.laws.schlather import SchlatherLaw

LAWS = {"husler_reiss": HuslerReissLaw(), "schlather": SchlatherLaw(), "extremal_t": ExtremalTLaw()}
COLUMNS = {
    Form.LOG_G: "V",
    Form.LOG_G1: "log_G1",
    Form.LOG_G12: "log_G12",
    Form.LOG_MINUS_V1: "log_minus_V1",
    Form.LOG_MINUS_V12: "log_minus_V12",
}
# The laws' distribution functions, differentiated numerically at 400 digits with mpmath.
with Path(__file__).with_name("pair_values.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))

A = [1e-4, 1e-2, 0.3, 1.0, 3.0, 12.0, 100.0, 1e4]
RHO = [-0.4, 0.0, 0.3, 0.9, 0.999, 1 - 5e-9]
CASES = [
    ("husler_reiss", A, ()),
    ("schlather", RHO, ()),
    *[("extremal_t", RHO, (df,)) for df in (0.05, 0.7, 4.0, 60.0, 500.0)],
]
every_case = pytest.mark.parametrize(("name", "firsts", "rest"), CASES)
every_form = pytest.mark.parametrize("form", Form)


def grid(firsts, rest):
    """Terms from near complete dependence to independence, far tails included."""
    gaps = [-30, -8, -1, -2e-3, -1e-4, 0, 3e-4, 0.4, 2.5, 30]
    first, gap, low = np.array(list(itertools.product(firsts, gaps, [-1.5, 0.3, 9.0]))).T
    return low + np.maximum(-gap, 0), low + np.maximum(gap, 0), [first, *rest]


@pytest.mark.parametrize("method", ["evaluate", "evaluate_plainly"])
def test_reference_values(method):
    assert len(REFERENCE) == 60
    for row in REFERENCE:
        links = [np.array([float(row["a_or_rho"])]), *([float(row["df"])] if row["df"] else [])]
        logs = [np.log([float(row[z])]) for z in ("z1", "z2")]
        for (form, column), order in itertools.product(COLUMNS.items(), [Order.VALUE, Order.ALL]):
            jet = getattr(LAWS[row["family"]], method)(form, *logs, links, order)
            expected = float(row[column]) * (-1 if column == "V" else 1)
            assert jet.value[0] == pytest.approx(expected, rel=1e-9, abs=0), (row, form)


@every_case
@every_form
def test_kernels_agree_with_the_plain_formulas(name, firsts, rest, form):
    terms = grid(firsts, rest)
    k = 1 + len(rest)
    plain = LAWS[name].evaluate_plainly(form, *terms, Order.ALL)
    # Derivatives are compared on the scales over which the law changes.
    first = terms[2][0]
    width = first if name == "husler_reiss" else np.sqrt(1 - first) * min([1.0, *rest])
    scales = [first if name == "husler_reiss" else 1 - first, *rest, *[np.minimum(width, 1)] * 2]
    size = np.abs(plain.value) + (form is not Form.LOG_G)
    pairs = list(itertools.combinations_with_replacement(range(k + 2), 2))
    expected = {
        Order.VALUE: ([], []),
        Order.LINK: (range(k), [pair for pair in pairs if pair[1] < k]),
        Order.CROSS: (range(k + 2), [pair for pair in pairs if pair[0] < k]),
        Order.ALL: (range(k + 2), pairs),
    }
    for order, (variables, seconds) in expected.items():
        jet = LAWS[name].evaluate(form, *terms, order)
        assert (sorted(jet.first), sorted(jet.second)) == (list(variables), seconds)
        checks = [(jet.value, plain.value, 1.0)]
        checks += [(jet.d(i), plain.d(i), scales[i]) for i in variables]
        checks += [(jet.d2(i, j), plain.d2(i, j), scales[i] * scales[j]) for i, j in seconds]
        for got, wanted, scale in checks:
            assert got.shape == first.shape
            assert np.all(np.abs(got - wanted) < 1e-9 * (np.abs(wanted) + size / scale))


@every_form
def test_schlathers_kernel_holds_where_the_product_of_two_tails_underflows(form):
    log_z1 = np.arange(280.0, 345.0)
    terms = log_z1, 738 - log_z1, [np.full(len(log_z1), 0.5)]
    plain = SchlatherLaw().evaluate_plainly(form, *terms, Order.VALUE)
    found = SchlatherLaw().evaluate(form, *terms, Order.VALUE)
    np.testing.assert_allclose(found.value, plain.value, rtol=1e-12)


@every_case
@every_form
def test_derivatives_agree_with_differences(name, firsts, rest, form):
    log_z1, log_z2, links = grid([x for x in firsts if not 0.9999 < x < 1], rest)
    point, k = [*links, log_z1, log_z2], len(links)
    width = links[0] if name == "husler_reiss" else np.sqrt(1 - links[0]) * min([1.0, *rest])
    scales = [links[0] if name == "husler_reiss" else 1 - links[0], *rest]
    scales += [np.minimum(width, 1)] * 2

    def evaluate(i, shift):
        moved = [x + shift if i == j else x for j, x in enumerate(point)]
        return LAWS[name].evaluate(form, *moved[k:], moved[:k], Order.ALL)

    jet = evaluate(0, 0.0)
    size = np.abs(jet.value) + (form is not Form.LOG_G)
    for i, scale in enumerate(scales):
        step = 2e-5 * scale
        around = [evaluate(i, shift * step) for shift in (-2, -1, 1, 2)]
        weights = np.array([1, -8, 8, -1])[:, None] / (12 * step)
        slope = (weights * [near.value for near in around]).sum(axis=0)
        assert np.all(np.abs(slope - jet.d(i)) < 1e-6 * (np.abs(slope) + size / scale))
        for j, other in enumerate(scales):
            bend = (weights * [near.d(j) for near in around]).sum(axis=0)
            floor = (np.abs(jet.d(j)) + size / other) / scale
            assert np.all(np.abs(bend - jet.d2(i, j)) < 1e-6 * (np.abs(bend) + floor))


@every_case
def test_extremal_coefficient_is_v_at_one(name, firsts, rest):
    links, zeros = [np.array(firsts), *rest], np.zeros(len(firsts))
    v = -LAWS[name].evaluate(Form.LOG_G, zeros, zeros, links, Order.VALUE).value
    np.testing.assert_allclose(LAWS[name].extremal_coefficient(links), v, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "links"),
    [("husler_reiss", [1.3]), ("schlather", [0.0]), ("extremal_t", [0.4, 3.0])],
)
def test_only_husler_reiss_has_all_its_mass_in_the_density(name, links):
    law = LAWS[name]
    mass = quad(lambda x: np.exp(law.log_pdf(np.array([x]), links))[0], -80, 80, points=[0])[0]
    assert (abs(mass - 1) < 1e-8) == law.has_uncensored_density == (name == "husler_reiss")


@every_case
def test_inputs_are_left_alone_and_threads_do_not_interfere(name, firsts, rest):
    log_z1, log_z2, links = grid(firsts, rest)
    for array in (log_z1, log_z2, links[0]):
        array.flags.writeable = False

    def run(form):
        return LAWS[name].evaluate(form, log_z1, log_z2, links, Order.ALL).d2(0, 0)

    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(run, Form)), [run(form) for form in Form])


@every_case
@every_form
def test_no_terms(name, firsts, rest, form):
    none = np.empty(0)
    assert LAWS[name].evaluate(form, none, none, [none, *rest], Order.ALL).d(0).shape == (0,)
