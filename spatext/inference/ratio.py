"""The adjusted composite likelihood ratio test."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.covariance.uncertainty import hotelling_tail
from spatext.fitting.estimation import robust
from spatext.fitting.fit import Fit
from spatext.inference.comparable import obstacle
from spatext.inference.contrasts import (
    Contrasts,
    joint_coefficients,
    margin_contrasts,
    pairwise_contrasts,
)
from spatext.inference.nesting import (
    NotNestedError,
    Restriction,
    margin_restriction,
    process_restriction,
)
from spatext.inference.surfaces import AdjustedSurface
from spatext.processes.nested import idle_parameters
from spatext.processes.special_cases import is_part

_ROUNDING = 1e-12
_EXCESSES_ONLY = (
    "This test of a time covariate sees only the sizes of the excesses, and not how often the "
    "threshold is exceeded, so it has little power. Do not drop a trend for a large p-value: see "
    "whether the restricted fit's diagnose() finds a `trend`, and compare the fits' return levels."
)
#: Hotelling's degrees of freedom for each storm, with several restrictions. It is set by
#: benchmarks/ratio_test_size.py, where 2 gave the 5% test of isotropy a size of only 2.5%.
_JOINT_FREEDOM = 3.0


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest:
    """The result of ``res.compare_lr_test``. It unpacks as ``statistic, pvalue, df``.

    Attributes
    ----------
    statistic : float
        Twice the log-likelihood ratio, adjusted to the scale of χ² with `df` degrees.
    pvalue : float
        It allows for few storms and for a bound, and so is not χ²'s tail at `statistic`.
    df : int
        The number of restrictions.
    unadjusted : float
        Twice the log-likelihood ratio as it is, which is far from χ².
    likelihood : {"pairwise", "first step"}
        The likelihood of the ratio. The first step's takes the sites as independent.
    adjustment : {"Chandler-Bate", "Rotnitzky-Jewell"}
        The second serves where the record holds too few storms for so many restrictions.
    on_bound : tuple of str
        The parameters that the null hypothesis puts on a bound. The p-value is then from an even
        mixture of `df` and ``df - 1`` degrees: exact for one bound, and too large for several.
    notes : tuple of str
        What the test cannot see. They are printed with it.
    """

    statistic: float
    pvalue: float
    df: int
    unadjusted: float
    likelihood: str
    adjustment: str
    on_bound: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, position: int) -> float:
        return tuple(self)[position]

    def __repr__(self) -> str:
        bound = f", null on the bound of {' and '.join(self.on_bound)}" if self.on_bound else ""
        if len(self.on_bound) > 1:
            bound += " (conservative)"
        line = (
            f"<LikelihoodRatioTest: statistic={self.statistic:.4g}, pvalue={self.pvalue:.3g}, "
            f"df={self.df}{bound}>"
        )
        return "\n".join([line, *(textwrap.fill(note, 100) for note in self.notes)])


def likelihood_ratio_test(full: Fit, restricted: Fit) -> LikelihoodRatioTest:
    """Test a nested fit against the full one. See ``res.compare_lr_test``.

    Notes
    -----
    The plain statistic is ``2 (cl_full - cl_restricted)``. A test of the process alone takes it on
    the `AdjustedSurface`, if the storms are enough for that. Any other is rescaled by the
    `NullDistribution`, which also gives the p-value.
    """
    _check(full, restricted)
    margins, process = _restrictions(full, restricted)
    if not margins or full.problem.choices.joint:
        _refuse_unlike_rates(full, restricted)
    if process or full.problem.choices.joint:
        _refuse_idle(full, restricted)
    full, surface = robust(full), None
    likelihood, values = "pairwise", (full.llf, restricted.llf)
    if not margins:
        surface, null, best = AdjustedSurface(full), process, full.estimate.coordinates
        contrasts = surface.contrasts.combine(null.normals)
    elif full.problem.choices.joint:
        null, best = margins + process, np.r_[joint_coefficients(full), full.estimate.coordinates]
        contrasts = pairwise_contrasts(full, null.normals)
    elif process:
        raise DataError(
            "Both the margins and the process differ, and two-step fits test these on different "
            "likelihoods. Test one at a time, or fit both with joint=True."
        )
    else:
        first, own = full.problem.first_step, restricted.problem.first_step
        assert first is not None
        assert own is not None
        likelihood, values = "first step", (first.point.value, own.point.value)
        null, best, contrasts = margins, first.x, margin_contrasts(full, margins.normals)

    gap = null.normals @ (best - null.point)
    distribution, ratio, statistic = NullDistribution(contrasts, gap), _ratio(*values), 0.0
    if ratio and surface and distribution.invertible:
        start = np.r_[joint_coefficients(restricted), restricted.estimate.coordinates]
        found = surface.maximise(restricted, restricted.problem.space, start)
        assert found is not None
        statistic = _ratio(surface.peak, found.point.value)
    elif ratio:
        statistic = distribution.rescale(ratio, gap)
    on_bound = _bounds(full, process)
    pvalue = distribution.pvalue(statistic, on_bound=bool(on_bound))
    tests_time = _terms_in_time(full) - _terms_in_time(restricted)
    notes = (_EXCESSES_ONLY,) if margins and tests_time and not full.info.is_maxima else ()
    return LikelihoodRatioTest(
        statistic, pvalue, len(null), ratio, likelihood, distribution.adjustment, on_bound, notes
    )


def _refuse_unlike_rates(full: Fit, restricted: Fit) -> None:
    """The rates do not maximise the pairwise likelihood, so no ratio of it can test them."""
    wide, narrow = (fit.problem.composite.margins.step_rates for fit in (full, restricted))
    if wide is None and narrow is None:
        return
    if not (wide and narrow and wide.agrees_with(narrow)):
        raise DataError(
            "The two fits' exceedance rates do not follow the same time covariates, and a ratio of "
            "pairwise likelihoods cannot test that. Give both the same rate and time covariates, "
            "or rank them with compare."
        )


def _terms_in_time(fit: Fit) -> set[tuple[str, str]]:
    """Each parameter of the margins with each of its formula's columns that varies in time."""
    terms = set()
    for predictor in fit.problem.layout.design.predictors:
        if (basis := predictor.basis) and basis.varies_in_time:
            # An interaction may vary at only some sites, so look where the exceedances are.
            cells = fit.problem.record.cells
            moved = basis.evaluate(cells.site, cells.step[::-1])
            varies = (basis.evaluate(cells.site, cells.step) != moved).any(axis=0)
            terms |= {(predictor.parameter.name, basis.names[k]) for k in np.flatnonzero(varies)}
    return terms


