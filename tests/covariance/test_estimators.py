import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, sparse

from spatext.covariance import Cluster, Subsample
from tests.models.plain import long_run

SERIES, OTHERS = np.random.default_rng(0).normal(size=(2, 41, 3))
CUT = [Subsample(window, (2, 15, 18, 39)) for window in (1, 2, 7)]


@pytest.mark.parametrize("window", [1, 2, 7, 20])
def test_subsampling_is_the_sum_over_all_windows(window):
    estimator, before = Subsample(window), SERIES.copy()
    assert_allclose(estimator.covariance(SERIES), long_run(SERIES, SERIES, window))
    assert_allclose(estimator.variances(SERIES), np.diag(long_run(SERIES, SERIES, window)))
    assert_allclose(estimator.variances(SERIES, OTHERS), np.diag(long_run(SERIES, OTHERS, window)))
    assert (before == SERIES).all()


@pytest.mark.parametrize("d", [1, 2, 7])
def test_windows_pair_only_the_steps_of_one_member(d):
    # The first and last members hold a whole window, so that the record's ends taper as usual.
    estimator, member = Subsample(d, (7, 15, 18, 34)), np.repeat(range(5), [7, 8, 3, 16, 7])
    inside = sum(np.eye(41 - d + 1, 41, k) for k in range(d))
    shared = inside.T @ inside * (member[:, None] == member)
    assert_allclose(estimator.covariance(SERIES), SERIES.T @ shared @ SERIES * 41 / inside.sum())


def test_clusters_may_differ_in_length():
    sums = np.array([part.sum(axis=0) for part in np.split(SERIES, [1, 30])])
    assert_allclose(Cluster(np.array([0, 1, 30])).covariance(SERIES), sums.T @ sums)


def test_a_long_window_finds_the_variance_of_an_autoregression_s_sum():
    noise = np.random.default_rng(0).normal(size=(200_000, 1))
    series = signal.lfilter([1], [1, -0.5], noise, axis=0)
    assert Subsample(100).variances(series)[0] / len(series) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("density", [0.03, 0.3, 1.0])
@pytest.mark.parametrize(
    "estimator", [*map(Subsample, [1, 2, 7, 20]), *CUT, Cluster(np.array([0, 5, 6, 30]))], ids=repr
)
def test_sparse_and_smoothed_series_give_the_same_covariances(estimator, density):
    kept = np.random.default_rng(1).random((2, *SERIES.shape)) < density
    kept[:, [0, -1], 0] = True
    series, others = SERIES * kept[0], OTHERS * kept[1]
    thin, expected = sparse.csc_array(series), estimator.variances(series, others)
    assert_allclose(estimator.sparse_variances(thin), estimator.variances(series))
    found = estimator.sparse_variances(thin, sparse.csc_array(others))
    assert_allclose(found, expected, atol=1e-13)
    assert_allclose((estimator.smooth(series) * others).sum(axis=0), expected, atol=1e-13)
    estimator.add_smooth(thin, total := np.ones(series.T.shape))
    assert_allclose(total.T, 1 + estimator.smooth(series), atol=1e-13)
