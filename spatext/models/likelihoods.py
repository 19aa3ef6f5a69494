"""The three models: one class for each pairwise likelihood."""

import inspect
from collections.abc import Iterable
from typing import Any

import xarray as xr

from spatext.core.errors import DataError
from spatext.data.thresholds import Threshold
from spatext.fitting.fit import Fit
from spatext.fitting.pairs import Cutoff, Weights
from spatext.fitting.problem import Choices, Likelihood, set_up
from spatext.margins.families import GEV, GeneralizedPareto
from spatext.models.base import PairwiseModel
from spatext.models.results import PairwiseResults
from spatext.processes.base import Process
from spatext.readers.dataset import SpatioTemporalData

_PARETO, _GEV = GeneralizedPareto(), GEV()


class LedfordTawn(PairwiseModel):
    """The censored pairwise likelihood of Ledford and Tawn: the usual choice for rainfall.

    Every time step counts. A value at or below its threshold says only that it is below.

    Parameters
    ----------
    data : SpatioTemporalData or xarray.DataArray
        Gaps are skipped pair by pair.
    process : Process
        Such as ``BrownResnick()``, or ``Inverted(BrownResnick())`` where rare storms are more
        local. Parameters left at None are estimated.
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

    Notes
    -----
    On the unit Fréchet scale a pair has the distribution function ``G`` and the thresholds ``u``.
    A step contributes ``G12(z1, z2)`` if both sites exceed, ``G1(z1, u2)`` if only the first does,
    and ``G(u1, u2)`` if neither does, times ``dz/dy`` of each exceedance. Subscripts are partial
    derivatives. The logarithms are summed over the steps and the weighted pairs.

    References
    ----------
    Ledford, A. W. and Tawn, J. A. (1996). Statistics for near independence in multivariate extreme
    values. Biometrika 83, 169-187.

    Bacro, J.-N. and Gaetan, C. (2012). Estimation of spatial max-stable models using threshold
    exceedances. arXiv:1205.1107.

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

    def __init__(
        self,
        data: SpatioTemporalData | xr.DataArray,
        process: Process,
        *,
        threshold: Threshold | None = None,
        margins: GeneralizedPareto | str = _PARETO,
        cutoff: Cutoff = "auto",
        weights: Weights = None,
        joint: bool = False,
    ) -> None:
        choices = Choices(Likelihood.LEDFORD_TAWN, margins, cutoff, weights, joint, threshold)
        super().__init__(set_up(data, process, choices))


class RootzenTajvidi(PairwiseModel):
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
        Condition the process's own law on an exceedance, rather than using its limit. A process
        that is not max-stable has no such limit, and needs this.

    Notes
    -----
    With ``G = exp(-V)`` and the notation of `LedfordTawn`, a step contributes
    ``-V12(z1, z2) / V(u1, u2)``, or ``-V1(z1, u2) / V(u1, u2)`` beside a censored partner. The
    `exact` terms are ``G12`` and ``G1`` over ``1 - G(u1, u2)``. Quiet steps contribute nothing.

    References
    ----------
    Rootzén, H. and Tajvidi, N. (2006). Multivariate generalized Pareto distributions. Bernoulli
    12, 917-930.

    Bacro, J.-N. and Gaetan, C. (2012). Estimation of spatial max-stable models using threshold
    exceedances. arXiv:1205.1107.

    Examples
    --------
    >>> import spatext as sx
    >>> fields = sx.Smith(200, 300, 150).simulate([(0, 0), (10, 0), (0, 10)], 5000, rng=1)
    >>> sx.RootzenTajvidi(fields, sx.Smith(), margins="frechet", exact=True)
    <RootzenTajvidi: Smith(), 3 sites, 3 pairs, 5,000 observations>
    """

    def __init__(
        self,
        data: SpatioTemporalData | xr.DataArray,
        process: Process,
        *,
        threshold: Threshold | None = None,
        margins: GeneralizedPareto | str = _PARETO,
        cutoff: Cutoff = "auto",
        weights: Weights = None,
        joint: bool = False,
        censor: bool = True,
        exact: bool = False,
    ) -> None:
        choices = Choices(
            Likelihood.ROOTZEN_TAJVIDI, margins, cutoff, weights, joint, threshold, censor, exact
        )
        super().__init__(set_up(data, process, choices))


class BlockMaxima(PairwiseModel):
    """The pairwise likelihood of each block's site-wise maxima (Padoan, Ribatet and Sisson).

    The process describes the maxima. Unless it is max-stable, that is not the law of their steps.

    Parameters
    ----------
    data, process, cutoff, weights, joint
        As for `LedfordTawn`.
    block : "year", int or None, default "year"
        A season, which stays whole across New Year; a number of steps; or None for data that are
        maxima already.
    min_coverage : float, default 0.8
        A site's block is missing where less than this share of it was observed.
    margins : GEV or {"ranks", "frechet", "gumbel"}
        By default a location and a scale for each site, and one shape. "frechet" and "gumbel"
        describe the input steps, so a Gumbel maximum of n observed steps has location log n.

    Notes
    -----
    Each block contributes the pair's density ``G12(z1, z2)`` on the unit Fréchet scale, times
    ``dz/dy`` at both sites.

    References
    ----------
    Padoan, S. A., Ribatet, M. and Sisson, S. A. (2010). Likelihood-based inference for max-stable
    processes. Journal of the American Statistical Association 105, 263-277.

    Examples
    --------
    >>> import spatext as sx
    >>> fields = sx.Smith(200, 300, 150).simulate([(0, 0), (10, 0), (0, 10)], 3640, rng=1)
    >>> sx.BlockMaxima(fields, sx.Smith(), block=91, margins="frechet").nobs
    40
    """

    def __init__(
        self,
        data: SpatioTemporalData | xr.DataArray,
        process: Process,
        *,
        block: str | int | None = "year",
        min_coverage: float = 0.8,
        margins: GEV | str = _GEV,
        cutoff: Cutoff = "auto",
        weights: Weights = None,
        joint: bool = False,
    ) -> None:
        choices = Choices(
            Likelihood.MAXIMA,
            margins,
            cutoff,
            weights,
            joint,
            block=block,
            min_coverage=min_coverage,
        )
        super().__init__(set_up(data, process, choices))


def results_of(fit: Fit, like: PairwiseModel | None = None) -> PairwiseResults:
    """A fit that has its data, behind the classes that users see, or that of the model `like`."""
    kind = {
        Likelihood.LEDFORD_TAWN: LedfordTawn,
        Likelihood.ROOTZEN_TAJVIDI: RootzenTajvidi,
        Likelihood.MAXIMA: BlockMaxima,
    }[fit.problem.choices.likelihood]
    # The constructors start from the data, and these are set up already.
    model: PairwiseModel = object.__new__(kind if like is None else type(like))
    if like is not None:
        model.__dict__.update({name: x for name, x in vars(like).items() if name != "pairs"})
    PairwiseModel.__init__(model, fit.problem)
    return PairwiseResults(fit, model)


def check_model_class(model: Any, options: Iterable[str]) -> None:
    """Refuse anything but one of the models' classes, with keywords that it takes."""
    if not (isinstance(model, type) and issubclass(model, PairwiseModel)):
        raise DataError(
            f"model is {model!r}; give LedfordTawn, RootzenTajvidi or BlockMaxima itself, "
            "without brackets."
        )
    keywords = list(inspect.signature(model).parameters)[2:]
    if unknown := [name for name in options if name not in keywords]:
        raise DataError(
            f"{model.__name__} takes no {unknown[0]!r}; choose from {', '.join(keywords)}."
        )
