"""Levels at places without a gauge: their error, and how often their intervals cover.

Run as ``python -m benchmarks.places [FILE:MONTHS ...]``, as in ``rain.nc:9,10,11``, to leave gauges
out in ten folds. Without files it simulates networks whose true levels are known.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import spatext as sx
from tests.risk.networks import fit, inverse_distance, network

PERIODS, FOLDS, NORMAL = [2, 10, 100], 10, 1.959964
RULES = ("regional", "site")
RECORDS = 100


def compare(levels, truth, own_error, at_gauges, distances):
    """A row for each period and place. Errors are of logarithms."""
    lower, upper = (
        np.hypot(np.log(end / levels).values, NORMAL * own_error)
        for end in (levels.lower, levels.upper)
    )
    error = np.log(levels.values / truth)
    columns = {
        "period": np.repeat(PERIODS, truth.shape[1]),
        "kriged": error**2,
        "all gauges": np.log(inverse_distance(at_gauges, distances) / truth) ** 2,
        "5 nearest": np.log(inverse_distance(at_gauges, distances, 5) / truth) ** 2,
        "bias": error,
        "covered": (error <= lower) & (-error <= upper),
        "inside": (levels.lower.values <= truth) & (truth <= levels.upper.values),
        "half width": np.log(levels.upper / levels.lower).values / 2,
    }
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def leave_out(data, rule):
    """Against each gauge's own level: its own threshold and scale, and the network's shape."""
    res = fit(data, "site")
    own = res.return_level(PERIODS)
    data = data.isel(site=np.flatnonzero(np.isin(data.array.site, own.site)))
    # The shape's error is common to both levels, so the gauge's own is that of its scale and rate.
    m, height = res.margins, own - res.margins.threshold
    own_error = (np.hypot(height * np.sqrt(1 + 2 * m.shape), m.scale) / own).values
    own_error = own_error / np.sqrt(m.n_exceedances.values)
    folds, found = np.random.default_rng(0).permutation(own.site.size) % FOLDS, []
    for fold in range(FOLDS):
        out, kept = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
        res = fit(data.isel(site=kept), rule)
        levels = res.interp(data.isel(site=out)).return_level(PERIODS)
        at_gauges, distances = res.return_level(PERIODS).values, data.distances()[np.ix_(out, kept)]
        found.append(compare(levels, own.values[:, out], own_error[:, out], at_gauges, distances))
    return pd.concat(found)


def simulated(rule, rng):
    truth = network(rng)
    res = fit(truth.rain, rule)
    levels, at_gauges = res.interp(truth.places).return_level(PERIODS), res.return_level(PERIODS)
    return compare(levels, truth.levels(PERIODS), 0.0, at_gauges.values, truth.distances())


def load(file):
    """The gauges with half a record or more, which date their days as their neighbours do."""
    path, _, months = file.partition(":")
    data = sx.open_data(path, months=[int(m) for m in months.split(",")] if months else None)
    shifted = [site for found in data.check() if found.kind == "shifted" for site in found.sites]
    seen = data.array.notnull().sum("time").values
    kept = (seen > np.quantile(seen, 0.9) / 2) & ~np.isin(data.array.site, shifted)
    return data.isel(site=np.flatnonzero(kept))


def main(files):
    warnings.simplefilter("ignore", sx.SpatextWarning)
    cases = {}
    for rule in RULES:
        for file in files:
            cases[rule, file.rpartition("/")[2]] = leave_out(load(file), rule)
        if not files:
            rng = np.random.default_rng(2012)
            cases[rule, "simulated"] = pd.concat([simulated(rule, rng) for _ in range(RECORDS)])
    table = pd.concat(cases, names=["rule", "case"]).groupby(["rule", "period", "case"]).mean()
    errors = ["kriged", "all gauges", "5 nearest"]
    table[errors] = np.sqrt(table[errors])
    print("Root mean square errors of log levels, kriged and by inverse distance; 95% intervals")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
