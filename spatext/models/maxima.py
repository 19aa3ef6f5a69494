"""The model of block maxima."""

from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arguments import check_flags
from spatext.data import Geometry, block_maxima
from spatext.data.declustered import refuse_declustered
from spatext.fitting.pairs import Cutoff, Weights, refuse_hopeless_pairs
from spatext.fitting.sample import screened
from spatext.likelihood import kinds
from spatext.likelihood.terms import Terms
from spatext.margins import GEV
from spatext.margins.frechet import Margins, known_scale, rank_scale
from spatext.margins.parametric import MaximaMargins
from spatext.models.arguments import (
    check_arguments,
    has_site_values,
    question_known_scale,
)
from spatext.models.base import PairwiseModel
from spatext.processes import Process
from spatext.readers.dataset import SpatioTemporalData, as_data

_DEFAULT_MARGINS = GEV()


class BlockMaxima(PairwiseModel):
    """The pairwise likelihood of each block's site-wise maxima (Padoan, Ribatet and Sisson).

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

    Examples
    --------
    >>> import spatext as sx
    >>> fields = sx.Smith(200, 300, 150).simulate([(0, 0), (10, 0), (0, 10)], 3640, rng=1)
    >>> sx.BlockMaxima(fields, sx.Smith(), block=91, margins="frechet").nobs
    40
    """

    _title = "Block maxima"

    def __init__(
        self,
        data: SpatioTemporalData | xr.DataArray,
        process: Process,
        *,
        block: str | int | None = "year",
        min_coverage: float = 0.8,
        margins: GEV | str = _DEFAULT_MARGINS,
        cutoff: Cutoff = "auto",
        weights: Weights = None,
        joint: bool = False,
    ) -> None:
        check_arguments(process, margins, GEV)
        check_flags(joint=joint)
        dataset = as_data(data)
        refuse_declustered(dataset.array, "A fit to block maxima")
        refuse_hopeless_pairs(Geometry.of(dataset.array), cutoff, weights)
        sample = screened(dataset.array, same_step=False)
        steps = np.broadcast_to(1, dataset.array.shape)
        if block is not None:
            sample.unblocked = sample.array
            sample.array, steps = block_maxima(sample.array, block, min_coverage)
        sample.reduce_to_maxima(own_margin=margins == "ranks" or has_site_values(margins))
        sample.pair_up(cutoff, weights, need_partner=joint and has_site_values(margins))
        record, cells = sample.record, sample.record.cells
        bound: Margins
        if isinstance(margins, GEV):
            bound = MaximaMargins(margins, record, sample.covariates())
        elif margins == "ranks":
            bound = rank_scale(record, cells, cells.ranks_from_top())
        else:
            bound = known_scale(margins, record, cells, steps[cells.step, sample.sites[cells.site]])
            median = np.exp(np.median(bound.nodes(bound.rates).log_z).clip(-50, 50))
            question_known_scale(sample, margins, median, 1 / np.log(2))
        options: dict[str, Any] = {"block": block, "min_coverage": min_coverage, "margins": margins}
        options |= {"cutoff": cutoff, "weights": weights, "joint": joint}
        terms = Terms(record, cells, sample.pairs)
        super().__init__(dataset, process, options, sample, terms, bound, kinds.MAXIMA)

    def _describe(self) -> dict[str, str]:
        block = self._options["block"]
        names = {None: "maxima as given", "year": "years"}
        return {"likelihood": self._title, "block": names.get(block, f"{block} steps")}
