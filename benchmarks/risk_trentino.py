"""The risk answers for the Trentino autumns, beside what was observed there.

Run as ``python benchmarks/risk_trentino.py trentino_daily.nc``. The regional rows use the gauges
that observed nearly every day of the years that are compared, and the days that all of them did.
An inverted Brown-Resnick process comes first, and then the max-stable one.
"""

import sys
import warnings

import numpy as np

import spatext as sx

DAYS = 91


def storms(happens):
    """Runs of days on which something happens."""
    return np.count_nonzero(happens & ~np.r_[False, happens[:-1]], axis=-1)


def points(res, rain):
    print("Period: storms above a gauge's level, expected and observed over all gauges")
    for period in (2, 10, 50):
        years = rain.count().item() / DAYS
        above = (rain > res.return_level(period)).values
        observed, expected = sum(map(storms, above.T)), -np.log1p(-1 / period) * years
        print(f"  {period}: {expected:.0f}, {observed} ({observed / above.sum():.2f} storms a day)")
    ratio = res.return_level([10, 100], extremal_index=1) / res.return_level([10, 100])
    print("10- and 100-year levels with an index of 1, over the default: median and largest")
    print(ratio.quantile([0.5, 1], "site").values.round(2))


def pairs(res, rain, distances):
    print("Distance: chance that a gauge passes its level if another does, model and observed")
    seen, ids = rain.notnull().values, rain.site.values
    for period in (2, 10):
        above = (rain > res.return_level(period)).values
        for low, high in [(0, 10), (10, 20), (20, 40), (40, 120)]:
            i, j = np.nonzero(np.triu((distances > low) & (distances <= high)))
            either = (above[:, i] & seen[:, j]).sum(0) + (above[:, j] & seen[:, i]).sum(0)
            observed = 2 * (above[:, i] & above[:, j]).sum() / either.sum()
            some = np.random.default_rng(0).choice(len(i), 60, p=either / either.sum())
            fitted = [
                res.joint_exceedance(ids[[a, b]], period, given=ids[a]).conditional
                for a, b in zip(i[some], j[some], strict=True)
            ]
            print(f"  {period} years, {low}-{high} km: {np.mean(fitted):.2f}, {observed:.2f}")


def region(res, rain):
    rain = rain.sel(site=rain.notnull().mean("time") > 0.95).dropna("time")
    ids, years = rain.site.values, len(rain) / DAYS
    print(
        f"{len(ids)} gauges, {years:.1f} autumns. At least k: storms expected (interval), observed"
    )
    for period in (2, 10):
        count = (rain > res.return_level(period).sel(site=ids)).sum("site").values
        for k in (1, len(ids) // 4, len(ids) // 2, 3 * len(ids) // 4, len(ids)):
            found = years * res.joint_exceedance(ids, period, at_least=k)
            interval = f"{found.rate_lower:.1f} to {found.rate_upper:.1f}"
            print(f"  {period} years, {k}: {found.rate:.1f} ({interval}), {storms(count >= k)}")

    print("Period: areal level (interval) and factor; from the observed autumn maxima")
    mean, year = rain.mean("site"), rain.time.dt.year
    whole = mean.groupby(year).count() >= 0.8 * DAYS
    areal, own = (x.groupby(year).max()[whole] for x in (mean, rain))
    print(f"  ({len(areal)} autumns)")
    for period in (2, 5, 10, 25):
        found = res.areal_return_level(period, ids)
        level, point = (
            np.quantile(x, 1 - 1 / period, axis=0, method="weibull") for x in (areal, own)
        )
        print(
            f"  {period}: {found.level:.0f} ({found.level_lower:.0f} to {found.level_upper:.0f}) "
            f"{found.reduction_factor:.2f}; {level:.0f} {level / point.mean():.2f}"
        )
    fields = res.simulate(50_000, rng=0).sel(site=ids)
    for name, x in [("Simulated", fields.values), ("Observed", rain.values)]:
        correlation = np.corrcoef(x.T)[np.triu_indices(len(ids), 1)].mean()
        quantiles = np.quantile(x.mean(axis=1), [0.9, 0.98]).round(1)
        print(
            f"{name}: correlation {correlation:.2f}, dry everywhere "
            f"{(x == 0).all(axis=1).mean():.2f}, mean's 0.9 and 0.98 quantiles {quantiles}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.DataWarning)
    data = sx.open_data(sys.argv[1], months=[9, 10, 11])
    print("Extremal index", sx.extremal_index(data).quantile([0, 0.5, 1]).values.round(2))
    for process in (sx.Inverted(sx.BrownResnick()), sx.BrownResnick()):
        res = sx.LedfordTawn(data, process).fit()
        fitted = data.sel(site=res.margins.site.values)
        print(res.process)
        points(res, fitted.array)
        pairs(res, fitted.array, fitted.distances())
        region(res, fitted.array)
