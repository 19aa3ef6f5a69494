"""Choosing the cut-off with the smallest estimated error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import take, variables
from spatext.core.errors import DataError
from spatext.core.notes import either, silenced, warn
from spatext.data import Geometry
from spatext.data.thresholds import Quantile
from spatext.drawing.curves import plot_cutoff
from spatext.fitting.cov_types import CovarianceChoice
from spatext.fitting.estimation import solve, with_covariance
from spatext.fitting.fit import Fit
from spatext.fitting.pairs import Cutoff, cutoff_distance, refuse_too_many_pairs
from spatext.fitting.problem import Problem
from spatext.likelihood import kinds
from spatext.likelihood.equations import Equations, Linearisation
from spatext.likelihood.information import Information
from spatext.models import PairwiseResults
from spatext.models.base import PairwiseModel, problem_of
from spatext.models.likelihoods import results_of
from spatext.models.results import fit_of
from spatext.processes import SearchSpace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The pilot fit has a quarter of the widest candidate's pairs, but no fewer than this many.
_PILOT_PAIRS = 20
_SHARES = (0.025, 0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.75, 1.0)
#: With more sites than this, the default candidates stop at about so many neighbours a site.
_ALL_PAIRS_UP_TO, _NEIGHBOURS = 250, 100


@dataclass(frozen=True, repr=False, eq=False)
class CutoffSelection:
    """The result of `select_cutoff`.

    Attributes
    ----------
    cutoff : float
        The chosen distance, in km where the unit is known.
    fit : PairwiseResults
        The model, fitted with that cut-off.
    table : pandas.DataFrame
        One row a candidate, by `cutoff`. `n_pairs` is what it keeps. `sd` and `bias` are relative
        errors, as root mean squares over the process's parameters, and the choice minimises
        ``criterion = hypot(sd, bias)``. Then come the process's parameters, to show how they drift
        with the cut-off: these are one Newton step from a pilot fit, and not full fits. A
        candidate whose pairs cannot determine the process has NaN, or no row if it is a default.
    """

    cutoff: float
    fit: PairwiseResults
    table: pd.DataFrame

    def __repr__(self) -> str:
        info = fit_of(self.fit).info
        distance = f"{self.cutoff:.4g} {info.length_unit}".strip()
        return (
            f"<CutoffSelection: {distance} ({info.n_pairs:,} pairs), "
            f"of {len(self.table)} candidates>"
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion against the cut-off, on `ax` or in a new figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_cutoff(self.table, self.cutoff, fit_of(self.fit).info.length_unit, ax)


def select_cutoff(
    model: PairwiseModel,
    candidates: Iterable[Cutoff] | None = None,
    *,
    cov_type: str = "subsample",
    cov_kwds: Mapping[str, Any] | None = None,
) -> CutoffSelection:
    """Choose the pairs' cut-off that estimates the process best, and refit with it.

    The criterion is the trace of the process's inverse Godambe information, the margins'
    uncertainty included, in coordinates without units: the logarithms of positive parameters.
    For the limit law of Rootzén and Tajvidi, the squared bias is added, as estimated by how far
    its fit lies from that of the exact law on the same pairs. One pass over the pairs serves all
    candidates.

    Parameters
    ----------
    model : LedfordTawn, RootzenTajvidi or BlockMaxima
        Its own cut-off plays no part.
    candidates : list, optional
        Distances (km where the unit is known), quantiles of all distances, or None for all pairs.
        By default nine quantiles from 0.025 to 1: of all distances up to 250 sites, and beyond
        that of those within the median distance to a site's 100th neighbour.
    cov_type, cov_kwds
        As for ``model.fit``. The choice itself always rests on a sandwich.

    Returns
    -------
    CutoffSelection

    Notes
    -----
    For ``k`` parameters the criterion is ``sqrt((tr(H⁻¹ J H⁻¹) + b'b) / k)``, with the score's
    variance ``J`` and the negative Hessian ``H`` of a candidate's pairs. The bias ``b`` is ``H⁻¹``
    times the limit law's score less the exact law's, and is zero for the other likelihoods.

    References
    ----------
    Varin, C., Reid, N. and Firth, D. (2011). An overview of composite likelihood methods.
    Statistica Sinica 21, 5-42.

    Bacro, J.-N. and Gaetan, C. (2012). Estimation of spatial max-stable models using threshold
    exceedances. arXiv:1205.1107.

    Examples
    --------
    >>> import spatext as sx
    >>> sites = [(x, y) for x in range(0, 50, 10) for y in range(0, 50, 10)]
    >>> fields = sx.Smith(200, isotropic=True).simulate(sites, 3640, rng=1)
    >>> model = sx.RootzenTajvidi(fields, sx.Smith(isotropic=True), margins="frechet", censor=False)
    >>> sx.select_cutoff(model, [20, 40, None])
    <CutoffSelection: 20 (102 pairs), of 3 candidates>
    """
    problem = _checked(model)
    CovarianceChoice.check(cov_type, cov_kwds, problem.timeline)
    covariance: dict[str, Any] = {"cov_type": cov_type, "cov_kwds": cov_kwds}
    sandwich = {} if cov_type in ("bootstrap", "nonrobust") else covariance
    # The user has seen the data's warnings, and only the final fit's are of interest.
    with silenced():
        # A joint model may have left out sites that its own cut-off isolates.
        geometry = (problem.with_choices(joint=False) if model.joint else problem).geometry
        cutoffs = _candidate_cutoffs(geometry, candidates)
        widest = _with_cutoff(problem, cutoffs[-1])
        counts = np.array([widest.geometry.count_within(cutoff) for cutoff in cutoffs])
        pilot = _pilot(widest, cutoffs, counts, sandwich)
        rows = [_row(widest.space, found) for found in _assess(pilot, widest, counts)]
        table = pd.DataFrame(rows, pd.Index(cutoffs, name="cutoff"))
        table.insert(0, "n_pairs", counts)
        for cutoff in table["criterion"].dropna().sort_values(kind="stable").index:
            if cutoff == pilot.problem.cutoff:
                fit = pilot
            else:
                fit = solve(_with_cutoff(widest, cutoff), **sandwich)
            if fit.converged:
                break
            table.loc[cutoff, table.columns[1:]] = np.nan
        else:
            raise _undetermined()
    if not sandwich:
        fit = with_covariance(fit, **covariance)
    warn(*(note for note in fit.notes if note not in problem.sample.notes), *fit.problems)
    shown = table.dropna() if candidates is None else table
    return CutoffSelection(float(cutoff), results_of(fit, model), shown)


def _checked(model: Any) -> Problem:
    if not isinstance(model, PairwiseModel):
        raise DataError(
            f"model is a {type(model).__name__}; give a model such as LedfordTawn(data, process), "
            "or a fit's res.model."
        )
    problem = problem_of(model)
    if problem.choices.weights is not None:
        raise DataError("This model has weights, which take a cut-off's place. Leave them out.")
    if not problem.layout.process:
        raise DataError(
            f"{model.process!r} has nothing to estimate, so no cut-off is better than another. "
            f"Leave a parameter {either('at None', 'out of --fix')}."
        )
    return problem


def _with_cutoff(problem: Problem, cutoff: float) -> Problem:
    return problem if problem.cutoff == cutoff else problem.with_choices(cutoff=float(cutoff))


def _pilot(widest: Problem, cutoffs: Floats, counts: Ints, sandwich: dict[str, Any]) -> Fit:
    """A converged fit at a short cut-off, where it is cheap and has little bias."""
    first = np.argmax(counts >= min(max(counts[-1] / 4, _PILOT_PAIRS), counts[-1]))
    for cutoff in cutoffs[first:]:
        problem = _with_cutoff(widest, cutoff)
        # A joint fit by site leaves out the sites that a short cut-off isolates.
        if len(problem.sample.sites) == len(widest.sample.sites):
            fit = solve(problem, **sandwich)
            if fit.converged:
                return fit
    raise _undetermined()


def _undetermined() -> DataError:
    return DataError(
        "The model does not converge at any of the wider candidate cut-offs, so none can be "
        f"chosen. {either('model.fit()', 'A fit with a given --cutoff')} says why. Fix a "
        "parameter, or try another process."
    )


def _row(space: SearchSpace, found: Assessment | None) -> dict[str, float]:
    if found is None:
        return {"sd": np.nan, "bias": np.nan, "criterion": np.nan}
    sd, bias = np.sqrt(np.mean(np.diag(found.covariance))), np.sqrt(np.mean(found.bias**2))
    values = space.values(np.clip(found.coordinates, space.lower, space.upper))
    errors = {"sd": sd, "bias": bias, "criterion": np.hypot(sd, bias)}
    return errors | {name: values[name] for name in space.names}


def _candidate_cutoffs(geometry: Geometry, candidates: Any) -> Floats:
    """Rising distances, each of which keeps more pairs than the last."""
    if candidates is None:
        widest = None
        if len(geometry) > _ALL_PAIRS_UP_TO:
            widest = float(np.median(geometry.neighbours(_NEIGHBOURS)[0][:, -1]))
        cutoffs = np.quantile(_distances(geometry, widest), _SHARES)
    else:
        cutoffs = np.sort(_given(geometry, candidates))
    counts = np.array([geometry.count_within(cutoff) for cutoff in cutoffs])
    if not counts[0]:
        nearest = f"{geometry.neighbours(1)[0].min():.4g} {geometry.unit}".strip()
        raise DataError(
            f"No pair of sites lies within the candidate cut-off of {cutoffs[0]:g}: the closest "
            f"two are {nearest} apart. Give larger candidates."
        )
    return np.asarray(cutoffs[np.unique(counts, return_index=True)[1]])


def _given(geometry: Geometry, candidates: Any) -> list[float]:
    listed = isinstance(candidates, Iterable) and not isinstance(candidates, str)
    if not (listed and (given := list(candidates))):
        raise DataError(
            f"candidates is {candidates!r}; give a list of distances or of quantiles, such as "
            f"[20, 40, None] or [{Quantile(0.25)!r}, {Quantile(0.5)!r}]."
        )
    distances = [cutoff_distance(geometry, candidate) for candidate in given]
    return [_distances(geometry, None).max() if d is None else d for d in distances]


def _distances(geometry: Geometry, within: float | None) -> Floats:
    refuse_too_many_pairs(geometry, within)
    return geometry.distances(*geometry.pairs_within(within))


@dataclass(frozen=True)
class Assessment:
    """One candidate, in the coordinates of the pilot's search for the process."""

    #: One Newton step from the pilot.
    coordinates: Floats
    covariance: Floats
    bias: Floats


def _assess(pilot: Fit, widest: Problem, counts: Ints) -> Iterator[Assessment | None]:
    """The candidates that keep the `counts` closest pairs of `widest`; None where one cannot fit.

    All are judged at the pilot's parameters and with its estimator of ``J``, so that they differ
    by their pairs alone.
    """
    found, composite = pilot.estimate, widest.composite
    terms, linearisation = composite.terms, Linearisation(composite, found)
    # The links' own curvature adds nothing to the expected Hessian. Without it, pairs that cannot
    # determine the process give an exactly singular one.
    coordinates = widest.space.coordinates(pilot.process.values)
    links = widest.space.links(variables(list(coordinates), 0))
    n_joint = len(linearisation.joint)
    held = np.r_[found.held[linearisation.joint], found.held[len(found.coefficients) :]]
    # The exact law has no bias, so the limit law's is what the gap between their scores moves.
    is_limit = composite.kind == kinds.ROOTZEN_TAJVIDI
    gap = np.zeros(len(held))

    total: Equations | None = None
    by_distance = np.argsort(np.hypot(*widest.lags.T), kind="stable")
    for pairs in map(np.sort, np.split(by_distance, counts)[:-1]):
        band = replace(composite, terms=terms.with_pairs(terms.pairs[pairs]))
        band_links = [take(link, pairs) for link in links]
        with np.errstate(all="ignore"):
            part = linearisation.equations(band, band_links)
            if is_limit:
                exact = replace(band, kind=kinds.ROOTZEN_TAJVIDI_EXACT)
                gap += part.gradient - linearisation.gradient(exact, band_links)
        total = part if total is None else total + part
        information = Information.dense(total.information)
        if not (information.is_finite() and (inverse := information.invert(held)).definite):
            yield None
            continue
        directions = inverse.corner[:, n_joint:]
        covariance = pilot.estimator.covariance(total.influence(found.influence, directions))
        yield Assessment(coordinates + total.gradient @ directions, covariance, gap @ directions)
