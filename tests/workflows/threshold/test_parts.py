import numpy as np
import pytest
from scipy import optimize, stats

from spatext.data.record import Cells
from spatext.workflows.threshold import curves
from spatext.workflows.threshold.discrepancy import PROBABILITIES, discrepancy, resampled_steps
from spatext.workflows.threshold.grid import ThresholdGrid
from spatext.workflows.threshold.pareto import fit_pareto, shape_influence

QUANTILES = np.array([0.8, 0.9, 0.97])


def excesses(shape, counts, seed=0):
    rng = np.random.default_rng(seed)
    parts = [
        np.sort(stats.genpareto.rvs(shape, 0, 1 + k, n, random_state=rng))
        for k, n in enumerate(counts)
    ]
    return parts, np.concatenate(parts), np.array(counts)


def gauges(n_steps, n_sites, resolution, gaps=0.0):
    rng = np.random.default_rng(1)
    values = rng.exponential(10, (n_steps, n_sites)) * (rng.random((n_steps, 1)) < 0.4)
    values = np.round(values / resolution) * resolution if resolution else values
    return np.where(rng.random(values.shape) < gaps, np.nan, values)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.2, 1])
def test_the_fit_maximises_scipys_likelihood(shape):
    parts, excess, counts = excesses(shape, [60, 150])

    def loss(x):
        pairs = zip(parts, x[1:], strict=True)
        return -sum(stats.genpareto.logpdf(part, x[0], 0, scale).sum() for part, scale in pairs)

    expected = optimize.minimize(loss, [shape, 1.2, 2.4], method="Nelder-Mead", tol=1e-5).x
    fit = fit_pareto(excess, counts)
    np.testing.assert_allclose([fit.shape, *fit.scale], expected, atol=2e-4)


def test_influence_is_the_effect_of_leaving_one_out():
    _, excess, counts = excesses(0.1, [2000, 3000])
    fit = fit_pareto(excess, counts)
    influence = shape_influence(excess, counts, fit)
    for k, site in [(100, 0), (1700, 0), (4900, 1)]:
        without = fit_pareto(np.delete(excess, k), counts - (np.arange(2) == site))
        assert fit.shape - without.shape == pytest.approx(influence[k], rel=0.02)


@pytest.mark.parametrize("shape", [0, 0.3])
def test_the_shape_of_many_short_records_is_unbiased(shape):
    rng, n_sites, n = np.random.default_rng(0), 4000, 25
    excess = np.sort(stats.genpareto.rvs(shape, size=(n_sites, n), random_state=rng)).ravel()
    cells = Cells(np.repeat(np.arange(n_sites), n), np.tile(np.arange(n), n_sites), excess)
    fit = fit_pareto(excess, np.full(n_sites, n))
    error = (1 + shape) / np.sqrt(len(excess))
    assert fit.shape < shape - 5 * error
    assert curves.shape_curve([cells], [fit], n).value[0] == pytest.approx(shape, abs=3 * error)


@pytest.mark.parametrize("resolution", [0, 0.1, 2])
def test_thresholds_and_counts_are_numpys(resolution):
    values = gauges(900, 5, resolution, gaps=0.2)
    grid, expected = ThresholdGrid.of(values, QUANTILES), np.nanquantile(values, QUANTILES, axis=0)
    np.testing.assert_allclose(grid.thresholds, expected)
    np.testing.assert_array_equal(grid.counts(), (values > expected[:, None]).sum(axis=1))


def test_unrounded_excesses_are_plain():
    values = gauges(900, 3, 0)
    cells = ThresholdGrid.of(values, QUANTILES).excesses()[1]
    expected = (values - np.quantile(values, 0.9, axis=0))[cells.step, cells.site]
    np.testing.assert_allclose(cells.value, expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_rounding_is_undone(dtype):
    values = gauges(100_000, 4, 2.54).astype(dtype)
    for cells in ThresholdGrid.of(values, QUANTILES).excesses():
        # Measured from the threshold, the mean would be 11.3, and the shape -0.1.
        error = 1 / np.sqrt(len(cells))
        assert cells.value.mean() == pytest.approx(10, abs=0.06 + 30 * error)
        shape = fit_pareto(cells.value, np.bincount(cells.site)).shape
        assert shape == pytest.approx(0, abs=0.006 + 3 * error)


def test_chi_against_counting():
    values = gauges(900, 4, 1, gaps=0.2)
    i, j = np.array([0, 0, 2]), np.array([1, 3, 3])
    found = curves.chi_curve(ThresholdGrid.of(values, QUANTILES), i, j)
    shared = ~np.isnan(values[:, i] + values[:, j])

    def chi(above, steps):
        first, second = (above[steps][:, side][shared[steps]] for side in (i, j))
        return 2 - np.log(np.mean(~first & ~second)) / np.log(np.mean([~first, ~second]))

    for k, q in enumerate(QUANTILES):
        above, steps = values > np.nanquantile(values, q, axis=0), np.arange(900)
        assert found.value[k] == pytest.approx(chi(above, steps))
        step = np.abs(found.influence[:, k]).argmax()
        effect = chi(above, steps) - chi(above, steps != step)
        assert found.influence[step, k] == pytest.approx(effect, rel=0.1)


def test_the_discrepancy_of_one_site_is_the_published_one():
    _, excess, counts = excesses(0.2, [300])
    times = resampled_steps(300, 1, np.random.default_rng(0))
    sample = np.repeat(excess, times)
    fitted = stats.genpareto(*stats.genpareto.fit(sample, floc=0))
    expected = np.abs(fitted.ppf(PROBABILITIES) - np.quantile(sample, PROBABILITIES)).mean()
    cells = Cells(np.zeros(300, int), np.arange(300), excess)
    found = discrepancy(cells, times, fit_pareto(excess, counts), np.ones(1))
    assert found == pytest.approx(expected, rel=1e-3)


def test_blocks_draw_every_step_alike():
    rng = np.random.default_rng(0)
    times = np.array([resampled_steps(23, 5, rng) for _ in range(2000)])
    assert (times.sum(axis=1) == 23).all()
    np.testing.assert_allclose(times.mean(axis=0), 1, atol=0.08)
    assert np.corrcoef(times[:, 10], times[:, 11])[0, 1] > 0.6
