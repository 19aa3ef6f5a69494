import numpy as np
import pytest

import spatext as sx
from tests.workflows.choices import POOLED, THRESHOLD, fit, long_run_covariance, record

DATA = record()


def test_clic_is_the_formula_on_the_longest_window():
    fits = {
        "Smith": fit(DATA, sx.Smith(isotropic=True), window=7),
        "free": fit(DATA, window=2),
        "true": fit(DATA, sx.BrownResnick(smooth=1), window=1),
    }
    table = sx.compare(fits)
    for name, res in fits.items():
        j = long_run_covariance(res.model.score_obs(res.params), 7)
        penalty = np.trace(j @ np.linalg.inv(-res.model.hessian(res.params)))
        assert table.loc[name, "penalty"] == pytest.approx(penalty, rel=1e-5)
        assert table.loc[name, "clic"] == pytest.approx(2 * (penalty - res.llf))
    assert table.attrs["cov_kwds"] == {"window": 7}
    assert table["clic"].is_monotonic_increasing
    assert table.index[-1] == "Smith"
    np.testing.assert_allclose(table["delta_clic"], table["clic"] - table["clic"].iloc[0])


def test_fixed_parameters_do_not_count():
    fits = [fit(DATA, sx.BrownResnick(25, 1)), fit(DATA), fit(DATA, margins=POOLED)]
    table = sx.compare(fits).sort_index()
    assert table["n_params"].tolist() == [0, 2, 2 + 2 + 9]
    assert table.loc[0, "clic"] == -2 * fits[0].llf


def test_the_estimator_can_be_given():
    fits = [fit(DATA, window=5), fit(DATA, sx.Schlather(), window=9)]
    table = sx.compare(fits, cov_type="iid")
    assert table.loc[1, "clic"] == fits[1].get_robustcov_results("iid").clic != fits[1].clic
    with pytest.raises(sx.DataError, match="choose from subsample"):
        sx.compare(fits, cov_type="nonrobust")


def test_an_unconverged_fit_comes_last_without_a_clic():
    good = fit(DATA, sx.Smith(isotropic=True))
    with pytest.warns(sx.ConvergenceWarning):
        stopped = fit(DATA).model.fit([80, 0.5], maxiter=1)
    with pytest.warns(sx.ConvergenceWarning, match="Not ranked.*'stopped'"):
        table = sx.compare({"stopped": stopped, "good": good})
    assert table["converged"].to_dict() == {"good": True, "stopped": False}
    assert table.index[0] == "good"
    assert table.loc["stopped", ["clic", "delta_clic"]].isna().all()


def limit(**options):
    process = sx.BrownResnick()
    return sx.RootzenTajvidi(DATA, process, threshold=THRESHOLD, margins="gumbel", **options).fit()


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (lambda: fit(record(seed=2)), "data values differ"),
        (lambda: fit(DATA.where(DATA.max() > DATA, DATA + 1)), "data values differ"),
        (lambda: fit(DATA.isel(time=slice(3000))), "4,000 and 3,000 observations"),
        (lambda: fit(DATA.isel(site=slice(8))), "sites differ"),
        (lambda: fit(DATA.isel(site=slice(None, None, -1))), "different orders"),
        (limit, "likelihoods differ"),
        (lambda: fit(DATA, threshold=sx.Quantile(0.9)), "thresholds differ"),
        (lambda: fit(DATA, threshold=3.0), "thresholds differ"),
        (lambda: fit(DATA, cutoff=15), r"pairs of sites differ \(36 and 20"),
        (lambda: fit(DATA, weights=lambda h: 10 / h), "weight their pairs"),
        (lambda: fit(DATA, margins="ranks"), "only one uses ranks"),
    ],
)
def test_refusals_give_the_reason(other, reason):
    with pytest.raises(sx.DataError, match=f"Fits 0 and 1 cannot be compared: .*{reason}"):
        sx.compare([fit(DATA), other()])


@pytest.mark.parametrize("option", [{"censor": False}, {"exact": True}])
def test_forms_of_the_limit_likelihood_are_not_comparable(option):
    with pytest.raises(sx.DataError, match=f"{next(iter(option))}="):
        sx.compare([limit(), limit(**option)])


def test_other_ways_to_the_same_terms_are_comparable():
    first = fit(DATA, margins=POOLED)
    same = fit(DATA, margins=POOLED, threshold=first.margins["threshold"], cutoff=1000)
    assert sx.compare([first, same])["delta_clic"].max() == pytest.approx(0, abs=1e-6)


def test_bad_arguments():
    res = fit(DATA)
    for fits, message in [([], "no fits"), (res, "list or a dict"), ([res.model], "model.fit")]:
        with pytest.raises(sx.DataError, match=message):
            sx.compare(fits)
