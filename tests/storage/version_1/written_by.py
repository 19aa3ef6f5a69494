"""How the saved fits in this folder and expected.json were made.

It ran once, at commit 7fbf9d3 (spatext 0.1.0). The files stand for what users have saved in format
version 1, so they must never be written again: a later release would write its own words and
numbers, and prove nothing. It refuses a folder that already holds them.

The data are simulated. Together the fits carry the warnings and notes that such a file can hold,
and each likelihood, process, kind of margin and covariance.

expected.json has, for each file, what that release gave after ``spatext.load``. A number that is
not finite is null. Each question has its `arguments`, the `warnings` that it gave, and either its
`answer` and `notes` or its `error`.
"""

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import spatext as sx
from spatext import GEV, BlockMaxima, BrownResnick, LedfordTawn, Quantile, RootzenTajvidi
from spatext import GeneralizedPareto as Pareto

SITES = np.array([(0, 0), (11, 2), (3, 13), (16, 15), (27, 6)], dtype=float)
TRUTH, FREE = BrownResnick(30, 1), BrownResnick(smooth=1)
HIGH = Quantile(0.95)


def days(years, months=(10,)):
    dates = pd.date_range("1981-01-01", f"{1980 + years}-12-31")
    return dates[dates.month.isin(months)]


def scattered(n):
    return np.random.default_rng(0).uniform(0, 40, (n, 2))


def frechet(time, sites=SITES, process=TRUTH, rng=1, persistence=0.0):
    values = process.simulate(sites, len(time), rng=rng, persistence=persistence).values
    coords = {"time": time, "site": [f"G{k:02}" for k in range(len(sites))]}
    coords |= {axis: ("site", sites[:, k], {"units": "km"}) for k, axis in enumerate("xy")}
    return xr.DataArray(values, coords, ("time", "site"), "z")


def rain(time=None, shape=0.1, wet=0.5, **options):
    """Daily rain whose wet days are generalized Pareto."""
    z = frechet(days(10) if time is None else time, **options)
    amounts = 8 / shape * ((-np.expm1(-1 / z.values) / wet) ** -shape - 1)
    return z.copy(data=amounts.clip(0)).rename("pr").assign_attrs(units="mm")


def times(array, factor):
    return array.copy(data=array.values * factor)


def undated(array):
    return array.assign_coords(time=np.arange(len(array)))


def fit(array, process=FREE, cov_type="subsample", maxiter=100, **options):
    model = LedfordTawn(array, process, **{"threshold": HIGH} | options)
    return model.fit(cov_type=cov_type, maxiter=maxiter)


def bootstrapped(res):
    return res.get_robustcov_results("bootstrap", replicates=20, workers=1)


def capped(sites):
    array = rain()
    array[:, sites] = np.minimum(array.values[:, sites], 24.0)
    return array


def faulty_values():
    array = rain(sites=scattered(9))
    array[5:9, 0], array[20, 1], array[30, 2], array[10:400:30, 2] = -999, -0.4, 140, 99.9
    array[:, 3], array[:, 4], array[:, 5], array[:, 6] = 0, 2.5, -999, array.values[:, 7]
    x, y = array.x.values.copy(), array.y.values.copy()
    x[8], y[8] = x[0], y[0]
    return fit(array.assign_coords(x=array.x.copy(data=x), y=array.y.copy(data=y)))


def shifted_gauges():
    array = rain(days(20, (9, 10, 11)), sites=scattered(12), process=BrownResnick(200, 1))
    array[:, 0], array[:, 1] = np.roll(array.values[:, 0], -1), np.roll(array.values[:, 1], 1)
    return fit(array, threshold=Quantile(0.98))


def running_totals(hours):
    array = rain(pd.date_range("2001-01-01", periods=960, freq="h"))
    totals = array.values.reshape(-1, hours, len(SITES)).cumsum(axis=1)
    return array.copy(data=totals.reshape(array.shape))


def one_running_total():
    array = rain(days(15))
    array[:, 0] = array.values[:, 0].reshape(15, -1).cumsum(axis=1).ravel()
    return array


def wet_only(**options):
    array = rain(**options)
    return array.where(array > 0)


def declustered(array):
    return LedfordTawn(sx.SpatioTemporalData(array).decluster(HIGH), FREE).fit()


def sites_left_out():
    array = rain(sites=scattered(8))
    array[:, 2] = array.values[:, 2] + 50
    levels = np.array([0, 45, 18, 18, 18, 18, 18, 18.0])
    sites = np.vstack([scattered(8)[:7], [(300, 300)]])
    array = array.assign_coords(x=array.x.copy(data=sites[:, 0]), y=array.y.copy(data=sites[:, 1]))
    return fit(array, threshold=levels, cutoff=60, joint=True)


def maxima_left_out(margins):
    array = rain(days(20))
    array[:, 0] = np.minimum(array.values[:, 0], 5)
    array[8 * 31 :, 1] = np.nan
    array[::3, 2] = np.nan
    return BlockMaxima(array, FREE, margins=margins).fit()


