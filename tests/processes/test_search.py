import itertools

import numpy as np
import pytest

from spatext.core.derivatives import as_jet, variables
from spatext.processes.brown_resnick import BrownResnick
from spatext.processes.extremal_t import ExtremalT
from spatext.processes.laws.base import Form, Order
from spatext.processes.schlather import Schlather
from spatext.processes.search import SearchSpace
from spatext.processes.smith import Smith

SITES = np.random.default_rng(0).uniform(0, 100, (25, 2))
LAGS = np.array([b - a for a, b in itertools.combinations(SITES, 2)])
TILTED = {"anisotropic": True, "angle": 130, "ratio": 2.5}
CASES = [
    (Smith(200, 300, 150), ("sigma11", "sigma22", "sigma12")),
    (Smith(200, 300, -150), ("sigma11", "sigma22")),
    (Smith(200, 300, 150), ("sigma11",)),
    (Smith(200, 300, 150), ("sigma22", "sigma12")),
    (Smith(200, 300, 150), ("sigma12",)),
    (Smith(200, isotropic=True), ("sigma11",)),
    (BrownResnick(30, 0.6), ("range", "smooth")),
    (BrownResnick(30, 1.4, nugget=0.2), ("range", "smooth", "nugget")),
    (BrownResnick(30, 1.4, **TILTED), ("range", "smooth", "angle", "ratio")),
    (BrownResnick(30, 1.4, **TILTED), ("angle", "ratio")),
    (BrownResnick(30, 1.4, **TILTED), ("range", "ratio")),
    (BrownResnick(30, 1.4, **TILTED), ("range", "angle")),
    (Schlather(40, 0.9), ("range", "smooth")),
    (Schlather(20, 1.2, correlation="matern", nugget=0.1), ("range", "smooth", "nugget")),
    (Schlather(20, 0.7, correlation="cauchy", **TILTED), ("range", "smooth", "angle", "ratio")),
    (ExtremalT(200, 0.8, 5), ("range", "smooth", "df")),
    (ExtremalT(200, 0.8, 5), ("df",)),
]
every_case = pytest.mark.parametrize(("truth", "names"), CASES, ids=str)


def space_of(truth, names, lags=LAGS):
    return SearchSpace(truth.replace(**dict.fromkeys(names)), lags)


@every_case
def test_coordinates_round_trip(truth, names):
    space = space_of(truth, names)
    u = space.coordinates(truth.values)
    assert space.names == names
    assert space.values(u) == pytest.approx(dict(truth.values), rel=1e-12)
    assert space.bounds(u) == []
    for got, expected in zip(space.links(u), truth.link(LAGS), strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-11, atol=1e-15)


@every_case
@pytest.mark.parametrize("member", ["links", "values"])
def test_jets_agree_with_differences(truth, names, member):
    space = space_of(truth, names)

    def jets(u):
        found = getattr(space, member)(variables(list(u)))
        return [as_jet(x) for x in (found.values() if member == "values" else found)]

    u = space.coordinates(truth.values)
    for i, step in enumerate(1e-5 * np.eye(len(u))):
        for jet, high, low in zip(jets(u), jets(u + step), jets(u - step), strict=True):
            close = {"rtol": 1e-6, "atol": 1e-7}
            np.testing.assert_allclose(jet.d(i), (high.value - low.value) / 2e-5, **close)
            for j in range(len(u)):
                np.testing.assert_allclose(jet.d2(i, j), (high.d(j) - low.d(j)) / 2e-5, **close)


@every_case
def test_every_corner_of_the_box_is_a_process_with_a_finite_likelihood(truth, names):
    space = space_of(truth, names)
    log_z1, log_z2 = np.random.default_rng(1).gumbel(size=(2, len(LAGS)))
    ends = np.nan_to_num([space.lower, space.upper], posinf=9.0, neginf=-9.0)
    for u in itertools.product(*ends.T):
        assert truth.replace(**space.values(u)).values.keys() == truth.values.keys()
        assert set(names) - {"angle"} <= {bound.name for bound in space.bounds(u)}
        links = [as_jet(link) for link in space.links(variables(u))]
        values = [link.value for link in links]
        for jet in [*links, truth.law.evaluate(Form.LOG_G12, log_z1, log_z2, values, Order.ALL)]:
            for part in (jet.value, *jet.first.values(), *jet.second.values()):
                assert np.isfinite(part).all()


