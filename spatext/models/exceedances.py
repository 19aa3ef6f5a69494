"""The two models of threshold exceedances."""

from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arguments import check_flags
from spatext.core.errors import DataError
from spatext.core.memory import require_room
from spatext.data import Geometry
from spatext.data.declustered import is_declustered, refuse_declustered
from spatext.data.record import Cells, ranks_among
from spatext.data.thresholds import DEFAULT_THRESHOLD, Quantile, Threshold
from spatext.fitting.pairs import Cutoff, Weights, refuse_hopeless_pairs
from spatext.fitting.sample import Sample, screened
from spatext.likelihood import kinds
from spatext.likelihood.terms import Terms, uncensored_partners
from spatext.margins import GeneralizedPareto
from spatext.margins.frechet import Margins, known_scale, rank_scale
from spatext.margins.parametric import ExcessMargins
from spatext.models.arguments import (
    KNOWN_SCALES,
    check_arguments,
    has_site_values,
    question_known_scale,
)
from spatext.models.base import PairwiseModel
from spatext.processes import Process
from spatext.readers.dataset import SpatioTemporalData, as_data

_DEFAULT_MARGINS = GeneralizedPareto()


class ThresholdModel(PairwiseModel):
    """A model of the values above a threshold at each site."""

    def __init__(
        self, data: Any, process: Process, kind: kinds.Kind, options: dict[str, Any]
    ) -> None:
        margins, censor = options["margins"], options.get("censor", True)
        check_arguments(process, margins, GeneralizedPareto)
        check_flags(joint=options["joint"], censor=censor, exact=options.get("exact", False))
        if not (censor or options["exact"] or process.law.has_uncensored_density):
            raise DataError(
                f"The uncensored Rootzén–Tajvidi law of {type(process).__name__} is not a density. "
                "Use censor=True or exact=True, or the Smith or Brown–Resnick process."
            )
        dataset = as_data(data)
        refuse_hopeless_pairs(Geometry.of(dataset.array), options["cutoff"], options["weights"])
        threshold = options["threshold"]
        if threshold is None:
            declustered = is_declustered(dataset.array)
            threshold = dataset.array["threshold"] if declustered else DEFAULT_THRESHOLD
        if margins in KNOWN_SCALES:
            refuse_declustered(dataset.array, f"margins={margins!r}")
        options = options | {"threshold": threshold}
        pooled = isinstance(threshold, Quantile) and threshold.pooled
        own_rate = margins == "ranks" or not (pooled or margins in KNOWN_SCALES)

        if isinstance(threshold, Quantile):
            # Before any reading. Gaps and ties can only lower the count.
            require_room((1 - threshold.q) * dataset.array.size)
        sample = screened(dataset.array, same_step=True, threshold=threshold)
        sample.reduce_to_exceedances(threshold, own_margin=own_rate or has_site_values(margins))
        need_partner = options["joint"] and has_site_values(margins)
        sample.pair_up(options["cutoff"], options["weights"], need_partner=need_partner)
        record = sample.record
        cells = record.cells if censor else Cells.join([record.cells, _partners(sample)])
        bound: Margins
        if margins == "ranks":
            bound = rank_scale(record, cells, _ranks_from_top(sample, cells))
        elif margins in KNOWN_SCALES:
            bound = known_scale(margins, record, cells)
            tails = -np.expm1(-np.exp(-bound.nodes(bound.rates).log_z[len(cells) :].clip(-50)))
            question_known_scale(sample, margins, len(record.cells), tails @ record.n_observed)
        else:
            covariates, limit = sample.covariates(), not kind.quiet
            bound = ExcessMargins(
                margins, record, covariates, cells, pooled_rate=pooled, limit=limit
            )
        terms = Terms(record, cells, sample.pairs)
        super().__init__(dataset, process, options, sample, terms, bound, kind)

    def _describe(self) -> dict[str, str]:
        threshold = self._options["threshold"]
        if isinstance(threshold, Quantile):
            rule = f"{threshold.q:g} quantile, {'pooled' if threshold.pooled else 'by site'}"
        else:
            levels = np.unique(np.asarray(self._sample.record.threshold))
            rule = "given by site" if len(levels) > 1 else f"{levels[0]:g}"
        return {"likelihood": self._title, "threshold": rule}


