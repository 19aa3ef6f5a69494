"""A composite likelihood on a resample of its steps, with the same thresholds and pairs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data.observed import ObservedMask
from spatext.data.record import Cells, Record
from spatext.likelihood.composite import Composite
from spatext.likelihood.terms import Terms
from spatext.margins.frechet import KnownMargins, Nodes, rank_scale
from spatext.margins.parametric import ExcessMargins

_FEWEST_DISTINCT = 3


def resample(
    composite: Composite, steps: Ints, ranks: Callable[[Record, Cells], Floats] | None
) -> tuple[Composite, Bools]:
    """The likelihood of the given steps, and the sites that the draw has left too few values.

    Those sites count as unobserved. `ranks` gives the cells' ranks where the margins are ranks.
    A varying rate's trend is fitted anew, which raises a `DataError` if it fails.
    """
    terms, margins = composite.terms, composite.margins
    record, n_counted = terms.record, len(terms.record.cells)
    drawn = np.bincount(steps, minlength=record.n_steps)
    scarce = np.zeros(record.n_sites, dtype=bool)
    if ranks or margins.rows.design.local.any():
        distinct = np.bincount(record.cells.site, drawn[record.cells.step] > 0, record.n_sites)
        scarce = distinct < _FEWEST_DISTINCT

    copies = drawn[terms.cells.step] * ~scarce[terms.cells.site]
    origin = np.repeat(np.arange(len(copies)), copies)
    nth_copy = np.arange(len(origin)) - np.repeat(np.cumsum(copies) - copies, copies)
    cells = terms.cells[origin]
    places = np.argsort(steps, kind="stable")[(np.cumsum(drawn) - drawn)[cells.step] + nth_copy]
    cells = replace(cells, step=places.astype(np.int32))
    bits = np.where(scarce[:, None], np.uint8(0), record.observed_mask.bits)
    observed_mask = ObservedMask(bits, record.observed_mask.pattern[steps])
    new = Record(cells[origin < n_counted], observed_mask, record.threshold, record.is_maxima)

    if ranks:
        with np.errstate(all="ignore"):
            ranked = rank_scale(new, cells, ranks(new, cells))
        nodes = ranked.nodes(ranked.rates)
        # A scarce site's threshold is in no term, and only has to be finite.
        margins = KnownMargins(Nodes(np.nan_to_num(nodes.log_z), nodes.log_jacobian), new.n_sites)
    else:
        thresholds = np.arange(len(terms.cells), len(terms.degree), terms.n_strata)
        margins = margins.resampled(new, cells, np.r_[origin, thresholds])
    if isinstance(margins, ExcessMargins) and (step_rates := composite.margins.step_rates):
        margins = margins.following(step_rates.resampled(new, steps))
    terms = Terms(new, cells, terms.pairs, margins.strata)
    return replace(composite, terms=terms, margins=margins), scarce
