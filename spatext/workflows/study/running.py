"""Running a study over many replicates, with checkpoints."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING

import xarray as xr

from spatext.core.arguments import check_count
from spatext.core.atomic import PathLike, check_output
from spatext.core.notes import about_fits, warn
from spatext.core.parallel import parallel_map
from spatext.processes import Process
from spatext.workflows.study.design import StudyDesign
from spatext.workflows.study.estimators import Estimator
from spatext.workflows.study.ledger import Ledger

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_CHECKPOINT_SECONDS = 10.0
#: The least time between checkpoints, as a multiple of the time that the last one took.
_WORK_A_WRITE = 20


def run_study(
    process: Process,
    coords: ArrayLike,
    n: int,
    estimators: Mapping[str, Estimator],
    *,
    replicates: int = 100,
    seed: int = 0,
    persistence: float = 0.0,
    geographic: bool = False,
    scale: str = "frechet",
    days_per_year: int | None = None,
    alpha: float = 0.05,
    workers: int | None = None,
    output: PathLike | None = None,
) -> xr.Dataset:
    """Simulate many data sets from a process, and fit each estimator to each of them.

    The work is spread over all cores, or over the active ``dask.distributed`` client.

    Parameters
    ----------
    process : Process
        The process to simulate, with every value filled in.
    coords : array_like, shape (p, 2)
        x and y in the unit of distances, or longitude and latitude in degrees.
    n : int
        The number of time steps of each data set.
    estimators : mapping of str to Estimator
        What to fit, by name.
    replicates : int, default 100
        The number of data sets.
    seed : int, default 0
        With its number, it decides a replicate's data, whatever the workers and the estimators.
    persistence, geographic
        As for ``process.simulate``.
    scale : {"frechet", "gumbel"}, default "frechet"
        The margins of the data: unit Fréchet, or its logarithm.
    days_per_year : int, optional
        Date the steps as seasons of so many days, as ``block="year"`` and
        ``cov_type="cluster"`` need.
    alpha : float, default 0.05
        Significance level: 0.05 gives a 95% interval.
    workers : int, optional
        The most processes to start; by default one for each core.
    output : path, optional
        A NetCDF file that is kept up to date with the finished replicates. If it exists, the study
        goes on from there, also to more replicates. A file of another design, seed or version of
        spatext is refused and left untouched.

    Returns
    -------
    xarray.Dataset
        `estimate`, `se`, `lower` and `upper` over (replicate, estimator, parameter), NaN where
        an estimator has no such parameter; `converged` and `message` (a fit's error or warnings)
        over (replicate, estimator); the count `failed` for each estimator; and the process's
        `true` values. The attributes describe the design. `summarise_study` makes a table of it.

    Warns
    -----
    ConvergenceWarning
        If any fit raised an error or did not converge.

    Examples
    --------
    >>> import spatext as sx
    >>> sites = [(0, 0), (10, 0), (0, 10), (10, 10)]
    >>> estimators = {"LT": Estimator(sx.LedfordTawn, margins="frechet")}
    >>> study = sx.run_study(sx.Smith(200, 300, 150), sites, 3640, estimators, replicates=3)
    >>> study["estimate"].shape, int(study["failed"].sum())
    ((3, 1, 3), 0)
    """
    check_count("replicates", replicates, 1)
    design = StudyDesign(
        process, coords, n, estimators, seed, persistence, geographic, scale, days_per_year, alpha
    )
    ledger = Ledger(design)
    path = None if output is None else check_output(output)
    if path and path.exists() and path.stat().st_size:
        ledger.read(path)

    saved, due = len(ledger.rows), time.monotonic() + _CHECKPOINT_SECONDS
    rows = parallel_map(
        StudyDesign.run,
        range(saved, replicates),
        shared=design,
        workers=workers,
        description="Replicates",
    )
    try:
        with closing(rows):
            for row in rows:
                ledger.rows.append(row)
                if path and (start := time.monotonic()) >= due:
                    ledger.write(path)
                    saved, now = len(ledger.rows), time.monotonic()
                    due = now + max(_CHECKPOINT_SECONDS, _WORK_A_WRITE * (now - start))
    finally:
        if path and len(ledger.rows) > saved:
            ledger.write(path)
    study = ledger.dataset(replicates)
    _warn_of_failures(study)
    return study


def _warn_of_failures(study: xr.Dataset) -> None:
    failed = ~study["converged"].values
    if not failed.any():
        return
    counts = zip(study["estimator"].values, study["failed"].values, strict=True)
    failures = [(name, count) for name, count in counts if count]
    ((commonest, _),) = Counter(study["message"].values[failed]).most_common(1)
    warn(about_fits.study_fits_failed(failures, failed.size, commonest))
