"""`Problem`: the data as a likelihood sees them, and the model's choices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arguments import check_flags
from spatext.core.arrays import Floats
from spatext.core.derivatives import Number, variables
from spatext.core.errors import DataError
from spatext.core.memory import require_memory, require_room
from spatext.core.notes import about_fits, either, option
from spatext.data.aggregation import block_maxima
from spatext.data.declustered import is_declustered, refuse_declustered
from spatext.data.geometry import Geometry
from spatext.data.quantity import is_precipitation
from spatext.data.record import Cells, Record, ranks_among
from spatext.data.thresholds import DEFAULT_THRESHOLD, Quantile, Threshold
from spatext.data.timeline import Timeline
from spatext.fitting.pairs import Cutoff, Weights, choose_pairs, pair_up, refuse_hopeless_pairs
from spatext.fitting.parametrisation import Parametrisation
from spatext.fitting.sample import Extremes, exceedances_of, maxima_of, screened
from spatext.likelihood import kinds
from spatext.likelihood.composite import Composite
from spatext.likelihood.maximisers import fit_margins
from spatext.likelihood.newton import Maximum
from spatext.likelihood.terms import Pairs, Terms, uncensored_partners
from spatext.margins.families import GEV, Family, GeneralizedPareto, rate_varies, rules
from spatext.margins.frechet import Margins, known_scale, rank_scale
from spatext.margins.parametric import ExcessMargins, MaximaMargins, ParametricMargins
from spatext.margins.regional import is_regional
from spatext.margins.step_rates import StepRates
from spatext.processes.base import Process
from spatext.processes.laws.max_stable import MaxStableLaw
from spatext.processes.search import SearchSpace
from spatext.readers.dataset import SpatioTemporalData, as_data

KNOWN_SCALES = ("frechet", "gumbel")
_IMPLAUSIBLE_RATIO = 5.0
_JOINT_BYTES_A_TERM, _JOINT_BYTES_AN_ENTRY = 100, 100


class Likelihood(Enum):
    LEDFORD_TAWN = "Ledford-Tawn"
    ROOTZEN_TAJVIDI = "Rootzen-Tajvidi"
    MAXIMA = "Block maxima"


@dataclass(frozen=True, eq=False)
class Choices:
    """A model's keyword arguments. Those that its likelihood does not take keep these defaults."""

    likelihood: Likelihood
    margins: Family | str
    cutoff: Cutoff
    weights: Weights
    joint: bool
    threshold: Threshold | None = None
    censor: bool = True
    exact: bool = False
    block: str | int | None = None
    min_coverage: float = 0.8

    @property
    def keywords(self) -> dict[str, Any]:
        """As the model's class takes them."""
        own = {
            Likelihood.LEDFORD_TAWN: ["threshold"],
            Likelihood.ROOTZEN_TAJVIDI: ["threshold", "censor", "exact"],
            Likelihood.MAXIMA: ["block", "min_coverage"],
        }[self.likelihood]
        names = [*own, "margins", "joint", "cutoff", "weights"]
        return {name: getattr(self, name) for name in names}

    @property
    def kind(self) -> kinds.Kind:
        if self.likelihood is Likelihood.ROOTZEN_TAJVIDI:
            return kinds.ROOTZEN_TAJVIDI_EXACT if self.exact else kinds.ROOTZEN_TAJVIDI
        return kinds.MAXIMA if self.likelihood is Likelihood.MAXIMA else kinds.LEDFORD_TAWN

    @property
    def has_site_values(self) -> bool:
        """Whether some parameter of the margins has its own value at each site."""
        return self.is_regional or "site" in self._rules

    @property
    def is_regional(self) -> bool:
        return any(map(is_regional, self._rules))

    @property
    def _rules(self) -> list[str | float]:
        return list(rules(self.margins).values()) if isinstance(self.margins, Family) else []


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a fit starts from. `set_up` makes one."""

    #: As given. The process has None for the parameters to estimate.
    dataset: SpatioTemporalData
    process: Process
    choices: Choices
    sample: Extremes
    #: The steps, where the sample's array is their block maxima.
    unblocked: xr.DataArray | None
    #: The longest distance of a pair; None without a cut-off.
    cutoff: float | None
    composite: Composite

    @property
    def record(self) -> Record:
        return self.sample.record

    @property
    def pairs(self) -> Pairs:
        return self.composite.terms.pairs

    @cached_property
    def geometry(self) -> Geometry:
        return self.sample.geometry

    @cached_property
    def lags(self) -> Floats:
        return self.geometry.lags(self.pairs.i, self.pairs.j)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.sample.array)

    @cached_property
    def layout(self) -> Parametrisation:
        design = self.composite.margins.rows.design
        return Parametrisation(design, self.sample.ids, self.process, self.choices.joint)

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace(self.process, self.lags)

    @cached_property
    def first_step(self) -> Maximum | None:
        """The margins, fitted as if the sites were independent. None if they are known."""
        margins = self.composite.margins
        return fit_margins(margins) if isinstance(margins, ParametricMargins) else None

    @property
    def first_coefficients(self) -> Floats:
        first = self.first_step
        return np.r_[first.x, self.composite.margins.rates] if first else np.empty(0)

    @property
    def exceedance_rates(self) -> Floats:
        """The chance that a threshold model gives a step to exceed, at each site."""
        margins, n_sites = self.composite.margins, self.record.n_sites
        if margins.rates.size:
            return np.broadcast_to(margins.rates, n_sites) + 0.0
        log_z = margins.nodes(np.empty(0)).log_z[-n_sites:]
        # The floor keeps a rate below 1.
        return np.asarray(-np.expm1(-np.exp(-log_z.clip(-3.0))))

    def links(self, free_values: Floats, *, derivatives: bool) -> tuple[Number, ...]:
        """The pairs' links at values of the process's free parameters, or as jets in them."""
        values = variables(list(free_values)) if derivatives else free_values
        with np.errstate(all="ignore"):
            return self.process.link(self.lags, dict(zip(self.space.names, values, strict=True)))

    def with_choices(self, **changes: Any) -> Problem:
        return set_up(self.dataset, self.process, replace(self.choices, **changes))

    def with_process(self, process: Process) -> Problem:
        """Another process on the same terms, which need not be listed again."""
        check_choices(process, self.choices)
        composite = replace(self.composite, law=process.law)
        return self._on_the_same_margins(process=process, composite=composite)

    def with_pairs(self, cutoff: Cutoff, weights: Weights = None) -> Problem:
        """Other pairs of a censored model in two steps, without reading the data again."""
        assert self.choices.censor
        assert not self.choices.joint
        geometry = Geometry.of(self.sample.array)
        pairs, distance = choose_pairs(geometry, self.sample.sites, cutoff, weights)
        return self._on_the_same_margins(
            choices=replace(self.choices, cutoff=cutoff, weights=weights),
            cutoff=distance,
            composite=replace(self.composite, terms=self.composite.terms.with_pairs(pairs)),
        )

    def _on_the_same_margins(self, **changes: Any) -> Problem:
        other = replace(self, **changes)
        vars(other).update(first_step=self.first_step, timeline=self.timeline)
        return other


def set_up(data: Any, process: Process, choices: Choices) -> Problem:
    """Check the arguments, narrow the data to what can be fitted, and list the terms."""
    check_choices(process, choices)
    dataset = as_data(data)
    build = _of_maxima if choices.likelihood is Likelihood.MAXIMA else _of_exceedances
    problem = build(dataset, process, choices)
    _refuse_hopeless_work(problem)
    if choices.weights is None:
        return problem
    # As a matrix over all the data's sites, so that a model with a lambda still pickles.
    sites, pairs = problem.sample.sites, problem.pairs
    placed = Pairs(sites[pairs.i], sites[pairs.j], pairs.weight)
    weights = placed.symmetric(dataset.array.shape[1], pairs.weight, pairs.weight)
    return replace(problem, choices=replace(problem.choices, weights=weights))


def check_choices(process: Any, choices: Choices) -> None:
    family = GEV if choices.likelihood is Likelihood.MAXIMA else GeneralizedPareto
    check_arguments(process, choices.margins, family)
    check_flags(joint=choices.joint, censor=choices.censor, exact=choices.exact)
    if choices.joint and choices.is_regional:
        raise DataError(
            "Regional margins are fitted before the process, not with it. "
            f"{either('Use joint=False', 'Leave out --joint')}."
        )
    if choices.kind is not kinds.ROOTZEN_TAJVIDI:
        return
    name, exact = type(process).__name__, either("exact=True", "--exact")
    if not isinstance(process.law, MaxStableLaw):
        raise DataError(
            f"The Rootzén–Tajvidi law is a limit that only max-stable processes have, and {name} "
            f"is not one. Add {exact}, or use the Ledford–Tawn likelihood."
        )
    if not (choices.censor or process.law.has_uncensored_density):
        censor = either("Use censor=True", "Leave out --uncensored")
        raise DataError(
            f"The uncensored Rootzén–Tajvidi law of {name} is not a density. {censor} or add "
            f"{exact}, or use the Smith or Brown–Resnick process."
        )


def check_arguments(process: Any, margins: Any, family: type[Family]) -> None:
    if not isinstance(process, Process):
        raise DataError(f"process is {process!r}; give one such as BrownResnick(), with brackets.")
    named = isinstance(margins, str) and margins in ("ranks", *KNOWN_SCALES)
    if not (named or isinstance(margins, family)):
        raise DataError(
            f"margins is {margins!r}; this model takes {family.__name__}(...), 'ranks', "
            "'frechet' or 'gumbel'."
        )


def _of_exceedances(dataset: SpatioTemporalData, process: Process, choices: Choices) -> Problem:
    array, margins, threshold = dataset.array, choices.margins, choices.threshold
    refuse_hopeless_pairs(Geometry.of(array), choices.cutoff, choices.weights)
    if threshold is None:
        threshold = array["threshold"] if is_declustered(array) else DEFAULT_THRESHOLD
    if margins in KNOWN_SCALES:
        refuse_declustered(array, option("margins", margins))
    pooled = isinstance(threshold, Quantile) and threshold.pooled
    own_rate = margins == "ranks" or not (pooled or margins in KNOWN_SCALES)
    if isinstance(threshold, Quantile):
        # Before any reading. Gaps and ties can only lower the count.
        require_room((1 - threshold.q) * array.size)
    usable = screened(array, same_step=True, threshold=threshold)
    sample, pairs, cutoff = pair_up(
        exceedances_of(usable, threshold, own_margin=own_rate or choices.has_site_values),
        choices.cutoff,
        choices.weights,
        need_partner=choices.joint and choices.has_site_values,
    )
    record, cells = sample.record, sample.record.cells
    if not choices.censor:
        partners = uncensored_partners(sample.values, record, pairs)
        cells = Cells.join([cells, partners])
        if (dry := int(np.count_nonzero(partners.value == 0))) > 1:
            sample = sample.noting(about_fits.dry_partners(dry))
    bound: Margins
    if isinstance(margins, GeneralizedPareto):
        covariates, limit = sample.covariates(), not choices.kind.quiet
        bound = ExcessMargins(margins, record, covariates, cells, pooled_rate=pooled, limit=limit)
        bound = bound.following(_step_rates(margins, bound, record))
    elif margins == "ranks":
        alone = len(cells) == len(record.cells)
        ranks = cells.ranks_from_top() if alone else ranks_among(sample.values, cells)
        bound = rank_scale(record, cells, ranks)
    else:
        assert isinstance(margins, str)
        bound = known_scale(margins, record, cells)
        tails = -np.expm1(-np.exp(-bound.nodes(bound.rates).log_z[len(cells) :].clip(-50)))
        sample = _doubting_scale(sample, margins, len(record.cells), tails @ record.n_observed)
    composite = Composite(
        choices.kind, process.law, Terms(record, cells, pairs, bound.strata), bound
    )
    choices = replace(choices, threshold=threshold)
    return Problem(dataset, process, choices, sample, None, cutoff, composite)


def _step_rates(family: GeneralizedPareto, bound: Margins, record: Record) -> StepRates | None:
    found = StepRates.of(bound.rows.design.predictors, record) if rate_varies(family) else None
    if found is None and family.rate == "varying":
        raise DataError(
            f"With {option('rate', 'varying')} the exceedance rate follows the margins' time "
            "covariates, but no formula has one that varies. Give one, such as "
            f"{option('scale', '~ site + year')}, or leave the rate constant."
        )
    return found


def _of_maxima(dataset: SpatioTemporalData, process: Process, choices: Choices) -> Problem:
    array, margins = dataset.array, choices.margins
    refuse_declustered(array, "A fit to block maxima")
    refuse_hopeless_pairs(Geometry.of(array), choices.cutoff, choices.weights)
    usable = screened(array, same_step=False)
    steps, unblocked = np.broadcast_to(1, array.shape), None
    if choices.block is not None:
        unblocked = usable.array
        maxima, steps = block_maxima(unblocked, choices.block, choices.min_coverage)
        usable = replace(usable, array=maxima)
    sample, pairs, cutoff = pair_up(
        maxima_of(usable, own_margin=margins == "ranks" or choices.has_site_values),
        choices.cutoff,
        choices.weights,
        need_partner=choices.joint and choices.has_site_values,
    )
    record, cells = sample.record, sample.record.cells
    bound: Margins
    if isinstance(margins, Family):
        bound = MaximaMargins(margins, record, sample.covariates())
    elif margins == "ranks":
        bound = rank_scale(record, cells, cells.ranks_from_top())
    else:
        bound = known_scale(margins, record, cells, steps[cells.step, sample.sites[cells.site]])
        median = np.exp(np.median(bound.nodes(bound.rates).log_z).clip(-50, 50))
        sample = _doubting_scale(sample, margins, median, 1 / np.log(2))
    composite = Composite(choices.kind, process.law, Terms(record, cells, pairs), bound)
    return Problem(dataset, process, choices, sample, unblocked, cutoff, composite)


def _doubting_scale(sample: Extremes, margins: str, found: float, expected: float) -> Extremes:
    """With a warning, where the data are plainly not on the scale that `margins` says."""
    with np.errstate(all="ignore"):
        mismatch = np.abs(np.log(found) - np.log(expected))
    if is_precipitation(sample.array) or mismatch > np.log(_IMPLAUSIBLE_RATIO):
        return sample.noting(about_fits.unlike_scale(margins))
    return sample


def _refuse_hopeless_work(problem: Problem) -> None:
    terms, cutoff = problem.composite.terms, option("cutoff")
    if not len(terms):
        raise DataError(
            "No pair of sites has an extreme value at a time when both are observed. Give a "
            f"larger {cutoff}, or use sites whose records overlap."
        )
    if problem.choices.joint:
        n_parameters = len(problem.layout.names)
        entries = n_parameters * (n_parameters + problem.record.n_steps / 2)
        held = len(terms) + len(terms.pairs) * (terms.n_strata - 1)
        require_memory(
            _JOINT_BYTES_A_TERM * held + _JOINT_BYTES_AN_ENTRY * entries,
            f"A joint fit of {n_parameters:,} parameters to {len(terms):,} terms",
            f"{either('Use joint=False', 'Leave out --joint')}, or give a shorter {cutoff} or a "
            f"smaller region with {option('bbox')}",
        )