class LedfordTawn(ThresholdModel):
    """The censored pairwise likelihood of Ledford and Tawn: the usual choice for rainfall.

    Every time step counts. A value at or below its threshold says only that it is below.

    Parameters
    ----------
    data : SpatioTemporalData or xarray.DataArray
        Gaps are skipped pair by pair.
    process : Process
        Such as ``BrownResnick()``. Parameters left at None are estimated.
    threshold : Quantile, float or array_like, optional
        A quantile, or one number for all sites or for each, in the data's units. By default each
        site's 0.98 quantile. A site with under 10 exceedances is left out, with a warning, unless
        it has no rate or parameter of its own.
    margins : GeneralizedPareto or {"ranks", "frechet", "gumbel"}
        By default a scale for each site and one shape. "frechet" and "gumbel" are for data that
        are on that standard scale already.
    cutoff : float, Quantile, None or "auto", default "auto"
        Pairs at most this far apart are used: a distance (km where the unit is known), a quantile
        of all distances, or None for all pairs. "auto" is all pairs up to 15 sites, the 0.25
        quantile up to 100, and beyond that the median distance to a site's 24th neighbour.
    weights : array_like of shape (p, p), or callable, optional
        The pairs' weights, or a function of distance that gives them, in place of a cut-off.
    joint : bool, default False
        Fit the margins together with the process, rather than in a first step.

    Examples
    --------
    >>> import spatext as sx
    >>> sites = [(x, y) for x in (0, 10, 20) for y in (0, 10, 20)]
    >>> fields = sx.BrownResnick(range=30, smooth=1).simulate(sites, 20_000, rng=1)
    >>> res = sx.LedfordTawn(fields, sx.BrownResnick(smooth=1), margins="frechet").fit()
    >>> low, high = res.conf_int().loc["range"]
    >>> res.converged, low < 30 < high
    (True, True)
    """

    _title = "Ledford-Tawn"

    def __init__(
        self,
        data: SpatioTemporalData | xr.DataArray,
        process: Process,
        *,
        threshold: Threshold | None = None,
        margins: GeneralizedPareto | str = _DEFAULT_MARGINS,
        cutoff: Cutoff = "auto",
        weights: Weights = None,
        joint: bool = False,
    ) -> None:
        options: dict[str, Any] = {"threshold": threshold, "margins": margins, "joint": joint}
        options |= {"cutoff": cutoff, "weights": weights}
        super().__init__(data, process, kinds.LEDFORD_TAWN, options)


class RootzenTajvidi(ThresholdModel):
    """The pairwise likelihood of Rootzén and Tajvidi, given that at least one site exceeds.

    Its law is a limit, and overstates weak dependence: keep the cut-off short, or use `exact`.

    Parameters
    ----------
    data, process, threshold, margins, cutoff, weights, joint
        As for `LedfordTawn`.
    censor : bool, default True
        Censor a partner that is below its threshold. Rain needs this, since dry steps are a point
        mass. Only Smith and Brown–Resnick have an uncensored limit law.
    exact : bool, default False
        Condition the max-stable law itself on an exceedance, rather than using its limit.

    Examples
    --------
    >>> import spatext as sx
    >>> fields = sx.Smith(200, 300, 150).simulate([(0, 0), (10, 0), (0, 10)], 5000, rng=1)
    >>> sx.RootzenTajvidi(fields, sx.Smith(), margins="frechet", exact=True)
    <RootzenTajvidi: Smith(), 3 sites, 3 pairs, 5,000 observations>
    """

    _title = "Rootzen-Tajvidi"

    def __init__(
        self,
        data: SpatioTemporalData | xr.DataArray,
        process: Process,
        *,
        threshold: Threshold | None = None,
        margins: GeneralizedPareto | str = _DEFAULT_MARGINS,
        cutoff: Cutoff = "auto",
        weights: Weights = None,
        joint: bool = False,
        censor: bool = True,
        exact: bool = False,
    ) -> None:
        options: dict[str, Any] = {"threshold": threshold, "margins": margins, "joint": joint}
        options |= {"cutoff": cutoff, "weights": weights, "censor": censor, "exact": exact}
        kind = kinds.ROOTZEN_TAJVIDI_EXACT if exact else kinds.ROOTZEN_TAJVIDI
        super().__init__(data, process, kind, options)

    def _describe(self) -> dict[str, str]:
        form = ["exact"] * bool(self._options["exact"])
        form.append("censored" if self._options["censor"] else "uncensored")
        return super()._describe() | {"likelihood": f"{self._title}, {', '.join(form)}"}


def _partners(sample: Sample) -> Cells:
    partners = uncensored_partners(sample.values, sample.record, sample.pairs)
    if (dry := np.count_nonzero(partners.value == 0)) > 1:
        sample.caution(
            f"{dry:,} values beside an exceedance are dry (exactly zero). The uncensored "
            "likelihood takes them as continuous, which badly biases the fit. Use censor=True."
        )
    return partners


def _ranks_from_top(sample: Sample, cells: Cells) -> Any:
    if len(cells) == len(sample.record.cells):
        return cells.ranks_from_top()
    return ranks_among(sample.values, cells)