def _ratio(full: float, restricted: float) -> float:
    ratio, rounding = 2 * (full - restricted), _ROUNDING * abs(full)
    if ratio < -100 * rounding:
        raise DataError(
            "The restricted model reaches a higher likelihood, so the full fit stopped at a local "
            "maximum. Refit it with start_params near the restricted estimates."
        )
    return ratio if ratio > rounding else 0.0


def _check(full: Fit, restricted: Fit) -> None:
    if reason := obstacle(full.problem, restricted.problem):
        raise DataError(f"The two fits cannot be compared: {reason}.")
    if (
        full.problem.choices.joint != restricted.problem.choices.joint
        and full.estimate.coefficients.size
    ):
        raise DataError("Only one of the fits is joint. Use the same `joint` for both.")
    if is_part(full.process, restricted.process) or is_part(restricted.process, full.process):
        raise DataError(
            "One part alone is the mixture at a weight of 0 or 1. The other part's parameters have "
            "no effect there, so the ratio has no known law. Rank the fits with spatext.compare, "
            "or choose between them with spatext.auto_fit."
        )
    for name, fit in (("full", full), ("restricted", restricted)):
        if not fit.converged:
            raise DataError(
                f"The {name} fit has not converged, so there is no ratio of maxima to test. The "
                "notes of its summary() say why."
            )


def _refuse_idle(full: Fit, restricted: Fit) -> None:
    for name, fit in (("restricted", restricted), ("full", full)):
        if idle := [each for each in idle_parameters(fit.process) if each in full.params.index]:
            raise DataError(
                f"The {name} fit is one part of the mixture alone, which leaves {listing(idle)} "
                "without effect, so the ratio has no known law. Fit that part by itself and test "
                "within it, or rank the fits with spatext.compare."
            )


