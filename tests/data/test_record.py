"""Thresholds, exceedances and gaps, against plain arrays."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from spatext import DataError, Quantile
from spatext.data import observed, record
from spatext.data.record import Record, site_slabs
from spatext.data.thresholds import site_quantiles


@pytest.fixture
def values():
    """Rounded rain with dry steps and gaps."""
    rng = np.random.default_rng(0)
    rain = np.round(rng.exponential(5, (203, 11)) - 3).clip(0)
    rain[rng.random(rain.shape) < 0.2] = rain[:190, 3] = rain[50:60] = np.nan
    return rain


@pytest.fixture(params=["whole", "slabs", "lazy"])
def stored(request, values, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(record, "_SLAB", 400)
        monkeypatch.setattr(observed, "_BATCH", 50)
    return da.from_array(values, chunks=(50, 6)) if request.param == "lazy" else values


@pytest.mark.parametrize("q", [0.01, 0.5, 0.9, 0.98, 1.0])
def test_quantiles_are_numpy_s_with_dry_steps_included(values, stored, q):
    assert_allclose(site_quantiles(stored, Quantile(q)), np.nanquantile(values, q, axis=0))
    assert_allclose(site_quantiles(stored, Quantile(q, pooled=True)), np.nanquantile(values, q))


@pytest.mark.parametrize("q", [0, 98, -0.1, "0.98", np.nan])
def test_a_quantile_is_a_share(q):
    with pytest.raises(DataError, match=r"\(0, 1\]"):
        Quantile(q)


def test_pooling_is_true_or_false():
    with pytest.raises(DataError, match="pooled is 'no'"):
        Quantile(0.9, pooled="no")


def test_a_record_holds_the_strict_exceedances_and_the_gaps(values, stored):
    found, seen = Record.reduce(stored, np.full(11, 4.0)), ~np.isnan(values)
    site, step = np.nonzero(values.T > 4)
    assert (values == 4).any()
    cells = found.cells
    assert_array_equal([cells.site, cells.step, cells.value], [site, step, values[step, site]])
    assert_array_equal(found.n_counted, (values > 4).sum(axis=0))
    assert_array_equal(found.n_observed, seen.sum(axis=0))
    assert_array_equal(found.observed_mask.observed(np.arange(11)), seen.T)

    i, j = np.triu_indices(11, 1)
    both, by_pair = seen[:, i] & seen[:, j], np.random.default_rng(1).normal(size=(len(i), 2))
    assert_array_equal(found.observed_mask.overlap(i, j), both.sum(axis=0))
    assert_allclose(found.observed_mask.sum_by_step(i, j, by_pair), both @ by_pair, atol=1e-12)


def test_a_value_stored_in_single_precision_ties_with_its_threshold():
    values = np.float32([[30.1, 30.2], [30.2, 30.1]])
    assert float(values[0, 0]) > 30.1
    assert Record.reduce(values, np.full(2, 30.1)).cells.step.tolist() == [1, 0]


def test_keeping_sites_is_like_never_having_had_the_others(values):
    kept, levels = np.arange(11) % 3 > 0, np.arange(11.0)
    found = Record.reduce(values, levels).keep(kept)
    expected = Record.reduce(values[:, kept], levels[kept])
    assert_array_equal(found.cells.site, expected.cells.site)
    assert_array_equal(found.cells.value, expected.cells.value)
    assert_array_equal(found.n_observed, expected.n_observed)
    assert_array_equal(found.threshold, expected.threshold)


def test_ranks_average_their_ties(values):
    cells = Record.reduce(values, None).cells
    expected = stats.rankdata(-values, axis=0, nan_policy="omit")
    assert_array_equal(cells.ranks_from_top(), expected[cells.step, cells.site])


@pytest.mark.parametrize(
    ("chunk", "lengths"), [(1, [10] * 10), (25, [25] * 4), (100, [40, 40, 20])]
)
def test_short_lazy_chunks_are_joined_and_long_ones_split(monkeypatch, chunk, lengths):
    monkeypatch.setattr(record, "_SLAB", 20)
    monkeypatch.setattr(record, "_LONGEST_READ", 80)
    slabs = site_slabs(da.zeros((100, 2), chunks=(chunk, 1)))
    assert [slab.shape[1] for _, slab in slabs] == lengths
