"""How often the 95% intervals of the risk answers hold the truth, and the extremal index's bias.

Run from the project's folder: ``python -m benchmarks.risk_coverage [replicates]``. The truth of a
site's level is a closed form, and that of the other answers is counted in 50,000 simulated years.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import spatext as sx
from tests.risk.records import DAYS, PROCESS, SITES, rain, to_rain, true_level

YEARS, LEVEL = 40, 70.0
MODELS = {"Ledford-Tawn": sx.LedfordTawn, "block maxima": sx.BlockMaxima}


def truths(persistence):
    """By model, since sites exceed together on a day for the one and in a year for the other."""
    found = {name: [] for name in MODELS}
    for seed in range(10):
        fields = PROCESS.simulate(SITES, 5000 * DAYS, persistence=persistence, rng=10**6 + seed)
        days = to_rain(fields.values).reshape(-1, DAYS, len(SITES))
        for name, y in zip(MODELS, (days, days.max(axis=1, keepdims=True)), strict=True):
            pair = (y[..., :2] > LEVEL).all(axis=2).any(axis=1)
            four = ((y > true_level(10, persistence)).sum(axis=2) >= 4).any(axis=1)
            found[name].append(
                [pair.mean(), four.mean(), np.quantile(y.mean(axis=2).max(axis=1), 0.98)]
            )
    levels = [true_level(period, persistence) for period in (10, 100)]
    return {name: [*levels, *np.mean(rows, axis=0)] for name, rows in found.items()}


def answers(res):
    levels = res.return_level([10, 100]).isel(site=0)
    pair = res.joint_exceedance(["S0", "S1"], level=LEVEL)
    four = res.joint_exceedance(period=10, at_least=4, draws=1600)
    areal = res.areal_return_level(50, draws=320)
    ends = ("", "_lower", "_upper")
    return {
        "10-year level": (levels[0], levels.lower[0], levels.upper[0]),
        "100-year level": (levels[1], levels.lower[1], levels.upper[1]),
        "two sites above 70 mm": [pair[f"probability{end}"] for end in ends],
        "4 of 5 above their 10-year levels": [four[f"probability{end}"] for end in ends],
        "50-year areal level": [areal[f"level{end}"] for end in ends],
    }


def replicate(seed, persistence, truth):
    array = rain(YEARS, persistence, seed)
    for name, model in MODELS.items():
        try:
            found = answers(model(array, sx.BrownResnick()).fit())
        except sx.DataError as error:
            print(f"Refused ({name}, {persistence}, {seed}): {error}", file=sys.stderr)
            continue
        for (answer, values), true in zip(found.items(), truth[name], strict=True):
            value, lower, upper = map(float, values)
            yield answer, name, persistence, lower <= true <= upper, upper < true, value / true


def tabulate(rows):
    table = pd.DataFrame(rows, columns=["answer", "model", "phi", "covers", "too low", "ratio"])
    summary = {"covers": ["size", "mean"], "too low": "mean", "ratio": "median"}
    return table.groupby(["answer", "model", "phi"], sort=False).agg(summary)


def index_bias(persistence):
    """The mean index, and what it would be without the intervals that meet a season's end."""
    arrays = [rain(YEARS, persistence, seed) for seed in range(40)]
    dropped = []
    for y in np.hstack(arrays).T:
        steps = np.flatnonzero(y > np.quantile(y, 0.98))
        quiet = np.diff(steps)[np.diff(steps // DAYS) == 0] - 1.0
        dropped.append(min(1, 2 * quiet.mean() ** 2 / np.mean(quiet * (quiet - 1))))
    return np.mean([sx.extremal_index(array) for array in arrays]), np.mean(dropped)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SpatextWarning)
    for phi in (0.0, 0.3, 0.5):
        print(
            "Index {:.2f}: estimated {:.2f}, within seasons only {:.2f}".format(
                1 - phi, *index_bias(phi)
            )
        )
    true, rows = {phi: truths(phi) for phi in (0.0, 0.5)}, []
    for done in range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 200)):
        rows += [row for phi in true for row in replicate(done, phi, true[phi])]
        if done % 25 == 0:
            print(tabulate(rows).round(3).to_string(), flush=True)