def _restrictions(full: Fit, restricted: Fit) -> tuple[Restriction, Restriction]:
    try:
        found = margin_restriction(full, restricted), process_restriction(full, restricted)
    except NotNestedError as reason:
        try:
            margin_restriction(restricted, full), process_restriction(restricted, full)
        except DataError:
            raise DataError(
                f"The models are not nested: {reason}. Rank them with spatext.compare instead."
            ) from None
        raise DataError(
            "The models are nested the other way round. Call the method on the fit with more "
            "parameters, as in full.compare_lr_test(restricted)."
        ) from None
    if not any(found):
        raise DataError("The two models are the same, so there is no restriction to test.")
    return found


def _bounds(full: Fit, process: Restriction) -> tuple[str, ...]:
    if not process:
        return ()
    space = full.problem.space
    at_end = (process.point <= space.lower) | (process.point >= space.upper)
    tested = np.abs(process.normals).max(axis=0) > 1e-6
    return tuple(space.names[k] for k in np.flatnonzero(at_end & tested))


class NullDistribution:
    """The law of a likelihood ratio, under the restrictions that some contrasts state.

    With a storm for each of them their covariance is `invertible`, and Chandler and Bate's
    statistic is referred to Hotelling's T². Otherwise Rotnitzky and Jewell's, which needs only the
    covariance's trace, is referred to Satterthwaite's F.

    Notes
    -----
    Let ``W`` be twice the plain log ratio, λ the variances of `Contrasts.diagonalise`, and ``d``
    those contrasts' distances from the null. Chandler and Bate's statistic is
    ``W Σ(d² / λ) / Σ d²``, and Rotnitzky and Jewell's is ``W / mean(λ)``.

    References
    ----------
    Chandler, R. E. and Bate, S. (2007). Inference for clustered data using the independence
    loglikelihood. Biometrika 94, 167-183.

    Rotnitzky, A. and Jewell, N. P. (1990). Hypothesis testing of regression parameters in
    semiparametric generalized linear models for cluster correlated data. Biometrika 77, 485-497.
    """

    def __init__(self, contrasts: Contrasts, gap: Floats | None = None) -> None:
        self._axes, variances = contrasts.diagonalise()
        self._variances, self._count = np.maximum(variances, 1e-12 * variances[-1]), len(variances)
        # Only a single restriction has a side.
        below = gap is not None and self._count == 1 and bool((self._axes @ gap)[0] > 0)
        _, scales, freedom = contrasts.uncertainty.calibrate(contrasts.series @ self._axes.T, below)
        self._widening = np.sum(scales**2) / self._variances.sum()
        self._freedom = 1 / np.mean(1 / freedom)
        self._joint_freedom = self._freedom * (_JOINT_FREEDOM if self._count > 1 else 1.0)
        self.invertible = self._count == 1 or self._freedom >= self._count
        self.adjustment = "Chandler-Bate" if self.invertible else "Rotnitzky-Jewell"

    def rescale(self, ratio: float, gap: Floats) -> float:
        """Adjust a ratio whose contrasts' estimates lie `gap` from their null values."""
        if not self.invertible:
            return float(ratio / self._variances.mean())
        squares = (self._axes @ gap) ** 2
        return float(ratio * np.sum(squares / self._variances) / squares.sum())

    def pvalue(self, statistic: float, *, on_bound: bool) -> float:
        counts = [self._count, self._count - 1] if on_bound else [self._count]
        tails = [self._tail(statistic / self._widening, count) for count in counts]
        return float(np.mean(tails)) if statistic else 1.0

    def _tail(self, statistic: float, count: int) -> float:
        if not count:
            return 0.0
        if self.invertible:
            return hotelling_tail(statistic, count, self._joint_freedom)
        evenness = self._variances.mean() ** 2 / np.mean(self._variances**2)
        numerator = count * evenness
        return float(special.fdtrc(numerator, self._freedom * numerator, statistic / count))
