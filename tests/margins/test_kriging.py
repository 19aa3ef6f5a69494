"""Kriging against the dense textbook formulas, and against simulated fields."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from spatext.data import Geometry
from spatext.margins.kriging import Field, Scatter, Sites

FIELD = Field(sd=0.3, nugget=0.1, reach=25.0, slopes=np.array([1e3, 0.4]))


def network(n, seed=0):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(0, 15 * np.sqrt(n), (n, 2))
    regressors = np.column_stack([np.ones(n), rng.standard_normal(n)])
    noise = Scatter(rng.uniform(0.1, 0.3, n), 0.6, 10.0)
    return Sites(Geometry(positions), regressors, np.array([np.nan, 0.4]), noise)


def covariances(sites):
    """Of the true values, and of the noise."""
    distances, n = cdist(*[sites.geometry.positions] * 2), len(sites.geometry)
    scaled, sd = sites.regressors * FIELD.slopes, sites.noise.sd
    truth = 0.09 * np.exp(-distances / 25) + 0.01 * np.eye(n) + scaled @ scaled.T
    return truth, np.minimum.outer(sd, sd) ** 2 * (0.6 * np.exp(-distances / 10) + 0.4 * np.eye(n))


def weights(kriging):
    return kriging.local.toarray() + kriging.trend @ kriging.slopes


def test_a_small_network_gets_the_exact_posterior():
    sites = network(30)
    truth, noise = covariances(sites)
    exact, found = np.linalg.solve(truth + noise, truth).T, sites.krige(FIELD)
    np.testing.assert_allclose(weights(found), exact, atol=1e-6)
    variances = np.diag(exact @ noise)
    np.testing.assert_allclose(found.error.sd**2 + found.noise**2, variances, rtol=1e-4)


def test_a_large_network_loses_little_by_its_neighbourhoods():
    sites = network(350)
    truth, noise = covariances(sites)
    found = sites.krige(FIELD)
    assert found.local.nnz == 24 * 350
    missed = np.eye(350) - (own := weights(found))
    ours = np.diag(missed @ truth @ missed.T + own @ noise @ own.T)
    best = np.diag(np.linalg.solve(truth + noise, truth).T @ noise)
    assert ours.mean() < 1.01 * best.mean()
    np.testing.assert_allclose(found.error.sd**2 + found.noise**2, ours, rtol=0.02)


def test_the_variances_are_recovered():
    sites = network(600)
    _, noise = covariances(sites)
    distances, rng = cdist(*[sites.geometry.positions] * 2), np.random.default_rng(1)
    root = np.linalg.cholesky(FIELD.among(np.arange(600), distances) + noise)
    found = sites.field(5 + 0.3 * sites.regressors[:, 1] + root @ rng.standard_normal(600))
    assert np.hypot(found.sd, found.nugget) == pytest.approx(np.hypot(0.3, 0.1), rel=0.15)
    assert found.reach == pytest.approx(25, rel=0.5)


def test_the_variance_of_a_sum_of_errors():
    sites = network(12)
    columns = np.column_stack([np.eye(12)[3], np.linspace(-1, 2, 12), np.zeros(12)])
    found = sites.noise.variances(sites.geometry, sparse.csc_array(columns))
    sd = sites.noise.sd
    covariance = covariances(sites)[1] * np.outer(sd, sd) / np.minimum.outer(sd, sd) ** 2
    np.testing.assert_allclose(found, np.diag(columns.T @ covariance @ columns))
