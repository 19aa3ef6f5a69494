"""χ at a level, and exact simulation, for the processes whose dependence fades and the others."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import spatext as sx

SITES = np.array([[0.0, 0.0], [9.0, 2.0], [3.0, 24.0]])
LAGS = SITES[1:]
BR = sx.BrownResnick(30, 1, nugget=0.05, anisotropic=True, angle=30, ratio=2)
STABLE = [BR, sx.Smith(200, 300, 150), sx.Schlather(25, 1), sx.ExtremalT(60, 1, 3, nugget=0.1)]
GAUSSIAN = sx.GaussianCopula(80, 1, nugget=0.05, anisotropic=True, angle=100, ratio=2)
FADING = [
    *map(sx.Inverted, STABLE),
    GAUSSIAN,
    sx.GaussianCopula(20, 1.5, correlation="matern"),
    sx.MaxMixture(BR, sx.Inverted(sx.BrownResnick(300, 1)), 0.3),
    sx.MaxMixture(STABLE[2], GAUSSIAN, 0.6),
]


def assert_count(happened, chance, inflation=1.0):
    """Within 4 standard errors, as each test makes dozens of these comparisons."""
    error = np.sqrt(inflation * chance * (1 - chance) / len(happened))
    assert np.all(np.abs(happened.mean(axis=0) - chance) < 4 * error)


@pytest.mark.parametrize("persistence", [0.0, 0.6])
@pytest.mark.parametrize("process", STABLE + FADING, ids=repr)
def test_every_step_has_the_margins_and_the_pair_law(process, persistence):
    z = process.simulate(SITES, 100_000, rng=1, persistence=persistence).to_numpy()
    u, inflation = np.exp(-1 / z), (1 + persistence) / (1 - persistence)
    for quantile in (0.1, 0.5, 0.9, 0.99):
        above = u > quantile
        assert_count(above, 1 - quantile, inflation)
        chance = (1 - quantile) * process.chi(LAGS, quantile)
        assert_count(above[:, :1] & above[:, 1:], chance, inflation)
    chance = process.law.both_exceed(np.full(2, 0.02), np.full(2, 0.3), process.link(LAGS))
    assert_count((z[:, :1] > 1 / 0.02) & (z[:, 1:] > 1 / 0.3), chance, inflation)


@pytest.mark.parametrize("process", [FADING[0], GAUSSIAN, FADING[-2]], ids=repr)
def test_the_extremal_index_is_one_less_the_persistence(process):
    above = process.simulate(SITES[:2], 300_000, rng=2, persistence=0.6).to_numpy() > 200
    # The share of exceedances that end their run.
    assert_count(~above[1:, 0][above[:-1, 0]], 0.4)


@pytest.mark.parametrize("process", STABLE, ids=repr)
@pytest.mark.parametrize("quantile", [0.5, 0.98, 0.9999])
def test_chi_follows_from_the_extremal_coefficient(process, quantile):
    theta, tail = process.extremal_coefficient(LAGS), 1 - quantile
    assert_allclose(process.chi(LAGS, quantile), (1 - 2 * quantile + quantile**theta) / tail, 1e-9)
    assert_allclose(process.chi(LAGS), 2 - theta)
    inverted = sx.Inverted(process)
    assert_allclose(inverted.chi(LAGS, quantile), tail ** (theta - 1))
    assert not inverted.chi(LAGS).any()

    u, v = quantile**0.3, quantile**0.7
    below = u**theta * (2 * v - 1 + (1 - v) ** theta)
    mixture = sx.MaxMixture(process, inverted, 0.3)
    assert_allclose(mixture.chi(LAGS, quantile), (1 - 2 * quantile + below) / tail, 1e-9)
    assert_allclose(mixture.chi(LAGS), 0.3 * (2 - theta))


@pytest.mark.parametrize("distance", [0.1, 20, 200])
@pytest.mark.parametrize("tail", [0.7, 0.02, 1e-7])
def test_the_gaussian_chi_against_quadrature(distance, tail):
    rho, level = np.exp(-distance / 80), -special.ndtri(tail)

    def density(x):
        return stats.norm.pdf(x) * special.ndtr((rho * x - level) / np.sqrt(1 - rho**2)) / tail

    expected = integrate.quad(density, level, level + 10, epsabs=0, points=[level + 0.3])[0]
    assert sx.GaussianCopula(80, 1).chi(distance, 1 - tail) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("process", FADING, ids=repr)
def test_chi_at_no_distance_and_at_the_reach(process):
    assert process.chi([[0, 0]], 0.98) == 1
    angles = np.radians(np.arange(0, 180, 0.5))
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    shortest, longest = process.reach(0.35, 0.9)
    assert process.chi(shortest * around, 0.9).min() == pytest.approx(0.35, abs=1e-3)
    assert process.chi(longest * around, 0.9).max() == pytest.approx(0.35, abs=1e-3)


@pytest.mark.parametrize("process", FADING, ids=repr)
def test_they_are_values_without_an_extremal_coefficient(process):
    assert pickle.loads(pickle.dumps(process)) == process
    assert process.replace(**dict.fromkeys(process.values)).replace(**process.values) == process
    assert eval(repr(process), vars(sx.processes)) == process
    with pytest.raises(sx.DataError, match=r"chi\(h, quantile\)"):
        process.extremal_coefficient(LAGS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sx.Inverted(sx.BrownResnick), "with brackets"),
        (lambda: sx.Inverted(GAUSSIAN), "takes a max-stable process"),
        (lambda: sx.MaxMixture(GAUSSIAN, BR), "takes a max-stable process"),
        (lambda: sx.MaxMixture(BR, BR), "whose dependence fades"),
        (lambda: sx.MaxMixture(BR, FADING[-1]), "whose dependence fades"),
        (lambda: sx.MaxMixture(BR, GAUSSIAN, 1.1), "weight"),
        (lambda: FADING[-1].replace(range=3), "choose from stable:range"),
        (lambda: GAUSSIAN.chi(LAGS, 1), "quantile"),
        (lambda: FADING[-1].chi([10.0], 0.9), "anisotropic"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sx.DataError, match=message):
        call()
