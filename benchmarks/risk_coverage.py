"""How often the 95% intervals of the risk answers hold the truth, and the extremal index's bias.

Run from the project's folder: ``python -m benchmarks.risk_coverage [replicates [process ...]]``.
The truth of a site's level is a closed form, and that of the other answers is counted in 50,000
simulated years.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import spatext as sx
from tests.risk.records import DAYS, FADING, PROCESS, SITES, rain, to_rain, true_level

YEARS, LEVEL = 40, 70.0
#: Five sites hardly tell the parts of the first mixture apart. Those of the second differ clearly.
DISTINCT = sx.MaxMixture(sx.BrownResnick(200, 1), sx.Inverted(sx.BrownResnick(40, 1)), 0.3)
PROCESSES = {"brown-resnick": PROCESS, **FADING, "distinct-mixture": DISTINCT}
MODELS = {"Ledford-Tawn": sx.LedfordTawn, "block maxima": sx.BlockMaxima}


def models(process):
    """Yearly maxima have the law of the days only if that is max-stable."""
    return list(MODELS)[: 2 if process is PROCESS else 1]


def truths(process, persistence):
    """By model, since sites exceed together on a day for the one and in a year for the other."""
    found = {name: [] for name in models(process)}
    for seed in range(10):
        fields = process.simulate(SITES, 5000 * DAYS, persistence=persistence, rng=10**6 + seed)
        days = to_rain(fields.values).reshape(-1, DAYS, len(SITES))
        for name, y in zip(found, (days, days.max(axis=1, keepdims=True)), strict=False):
            high, rare = y > LEVEL, y > true_level(10, persistence)
            events = [
                high[..., :2].all(axis=2),
                rare[..., :2].all(axis=2),
                high.sum(axis=2) >= 3,
                rare.sum(axis=2) >= 4,
            ]
            areal = np.quantile(y.mean(axis=2).max(axis=1), 0.98)
            found[name].append([*(event.any(axis=1).mean() for event in events), areal])
    levels = [true_level(period, persistence) for period in (10, 100)]
    return {name: [*levels, *np.mean(rows, axis=0)] for name, rows in found.items()}


def answers(res, seed):
    levels, pair = res.return_level([10, 100]).isel(site=0), ["S0", "S1"]
    simulated = {"draws": 3200, "rng": seed}
    joint = {
        "two sites above 70 mm": res.joint_exceedance(pair, level=LEVEL),
        "two above their 10-year levels": res.joint_exceedance(pair, period=10),
        "3 of 5 above 70 mm": res.joint_exceedance(level=LEVEL, at_least=3, **simulated),
        "4 of 5 above their 10-year levels": res.joint_exceedance(
            None, 10, at_least=4, **simulated
        ),
    }
    areal, ends = res.areal_return_level(50, draws=1600, rng=seed), ("", "_lower", "_upper")
    return {
        "10-year level": (levels[0], levels.lower[0], levels.upper[0]),
        "100-year level": (levels[1], levels.lower[1], levels.upper[1]),
        **{name: [x[f"probability{end}"] for end in ends] for name, x in joint.items()},
        "50-year areal level": [areal[f"level{end}"] for end in ends],
    }


def replicate(seed, family, persistence, truth):
    process = PROCESSES[family]
    array = rain(YEARS, persistence, seed, process)
    free = process.replace(**{k: None for k in process.values if not k.endswith("nugget")})
    for name in models(process):
        try:
            found = answers(MODELS[name](array, free).fit(), seed)
        except sx.DataError as error:
            print(f"Refused ({family}, {name}, {persistence}, {seed}): {error}", file=sys.stderr)
            continue
        for (answer, values), true in zip(found.items(), truth[name], strict=True):
            value, lower, upper = map(float, values)
            scores = lower <= true <= upper, upper < true, value / true
            yield family, name, persistence, answer, *scores


def tabulate(rows):
    case = ["process", "model", "phi", "answer"]
    table = pd.DataFrame(rows, columns=[*case, "covers", "too low", "ratio"])
    summary = {"covers": ["size", "mean"], "too low": "mean", "ratio": "median"}
    return table.groupby(case, sort=False).agg(summary)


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
    cases = [(family, phi) for family in sys.argv[2:] or PROCESSES for phi in (0.0, 0.5)]
    true, rows = {(family, phi): truths(PROCESSES[family], phi) for family, phi in cases}, []
    for done in range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 200)):
        rows += [row for case in cases for row in replicate(done, *case, true[case])]
        if done % 25 == 0:
            print(tabulate(rows).round(3).to_string(), flush=True)