def unlike_rates():
    array = rain(days(6, (9, 10)), shape=0.01, sites=SITES[:3])
    late, side = (array.time.dt.month.values == 10) - 0.5, np.array([1, -1, 1.0])
    array = times(array, np.exp(0.8 * late[:, None] * side))
    array = array.assign_coords(late=("time", late), side=("site", side))
    return fit(array, margins=Pareto("~ late:side", 0.0))


def wet_season():
    array = undated(rain(days(5, range(1, 13))))
    return fit(times(array, np.where(np.arange(len(array)) % 365 < 90, 1, 0.25)[:, None]))


def part_year():
    array = rain(days(12, (9, 10)))
    array[array.time.dt.month.values == 9, 0] = np.nan
    return fit(array)


def few_for_index():
    array = rain()
    array[:, 4] = 0.3 * array.values[:, 4]
    return fit(array, threshold=Quantile(0.95, pooled=True), margins=Pareto("pooled"))


def short_blocks(margins, shape, dry_half):
    array = rain(days(40, range(1, 13)), shape=shape)
    array = times(array, np.where(array.time.dt.month.values < 7, dry_half, 1)[:, None])
    return BlockMaxima(array, FREE, block=60, margins=margins).fit()


def unrelated():
    return rain(process=BrownResnick(0.01, 1))


def alike():
    return rain(process=BrownResnick(1e7, 1))


FITS = {
    # Each likelihood, process, kind of margin and covariance.
    "plain": lambda: fit(rain(), BrownResnick()),
    "few_storms": lambda: fit(rain(days(40, (9, 10, 11)), rng=3), threshold=Quantile(0.9)),
    "joint": lambda: fit(rain(), sx.Smith(), "cluster", joint=True),
    "trend": lambda: fit(rain(), sx.Schlather(smooth=1), margins=Pareto("~ x + year")),
    "trend_bootstrap": lambda: bootstrapped(fit(rain(), margins=Pareto("~ year", 0.1))),
    "fixed_margins": lambda: fit(rain(), cov_type="iid", margins=Pareto(10.0, 0.1), threshold=18),
    "nonrobust": lambda: fit(
        rain(),
        sx.ExtremalT(smooth=1, df=3, correlation="matern"),
        "nonrobust",
        margins=Pareto("~ x", link="identity"),
        weights=lambda distance: np.exp(-distance / 20),
    ),
    "ranks": lambda: fit(rain(), margins="ranks"),
    "frechet": lambda: fit(frechet(days(15)), margins="frechet"),
    "declustered": lambda: declustered(rain(persistence=0.3)),
    "rt_censored": lambda: RootzenTajvidi(rain(), FREE, threshold=HIGH, cutoff=17).fit(),
    "rt_exact": lambda: RootzenTajvidi(rain(), FREE, threshold=HIGH, exact=True).fit(),
    "rt_uncensored_gumbel": lambda: RootzenTajvidi(
        np.log(frechet(days(15))), FREE, threshold=HIGH, margins="gumbel", censor=False
    ).fit(),
    "maxima": lambda: BlockMaxima(rain(days(30)), FREE).fit(),
    "maxima_trend": lambda: BlockMaxima(
        rain(days(30)), FREE, margins=GEV("~ x + year", "pooled"), joint=True
    ).fit(),
    "maxima_undated": lambda: BlockMaxima(
        undated(frechet(days(30))), FREE, block=31, margins="frechet"
    ).fit(),
    # How the search ended.
    "out_of_steps": lambda: fit(rain(), BrownResnick(), maxiter=1),
    "out_of_steps_joint": lambda: fit(rain(), maxiter=1, joint=True),
    "singular": lambda: fit(rain(sites=SITES[:2]), BrownResnick()),
    "upper_bound": lambda: fit(rain(process=BrownResnick(20, 2), rng=2), BrownResnick()),
    "lower_bound": lambda: fit(
        rain(process=BrownResnick(20, 2)), BrownResnick(smooth=1, nugget=None)
    ),
    "search_limit": lambda: fit(rain(process=BrownResnick(20, 2)), sx.ExtremalT(smooth=2)),
    "search_limit_no_reach": lambda: fit(unrelated(), sx.Schlather(smooth=1)),
    "independent": lambda: fit(unrelated()),
    "identical": lambda: fit(alike(), margins="ranks"),
    "short_tail": lambda: fit(rain(shape=-0.65), threshold=Quantile(0.8)),
    "short_tail_bound": lambda: fit(capped(slice(None)), threshold=12.0),
    "short_tail_site": lambda: fit(capped([0]), threshold=12.0, margins=Pareto(shape="site")),
    "pulled_up": lambda: fit(rain(days(60)), BrownResnick(400, 1), joint=True),
    "pulled_down": lambda: fit(rain(days(60)), BrownResnick(2, 1), joint=True),
    # The two above are too short to draw the warning.
    "biased_up": lambda: fit(rain(days(200)), BrownResnick(400, 1), joint=True),
    "biased_down": lambda: fit(rain(days(200)), BrownResnick(2, 1), joint=True),
    "failed_refits": lambda: bootstrapped(fit(rain(days(20), rng=2), sx.ExtremalT(smooth=1))),
    # The data checks.
    "faulty_values": faulty_values,
    "shifted_gauges": shifted_gauges,
    "totals_reset": lambda: fit(running_totals(24), margins=Pareto(shape=0.0)),
    "totals_rising": lambda: fit(running_totals(80), margins=Pareto(shape=0.0)),
    "totals_at_site": lambda: fit(one_running_total(), margins=Pareto(shape=0.0)),
    "totals_resampled": lambda: fit(
        sx.SpatioTemporalData(running_totals(24)).resample("2h"), margins=Pareto(shape=0.0)
    ),
    "totals_at_site_declustered": lambda: declustered(one_running_total()),
    "wet_only": lambda: fit(wet_only(time=days(20), sites=scattered(11))),
    "wet_only_declustered": lambda: declustered(wet_only(time=days(20))),
    # Sites that are left out, and choices that do not suit the data.
    "sites_left_out": sites_left_out,
    "maxima_left_out": lambda: maxima_left_out(GEV()),
    "maxima_none": lambda: maxima_left_out(GEV("pooled", "pooled")),
    "thin_sites": lambda: BlockMaxima(
        rain(days(11), sites=scattered(46)), FREE, margins=GEV("site", "pooled", 0.1), cutoff=6
    ).fit(),
    "amount_for_quantile": lambda: fit(rain(days(6)), threshold=0.98),
    "not_frechet": lambda: fit(rain(), margins="frechet"),
    "not_gumbel": lambda: BlockMaxima(frechet(days(15)).clip(max=30), FREE, margins="gumbel").fit(),
    "dry_maxima": lambda: BlockMaxima(
        rain(days(6)), FREE, block=3, margins=GEV("pooled", "pooled", 0.1)
    ).fit(),
    "dry_partners": lambda: RootzenTajvidi(
        rain(process=BrownResnick(8, 1)), FREE, threshold=HIGH, margins="ranks", censor=False
    ).fit(),
    # What only the risk answers say.
    "unlike_rates": unlike_rates,
    "wet_season": wet_season,
    "part_year": part_year,
    "few_for_index": few_for_index,
    "short_blocks_high": lambda: short_blocks(GEV(), 0.01, 0.2),
    "short_blocks_low": lambda: short_blocks(GEV(shape=0.0), 0.3, 1.0),
}
#: The arguments that the answers need where the data have no dates.
UNDATED = {"wet_season": {"steps_per_year": 365}}


