"""The choices of `select_threshold` and the coverage of its bands, where the truth is known.

Run: python benchmarks/threshold_choice.py [replicates]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import spatext as sx
from spatext.data import Geometry
from spatext.workflows.threshold.curves import neighbour_pairs

SITES = np.array([(x, y) for x in range(0, 50, 10) for y in range(0, 50, 10)])
PROCESS = sx.BrownResnick(range=30, smooth=1)
STEPS = 3640
CANDIDATES = [0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99]
# Dry on 60% of the steps, uniform up to 30 mm at the 0.95 quantile, and generalized Pareto above.
QUANTILE, THRESHOLD, SCALE, SHAPE = 0.95, 30.0, 10.0, 0.1
JUDGED = 0.98


def rain(persistence, resolution, rng):
    share = -np.expm1(-1 / PROCESS.simulate(SITES, STEPS, persistence=persistence, rng=rng).values)
    tail = THRESHOLD + SCALE * ((share / (1 - QUANTILE)) ** -SHAPE - 1) / SHAPE
    body = np.interp(1 - share, [0.6, QUANTILE], [0, THRESHOLD])
    values = np.where(share < 1 - QUANTILE, tail, body)
    return sx.SpatioTemporalData.from_arrays(np.round(values / resolution) * resolution, SITES)


def replicate(persistence, resolution, rng):
    found = sx.select_threshold(rain(persistence, resolution, rng), CANDIDATES, n_boot=10, rng=rng)
    row, geometry = found.table.loc[JUDGED], Geometry(SITES)
    distances = geometry.distances(*neighbour_pairs(geometry))
    truth = {
        "mean_excess": (SCALE + SHAPE * (row["threshold"] - THRESHOLD)) / (1 - SHAPE),
        "shape": SHAPE,
        "chi": 2 - PROCESS.extremal_coefficient(distances).mean(),
    }
    covered = {k: row[f"{k}_lower"] <= value <= row[f"{k}_upper"] for k, value in truth.items()}
    return covered | {
        "shape estimate": row["shape"],
        "choice below": found.quantile < QUANTILE,
        "choice 0.95 or 0.96": found.quantile in (0.95, 0.96),
        "choice above": found.quantile > 0.96,
        "0.96 passed over": not found.table.loc[0.96, "stable"],
        "note on chi": any(note.startswith("χ changes") for note in found.notes),
    }


def main(replicates=100):
    warnings.simplefilter("ignore", sx.DataWarning)
    rng = np.random.default_rng(1)
    for persistence, resolution in [(0, 1), (0.5, 0.1)]:
        rows = [replicate(persistence, resolution, rng) for _ in range(replicates)]
        print(f"\nPersistence {persistence}, rounded to {resolution} mm")
        print(pd.DataFrame(rows).mean().round(3).to_string(), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
