"""The simulation study of Bacro and Gaetan (arXiv:1205.1107), and a like-for-like comparison."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Floats
from spatext.data.thresholds import Quantile
from spatext.margins import GEV, GeneralizedPareto
from spatext.models import BlockMaxima, LedfordTawn, RootzenTajvidi
from spatext.processes import Smith
from spatext.workflows.study.estimators import Estimator
from spatext.workflows.study.running import run_study
from spatext.workflows.study.summary import summarise_study

TRUTH = Smith(200, 300, 150)
LAGS, CUTOFFS = (1, 5, 10), (0.25, 0.5, 1.0)
THRESHOLD, LOWER_THRESHOLDS = 0.98, (0.9, 0.95)
YEARS, DAYS = 40, 91
PUBLISHED_SIDE, PUBLISHED_REPLICATES = 7, 500
#: A cell agrees if its mean is within so many standard errors, and its sd within this share.
MEAN_TOLERANCE, SD_TOLERANCE = 3.5, 0.2

_EXPONENTIAL, _POOLED = GeneralizedPareto(1, 0), GeneralizedPareto("pooled", "pooled")
_POOLED_SCALE = GeneralizedPareto("pooled", 0)
_UNCENSORED, _EXACT, _BLOCKS = {"censor": False}, {"exact": True}, {"block": DAYS}

# The limit law needs only the excesses' scale; the others take the whole Gumbel distribution.
_METHODS: dict[tuple[str, str], tuple[Any, Any, Mapping[str, Any]]] = {
    ("known", "RT"): (RootzenTajvidi, _EXPONENTIAL, _UNCENSORED),
    ("known", "RT censored"): (RootzenTajvidi, _EXPONENTIAL, {}),
    ("known", "RT exact"): (RootzenTajvidi, "gumbel", _EXACT),
    ("known", "LT"): (LedfordTawn, "gumbel", {}),
    ("known", "PRS"): (BlockMaxima, "gumbel", _BLOCKS),
    ("estimated", "RT"): (RootzenTajvidi, _POOLED_SCALE, _UNCENSORED),
    ("estimated", "RT joint"): (RootzenTajvidi, _POOLED_SCALE, _UNCENSORED | {"joint": True}),
    ("estimated", "RT censored"): (RootzenTajvidi, _POOLED, {}),
    ("estimated", "RT exact"): (RootzenTajvidi, _POOLED, _EXACT),
    ("estimated", "LT"): (LedfordTawn, _POOLED, {}),
    ("estimated", "PRS"): (BlockMaxima, GEV("pooled", "pooled", "pooled"), _BLOCKS),
}
# The paper does not say how it treated the margins. These settings give its tables.
_PUBLISHED_METHODS = (("known", "RT"), ("estimated", "LT"), ("known", "PRS"))


class Cell(NamedTuple):
    """One estimator of the tables. The cut-off and the threshold are quantiles."""

    margins: str
    method: str
    cutoff: float
    threshold: float = THRESHOLD

    @property
    def name(self) -> str:
        return (
            f"{self.method}, {self.margins}, cutoff {self.cutoff:g}, threshold {self.threshold:g}"
        )

    def estimator(self) -> Estimator:
        model, margins, options = _METHODS[self.margins, self.method]
        if model is not BlockMaxima:
            options = {**options, "threshold": Quantile(self.threshold, pooled=True)}
        return Estimator(model, margins=margins, cutoff=Quantile(self.cutoff), **options)


def grid(lag: float, side: int = PUBLISHED_SIDE) -> Floats:
    """The sites ``{lag, 2 lag, ..., side lag}²``."""
    steps = lag * np.arange(1.0, side + 1)
    return np.array([(x, y) for x in steps for y in steps])


def paper_cells(lag: int) -> list[Cell]:
    """The estimators of the paper's four tables at one lag."""
    cells = [Cell(*method, cutoff) for cutoff in CUTOFFS for method in _PUBLISHED_METHODS]
    lower = LOWER_THRESHOLDS if lag > 1 else ()
    return cells + [Cell(*method, 1.0, q) for q in lower for method in _PUBLISHED_METHODS[:2]]


def comparison_cells(lag: int) -> list[Cell]:
    """Every estimator with known and estimated margins; at the longest lag, on all pairs too."""
    cutoffs = (0.25, 1.0) if lag == max(LAGS) else (0.25,)
    return [Cell(*method, cutoff) for cutoff in cutoffs for method in _METHODS]


def run_lag(
    lag: int,
    cells: list[Cell],
    replicates: int,
    *,
    side: int = PUBLISHED_SIDE,
    seed: int = 0,
    workers: int | None = None,
    output: Path | None = None,
) -> xr.Dataset:
    """The study at one lag, with `lag` and the cells' fields as coordinates."""
    study = run_study(
        TRUTH,
        grid(lag, side),
        YEARS * DAYS,
        {cell.name: cell.estimator() for cell in cells},
        replicates=replicates,
        seed=100 * seed + lag,  # so that the lags are independent
        scale="gumbel",
        workers=workers,
        output=output,
    )
    fields = {key: ("estimator", [getattr(cell, key) for cell in cells]) for key in Cell._fields}
    return study.assign_coords(fields).assign_coords(lag=lag)


def tabulate(studies: list[xr.Dataset]) -> pd.DataFrame:
    """The summaries of some lags, one row for each cell and parameter of the process."""
    tables = []
    for study in studies:
        keys = ["lag", *Cell._fields]
        cells = pd.DataFrame({key: study[key].values for key in ["estimator", *keys]})
        rows = cells.merge(pd.Series(list(TRUTH.values), name="parameter"), how="cross")
        counts = ["fits", "failed"]
        summary = summarise_study(study)
        rows = rows.join(summary.drop(columns=counts), on=["estimator", "parameter"])
        rows = rows.join(summary[counts].groupby("estimator").first(), on="estimator")
        tables.append(rows.drop(columns="estimator"))
    return pd.concat(tables, ignore_index=True)


def published() -> pd.DataFrame:
    """The paper's tables. The lower thresholds have means only."""
    with (files(__package__) / "published.csv").open() as file:
        return pd.read_csv(file, comment="#")


def beside_published(table: pd.DataFrame) -> pd.DataFrame:
    """A table of `paper_cells` with the paper's values, and whether each cell `agrees`.

    `z` is the difference of the means over the Monte Carlo error of both. Where the paper gives no
    standard deviation, ours stands in for it, and there is no `sd_ratio`.
    """
    names = {key: f"paper_{key}" for key in ("mean", "sd", "rmse")}
    both = table.merge(published().drop(columns="true").rename(columns=names), how="left")
    theirs = both["paper_sd"].fillna(both["sd"]) ** 2 / PUBLISHED_REPLICATES
    both["z"] = (both["mean"] - both["paper_mean"]) / np.sqrt(
        both["sd"] ** 2 / both["fits"] + theirs
    )
    both["sd_ratio"] = both["sd"] / both["paper_sd"]
    too_different = (both["sd_ratio"] - 1).abs() > SD_TOLERANCE
    both["agrees"] = (both["z"].abs() <= MEAN_TOLERANCE) & ~too_different
    return both
