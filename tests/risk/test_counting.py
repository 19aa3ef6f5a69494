"""The chance of a joint event in one field, against closed forms and counts."""

import numpy as np
import pytest
from scipy import stats

import spatext as sx
from spatext.data import Geometry
from spatext.risk.counting import Event, ExactCounter, SimulatedCounter
from spatext.risk.storms import Storms
from tests.risk.records import SITES

PROCESSES = [
    sx.Smith(200, 300, 150),
    sx.BrownResnick(15, 1.2, nugget=0.1),
    sx.Schlather(25, 1.0),
    sx.ExtremalT(40, 1.0, 3.0, anisotropic=True, angle=30, ratio=2),
]
UNEVEN = np.array([1.0, 0.5, 2.0, 0.3, 1.0])
ALL_YEAR = np.ones(1)


def simulated(process, intensities, event, sites=SITES, draws=16_000):
    n = len(intensities)
    storms = Storms(Geometry(sites[:n]), np.full(n, 1 / n), draws, 0)
    counter = SimulatedCounter(storms, process, intensities[None], ALL_YEAR)
    tally = counter.tally(process, event)
    return tally.chance, tally.error, tally.gradients[0]


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
@pytest.mark.parametrize("size", [0.03, 0.7])
def test_against_counts_in_exact_fields(process, size):
    exceeds = process.simulate(SITES, 50_000, rng=1).values * size * UNEVEN > 1
    for event in (Event(5, 1), Event(5, 3), Event(5, 5), Event(5, 3, 1), Event(4, 2, 4)):
        happens = exceeds[:, : event.n_counted].sum(axis=1) >= event.at_least
        happens &= True if event.required is None else exceeds[:, event.required]
        chance, error, _ = simulated(process, size * UNEVEN, event, draws=4000)
        assert abs(chance - happens.mean()) < 4 * np.hypot(error, stats.sem(happens))


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
@pytest.mark.parametrize("size", [1e-7, 0.3])
def test_two_sites_are_the_pair_law_however_rare(process, size):
    intensities = size * UNEVEN[:2]
    exact = ExactCounter(SITES[1:2] - SITES[:1], intensities[None], ALL_YEAR)
    for event in (Event(2, 2), Event(2, 1), Event(1, 1), Event(1, 1, 1), Event(2, 1, 0)):
        expected, _, (slopes,), *_ = exact.tally(process, event)
        chance, error, found = simulated(process, intensities, event)
        assert abs(chance - expected) < 4 * error + 1e-4 * expected
        assert error < 0.01 * expected
        np.testing.assert_allclose(found / expected, slopes / expected, atol=0.03)


@pytest.mark.parametrize("at_least", [1, 2, 3, 5])
@pytest.mark.parametrize("intensity", [1e-5, 0.5])
def test_independent_sites_are_binomial(at_least, intensity):
    chance, error, slopes = simulated(
        sx.Smith(1e-3, isotropic=True), np.full(5, intensity), Event(5, at_least)
    )
    expected, larger = stats.binom.sf(at_least - 1, 5, -np.expm1(-intensity * np.array([1, 1.001])))
    assert abs(chance - expected) < 4 * error + 1e-4 * expected
    # Five storms fall on five different sites once in 26 draws, which leaves an error of 4%.
    assert error < 0.06 * expected
    assert slopes.sum() == pytest.approx((larger - expected) / 0.001, rel=0.08)


@pytest.mark.parametrize("process", [sx.BrownResnick(30, 1), sx.Schlather(30, 1)], ids=repr)
def test_sites_in_one_place_exceed_in_the_order_of_their_levels(process):
    intensities = 1e-4 * UNEVEN
    for at_least in (1, 3, 5):
        chance = simulated(process, intensities, Event(5, at_least), np.zeros((5, 2)), 1600)[0]
        assert chance == pytest.approx(-np.expm1(-np.sort(intensities)[-at_least]), rel=1e-4)
    exact = ExactCounter(np.zeros((1, 2)), intensities[None, :2], ALL_YEAR)
    both = exact.tally(process, Event(2, 2)).chance
    assert both == pytest.approx(-np.expm1(-intensities[1]))


@pytest.mark.parametrize("process", PROCESSES, ids=repr)
def test_storms_change_little_when_the_process_does(process):
    grid = 10.0 * np.array([(x, y) for x in range(4) for y in range(4)])
    storms = Storms(Geometry(grid), np.full(16, 1 / 16), 1600, 0)
    near = process.replace(**{name: x * 1.001 for name, x in process.values.items()})
    assert np.abs(storms.shapes(near) - storms.shapes(process)).mean() < 0.01