def plain(values):
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values, None).tolist()


def ask(method, **arguments):
    found = {"arguments": arguments}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = method(**arguments)
        except sx.SpatextError as error:
            found["error"] = {"class": type(error).__name__, "text": str(error)}
        else:
            parts = answer
            if isinstance(answer, xr.DataArray):
                parts = {"level": answer, "lower": answer["lower"], "upper": answer["upper"]}
            found["answer"] = {name: plain(values) for name, values in parts.items()}
            found["notes"] = answer.attrs.get("notes", "").splitlines()
    found["warnings"] = [{"category": w.category.__name__, "text": str(w.message)} for w in caught]
    return found


def expected(name, res):
    tables, _, notes = str(res.summary()).partition("\nNotes:")
    notes = [" ".join(note.split()) for note in re.split(r"\n\[\d+\] ", notes)[1:]]
    sites, more = res.margins["site"].values[:2].tolist(), UNDATED.get(name, {})
    return {
        "parameters": list(res.params.index),
        "params": plain(res.params),
        "bse": plain(res.bse),
        "conf_int": plain(res.conf_int()),
        "llf": plain(res.llf),
        "clic": plain(res.clic),
        "converged": res.converged,
        "summary": {
            "converged": re.search(r"Converged: +(.*?)(?:  |$)", tables, re.MULTILINE)[1],
            "shows_reach": "reach:" in tables,
            "warnings": [n.removeprefix("WARNING: ") for n in notes if n.startswith("WARNING: ")],
            "notes": [n for n in notes if not n.startswith("WARNING: ")],
        },
        "return_level": ask(res.return_level, period=50, **more),
        "joint_exceedance": ask(res.joint_exceedance, sites=sites, period=20, **more),
    }


def main(folder):
    if (folder / "expected.json").exists():
        sys.exit(f"{folder} already holds the fits, and they must never be written again.")
    folder.mkdir(parents=True, exist_ok=True)
    answers = {}
    for name, make in FITS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sx.SpatextWarning)
            path = make().save(folder / f"{name}.nc")
        answers[path.name] = expected(name, sx.load(path))
    (folder / "expected.json").write_text(json.dumps(answers, indent=1, allow_nan=False) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