def test_closed_bounds_are_met_exactly():
    space = SearchSpace(BrownResnick(nugget=None), LAGS)
    u = [0.3, space.upper[1], space.lower[2]]
    for values in (space.values(u), space.values(variables(u))):
        assert [as_jet(values[name]).value for name in ("smooth", "nugget")] == [2.0, 0.0]
    assert space.bounds(u) == [("smooth", "upper", 2), ("nugget", "lower", 0)]


def test_anisotropy_is_smooth_through_isotropy():
    space = SearchSpace(BrownResnick(smooth=1, anisotropic=True), LAGS)
    values = space.values([0.0, 0.0, 0.0])
    assert (values["angle"], values["ratio"]) == (0, 1)
    centre = space.links(variables([0.0, 0.0, 0.0]))[0]
    for angle in np.linspace(0, 2 * np.pi, 9):
        u = [0.0, 1e-7 * np.cos(angle), 1e-7 * np.sin(angle)]
        near = space.links(variables(u))[0]
        for i, j in itertools.product(range(3), repeat=2):
            np.testing.assert_allclose(near.d(i), centre.d(i), atol=1e-6)
            np.testing.assert_allclose(near.d2(i, j), centre.d2(i, j), atol=1e-6)
        assert 0 <= space.values(u)["angle"] < 180


@pytest.mark.parametrize(("truth", "names"), [CASES[7], CASES[13]], ids=str)
def test_a_nugget_gives_coincident_sites_a_link(truth, names):
    space = space_of(truth, names, np.vstack([[0.0, 0.0], LAGS]))
    link = space.links(variables(space.coordinates(truth.values)))[0]
    assert link.value[0] == pytest.approx(0.9 if isinstance(truth, Schlather) else np.sqrt(0.4))
    assert (link.d(0)[0], link.d(1)[0], link.d2(0, 1)[0], link.d2(1, 1)[0]) == (0, 0, 0, 0)


@every_case
def test_the_first_start_fits_noisy_coefficients_in_any_unit(truth, names):
    theta = truth.extremal_coefficient(LAGS)
    noisy = theta + np.random.default_rng(2).normal(0, 0.05, len(theta))
    space = space_of(truth, names)
    starts = space.starts(noisy, np.ones(len(theta)))
    fitted = truth.replace(**space.values(starts[0])).extremal_coefficient(LAGS)
    assert np.sqrt(np.mean((fitted - theta) ** 2)) < 0.02
    assert len(starts) > 1
    assert all(np.abs(a - b).max() >= 0.5 for a, b in itertools.combinations(starts, 2))
    for factor in (1e3, 1e-5):
        values = {p.name: truth.values[p.name] * factor**p.length for p in truth.parameters}
        scaled = space_of(truth.replace(**values), names, LAGS * factor)
        np.testing.assert_allclose(scaled.starts(noisy, np.ones(len(theta))), starts, atol=1e-5)


@pytest.mark.parametrize("process", [Smith(), BrownResnick(nugget=None), Schlather(), ExtremalT()])
@pytest.mark.parametrize(("theta", "weight"), [(2.3, 1), (0.9, 1), (np.nan, 1), (1.5, 0)])
@pytest.mark.parametrize("lags", [LAGS, LAGS[:1]], ids=["many", "one"])
def test_starts_avoid_flat_regions(process, theta, weight, lags):
    space = SearchSpace(process, lags)
    for u in space.starts(np.full(len(lags), theta), np.full(len(lags), weight)):
        assert space.bounds(u) == []
        start = process.replace(**space.values(u))
        fitted = start.extremal_coefficient(lags)
        assert fitted.min() < start.extremal_coefficient([[1e100, 0]])[0] - 0.01
        assert fitted.max() > 1.001


def test_starts_from_a_sample_of_very_many_pairs():
    truth, lags = Smith(200, 300, 150), np.tile(LAGS, (500, 1))
    space = SearchSpace(Smith(), lags)
    u = space.starts(truth.extremal_coefficient(lags), np.ones(len(lags)))[0]
    assert space.values(u) == pytest.approx(dict(truth.values), rel=0.1)


def test_a_needle_thin_ellipse_is_put_down_to_the_ratio():
    space = SearchSpace(BrownResnick(smooth=1, anisotropic=True), LAGS)
    ends = {bound.name: bound.end for bound in space.bounds([0.0, space.upper[1], 0.0])}
    assert ends == {"angle": "held", "ratio": "limit"}


def test_nothing_free():
    space = SearchSpace(Smith(200, 300, 150), LAGS)
    (u,) = space.starts(np.ones(len(LAGS)), np.ones(len(LAGS)))
    assert (space.names, u.shape, space.values(u)["sigma12"]) == ((), (0,), 150)
