"""The pair laws whose dependence fades."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext as sx
from spatext.processes.laws.base import Form, Order

BR = sx.BrownResnick()
FORMS = {Form.LOG_G: "log_G", Form.LOG_G1: "log_G1", Form.LOG_G12: "log_G12"}
A, RHO = [0.05, 0.4, 1.5, 6.0], [0.01, 0.5, 0.9, 0.998]
#: Each law with its links, of which a list has one a pair.
CASES = {
    "inverted": (sx.Inverted(BR).law, [A]),
    "inverted Schlather": (sx.Inverted(sx.Schlather()).law, [RHO]),
    "inverted extremal-t": (sx.Inverted(sx.ExtremalT()).law, [RHO, 3.0]),
    "gaussian": (sx.GaussianCopula().law, [RHO]),
    "mixture": (sx.MaxMixture(BR, sx.Inverted(BR)).law, [A, A[::-1], 0.3]),
    "other mixture": (sx.MaxMixture(sx.ExtremalT(), sx.GaussianCopula()).law, [RHO, 3.0, RHO, 0.8]),
}
every_case = pytest.mark.parametrize("name", CASES)
every_form = pytest.mark.parametrize("form", FORMS)
# The laws' distribution functions, differentiated numerically at 60 digits with mpmath. A mixture's
# parameters are its weight, and the `a` of its stable and its fading part.
with Path(__file__).with_name("copula_values.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def terms(name, logs):
    """The law, and every combination of two of the `logs` with its links."""
    law, links = CASES[name]
    first, second, k = map(np.array, zip(*itertools.product(logs, logs, range(4)), strict=True))
    return law, first, second, [np.array(x)[k] if np.ndim(x) else x for x in links]


@pytest.mark.parametrize("method", ["evaluate", "evaluate_plainly"])
def test_reference_values(method):
    assert len(REFERENCE) == 40
    for row in REFERENCE:
        law, given = CASES[row["family"]][0], [float(x) for x in row["parameters"].split()]
        weight = [given.pop(0)] if len(given) > 1 else []
        links = [*(np.array([x]) for x in given), *weight]
        logs = [np.log([float(row[z])]) for z in ("z1", "z2")]
        for (form, column), order in itertools.product(FORMS.items(), Order):
            found = getattr(law, method)(form, *logs, links, order).value[0]
            assert found == pytest.approx(float(row[column]), rel=1e-9, abs=0), (row, form)
        both = law.both_exceed(*(np.exp(-x) for x in logs), links)[0]
        assert np.log(both) == pytest.approx(float(row["log_both_above"]), rel=1e-9), row


@every_case
@every_form
def test_derivatives_agree_with_differences(name, form):
    law, log_z1, log_z2, links = terms(name, [-1.0, 0.3, 3.9, 4.2, 9.0, 20.0])
    point, k = [*links, log_z1, log_z2], len(links)
    scales = [np.where(np.isin(x, RHO), 1 - x, x) for x in links] + [0.3, 0.3]

    def evaluate(i, shift):
        moved = [x + shift if i == j else x for j, x in enumerate(point)]
        return law.evaluate(form, *moved[k:], moved[:k], Order.ALL)

    jet = evaluate(0, 0.0)
    size = np.abs(jet.value) + (form is not Form.LOG_G)
    for i, scale in enumerate(scales):
        step = 2e-4 * scale
        around = [evaluate(i, shift * step) for shift in (-2, -1, 1, 2)]
        weights = np.array([1, -8, 8, -1])[:, None] / (12 * step)
        slope = (weights * [near.value for near in around]).sum(axis=0)
        assert np.all(np.abs(slope - jet.d(i)) < 1e-6 * (np.abs(slope) + size / scale))
        for j, other in enumerate(scales):
            second = (weights * [near.d(j) for near in around]).sum(axis=0)
            floor = (np.abs(jet.d(j)) + size / other) / scale
            assert np.all(np.abs(second - jet.d2(i, j)) < 1e-6 * (np.abs(second) + floor))


@every_case
@every_form
def test_the_tuned_path_agrees_with_the_plain_formulas(name, form, monkeypatch):
    law, *inputs = terms(name, [-2.0, 0.3, 3.9, 4.2, 9.0, 30.0])
    found = {order: law.evaluate(form, *inputs, order) for order in Order}
    for family in (BR, sx.Schlather, sx.ExtremalT):
        monkeypatch.setattr(type(family.law), "kernel", None)
    plain, k = law.evaluate_plainly(form, *inputs, Order.ALL), len(inputs[2])
    needs = {Order.VALUE: (0, 0), Order.LINK: (k, k), Order.CROSS: (k + 2, k)}
    close = {"rtol": 1e-6, "atol": 1e-7}
    for order, jet in found.items():
        assert_allclose(jet.value, plain.value, rtol=1e-9, equal_nan=False)
        n_first, n_second = needs.get(order, (k + 2, k + 2))
        for i in range(n_first):
            assert_allclose(jet.d(i), plain.d(i), equal_nan=False, **close)
        for i, j in itertools.product(range(n_second), range(n_first)):
            assert_allclose(jet.d2(i, j), plain.d2(i, j), equal_nan=False, **close)


@every_case
@every_form
def test_far_tails_stay_finite(name, form):
    law, *inputs = terms(name, [-3.0, 0.0, 40.0, 100.0])
    with np.errstate(all="ignore"):
        jet = law.evaluate(form, *inputs, Order.ALL)
    for part in (jet.value, *jet.first.values(), *jet.second.values()):
        assert np.isfinite(part).all()


@pytest.mark.parametrize(
    ("law", "links"),
    [*CASES.values(), (BR.law, [A]), (sx.Schlather.law, [RHO]), (sx.ExtremalT.law, [RHO, 3.0])],
    ids=repr,
)
def test_a_level_that_is_never_or_always_exceeded(law, links):
    links = [np.array(x) if np.ndim(x) else x for x in links]
    some = np.array([1e-9, 0.02, 1.0, 30.0])
    never, always = np.zeros(4), np.full(4, np.inf)
    for other, chance in ((some, -np.expm1(-some)), (never, 0.0), (always, 1.0)):
        for order in (1, -1):
            assert_allclose(law.both_exceed(*(never, other)[::order], links), 0, atol=1e-200)
            assert_allclose(law.both_exceed(*(always, other)[::order], links), chance, rtol=1e-9)


@every_form
@pytest.mark.parametrize(("weight", "part"), [(0.0, sx.Inverted(BR)), (1.0, BR)])
def test_a_mixture_without_one_part_is_the_other(form, weight, part):
    law, *logs, links = terms("mixture", [-1.0, 3.9, 4.2, 9.0])
    own = links[1 - int(weight)]
    with np.errstate(all="ignore"):
        found = law.evaluate(form, *logs, [*links[:2], weight], Order.VALUE).value
    expected = part.law.evaluate(form, *logs, [own], Order.VALUE).value
    # The formulas leave the absent part a weight of 1e-14, of about the margins' own densities.
    floor = 1e-12 * np.exp(-2 * np.minimum(*logs))
    assert np.all(np.abs(np.exp(found) - np.exp(expected)) < 1e-9 * np.exp(expected) + floor)
