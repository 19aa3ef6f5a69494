"""Flat sites, duplicates and thresholds."""

import numpy as np
import pytest

from spatext.data.checks import check, screen
from spatext.data.checks.quantiles import Largest
from tests.data.checks.made_up import kinds, showers, wrap


def left_out(array):
    return sorted(array.site.values[~screen(array, same_step=True).keep])


def test_dry_and_constant_sites():
    values = showers()
    values[:, [1, 2]], values[:, 5], values[:9, 5] = 0, 3.5, np.nan
    assert kinds(check(wrap(values))) == {"dry": ("S1", "S2"), "constant": ("S5",)}
    assert left_out(wrap(values)) == ["S1", "S2", "S5"]


def test_of_sites_at_one_position_the_longest_usable_record_is_kept():
    values = showers(sites=20)
    values[:, 0], values[:10, 1:8] = 0, np.nan
    positions = np.random.default_rng(0).random((20, 2))
    positions[:9] = positions[0]
    array = wrap(values, positions)
    assert left_out(array) == [f"S{i}" for i in range(8)]
    assert kinds(check(array))["same_position"][0] == "S8"


def test_longitudes_that_differ_by_a_turn_are_one_position():
    array = wrap(showers(sites=3), np.array([[-10, 45], [350, 45], [12, 45]]))
    assert left_out(array.rename(x="lon", y="lat")) == ["S1"]


@pytest.mark.parametrize("steps", [5, 47, 1000])
def test_identical_series_in_any_order_of_the_sites(steps):
    values = np.random.default_rng(0).gumbel(30, 8, (steps, 8)).round(1)
    values[:, 7] = values[:, 4] = values[:, 2]
    array = wrap(values)
    assert kinds(check(array))["identical_series"] == ("S2", "S4", "S7")
    assert left_out(array) == left_out(array[:, ::-1]) == ["S4", "S7"]


@pytest.mark.parametrize("gaps", [slice(0, 800), slice(None, None, 4)])
def test_a_copy_with_gaps_is_the_one_left_out(gaps):
    values = showers(sites=40)
    values[:, 3] = values[:, 30]
    values[gaps, 3] = np.nan
    assert left_out(wrap(values)) == ["S3"]


def test_series_that_differ_once_or_share_only_dry_steps_are_not_identical():
    values = showers()
    values[:, 1] = values[:, 0]
    values[values[:, 0].argmin(), 1] = 0.1
    values[:510, 2], values[490:, 3] = 0, 0
    values[:490, 2], values[510:, 3] = np.nan, np.nan
    assert left_out(wrap(values)) == []


def test_thresholds_that_are_zero_or_seldom_exceeded():
    values = showers()
    values[30:, 1], values[300:, 6] = 0, np.nan
    assert kinds(check(wrap(values))) == {"zero_threshold": ("S1",), "few_exceedances": ("S6",)}
    assert screen(wrap(values), same_step=True).notes == ()


def test_yearly_maxima_need_no_threshold():
    maxima = np.random.default_rng(0).gumbel(30, 8, (40, 8))
    assert not check(wrap(maxima, freq="YS"))
    assert list(kinds(check(wrap(maxima)))) == ["few_exceedances"]


@pytest.mark.parametrize("q", [0.95, 0.98])
def test_quantiles_from_slabs_are_numpys(q):
    values = showers(777).T
    for site in range(8):
        values[site, : 110 * site] = np.nan
    largest = Largest(777, len(values), 0.95, values.dtype)
    for slab in np.array_split(values, 50, axis=1):
        largest.add(np.fmax(slab, -np.inf))
    threshold, exceedances = largest.quantile(q, np.isfinite(values).sum(axis=1))
    expected = np.nanquantile(values, q, axis=1)
    np.testing.assert_allclose(threshold, expected, rtol=1e-12)
    np.testing.assert_array_equal(exceedances, (values > expected[:, None]).sum(axis=1))
