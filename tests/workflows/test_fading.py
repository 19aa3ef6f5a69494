"""Comparisons, cut-offs, local fits and studies with the processes whose dependence fades."""

import numpy as np
import pytest
import xarray as xr

import spatext as sx
from spatext.drawing.local import plot_local
from tests.models.cases import grid

BR, SITES = sx.BrownResnick, grid(3)
INVERTED = sx.Inverted(BR(200, 1))
MIXED = sx.MaxMixture(BR(200, 1), sx.Inverted(BR(10, 1)), 0.5)
MODELS = [
    (INVERTED, sx.Inverted(BR(smooth=1))),
    (sx.GaussianCopula(100, 1), sx.GaussianCopula(smooth=1)),
    (MIXED, MIXED.replace(weight=None, **{"stable:range": None})),
]
every_model = pytest.mark.parametrize(("truth", "process"), MODELS, ids=repr)


@every_model
def test_clic_prefers_the_truth_to_a_max_stable_process(truth, process):
    fields = truth.simulate(SITES, 20_000, rng=1)
    fits = [sx.LedfordTawn(fields, each, margins="frechet").fit() for each in (BR(), process)]
    assert sx.compare(fits).index[0] == 1


@every_model
def test_the_error_at_a_cutoff_is_that_of_its_fit(truth, process):
    model = sx.LedfordTawn(truth.simulate(SITES, 5000, rng=1), process, margins="frechet")
    found = sx.select_cutoff(model, [15, None], cov_type="iid")
    errors = found.fit.bse / found.fit.params.where(found.fit.params.index != "weight", 1)
    assert found.table["sd"][found.cutoff] == pytest.approx(np.sqrt((errors**2).mean()), rel=0.15)


@every_model
@pytest.mark.usefixtures("no_windows")
def test_a_local_reach_is_at_the_threshold(truth, process, save):
    fields, options = truth.simulate(SITES, 5000, rng=1), {"threshold": sx.Quantile(0.95)}
    maps = xr.load_dataset(save(sx.fit_local(fields, process, 20, points=[(10, 10)], **options)))
    res, point = sx.LedfordTawn(fields, process, **options).fit(), maps.isel(point=0)
    assert [point[name] for name in res.params.index] == pytest.approx(res.params.tolist())
    assert point["reach_quantile"] == pytest.approx(0.95)
    assert res.process.chi(point["reach"], 0.95) == pytest.approx(0.5)
    assert point["reach_lower"] < point["reach"] < point["reach_upper"]
    assert "at the 0.95 quantile" in plot_local(maps).get_suptitle()


@pytest.mark.filterwarnings("ignore:.*local_fits_failed")
def test_parameters_without_effect_are_no_estimates():
    process = MIXED.replace(weight=0, **{"stable:range": None, "fading:range": None})
    maps = sx.fit_local(INVERTED.simulate(SITES, 3000, rng=1), process, 20, points=[(10, 10)])
    estimators = {"mixture": sx.Estimator(sx.LedfordTawn, process, margins="frechet")}
    study = sx.run_study(INVERTED, SITES, 3000, estimators, replicates=1, workers=1)
    for found in (maps, study["estimate"].to_dataset("parameter")):
        assert np.isnan(found["stable:range"].item())
        assert np.isfinite(found["fading:range"].item())


@pytest.mark.filterwarnings("ignore:.*study_fits_failed")
def test_a_study_knows_which_values_are_true(tmp_path):
    others = {"same": None, "unlike": sx.Inverted(sx.Schlather()), "stable": BR()}
    estimators = {k: sx.Estimator(sx.LedfordTawn, p, margins="frechet") for k, p in others.items()}
    for replicates in (1, 2):
        settings = {"replicates": replicates, "workers": 1, "output": tmp_path / "study.nc"}
        study = sx.run_study(INVERTED, SITES, 3000, estimators, **settings)
    np.testing.assert_array_equal(study["true"].sel(parameter="range"), [200, np.nan, np.nan])

    estimators = {"same": estimators["same"]}
    study = sx.run_study(MIXED, SITES[:6], 3000, estimators, replicates=1, workers=1)
    free = {name: value for name, value in MIXED.values.items() if "nugget" not in name}
    assert study["true"].isel(estimator=0).to_series().to_dict() == free
