"""Regimes: the distinct sets of time covariates, and a formula's columns over them."""

from collections.abc import Iterable

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.memory import require_memory
from spatext.core.notes import option
from spatext.margins.design import Predictor


def find_regimes(predictors: Iterable[Predictor]) -> tuple[Ints, Ints] | None:
    """One step of each regime, and each step's regime. None without time covariates."""
    bases = [predictor.basis for predictor in predictors]
    places = [basis.distinct_steps()[1] for basis in bases if basis and basis.varies_in_time]
    if not places:
        return None
    _, steps, regimes = np.unique(places, axis=1, return_index=True, return_inverse=True)
    return steps, regimes.ravel()


def regime_columns(predictor: Predictor, regime_steps: Ints, n_sites: int) -> list[Floats]:
    """The formula's own columns. Each broadcasts to (regimes, sites)."""
    basis = predictor.basis
    assert basis is not None
    steps = regime_steps if basis.varies_in_time else regime_steps[:1]
    require_memory(
        32 * predictor.width * len(steps) * n_sites,
        f"The {predictor.parameter.name} at {len(steps):,} times and {n_sites:,} sites",
        f"Take a smaller region with {option('bbox')}, or covariates that change once a year",
    )
    n_sites = n_sites if basis.varies_in_space else 1
    # The columns mostly vary along one axis, and shrink to it.
    rows = basis.evaluate(np.tile(np.arange(n_sites), len(steps)), np.repeat(steps, n_sites))
    return [_shrink(column.reshape(len(steps), n_sites)) for column in rows.T]


def _shrink(column: Floats) -> Floats:
    column = column[:1] if (column == column[:1]).all() else column
    return np.array(column[:, :1] if (column == column[:, :1]).all() else column)
