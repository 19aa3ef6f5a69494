"""Arguments that have a value for each site or pair, matched to the sites by their labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.text import listing


def in_site_order(given: Any, ids: Any, argument: str) -> Any:
    """A labelled vector or matrix as an array in the order of `ids`; anything else as it is.

    A site without a label gets NaN.
    """
    if isinstance(given, Mapping):
        # As text, since keys are labels even where they count 0, 1, 2, ...
        given = pd.Series(given).rename(index=str)
    elif isinstance(given, xr.DataArray) and given.ndim in (1, 2):
        if "time" in given.dims:
            raise DataError(f"{argument} cannot vary in time. Give it over the sites alone.")
        given = given.to_pandas()
    if not isinstance(given, pd.Series | pd.DataFrame):
        return given
    names = pd.Index(ids).astype(str)
    for axis, labels in enumerate(given.axes):
        # Rows numbered 0, 1, 2, ... are unlabelled, unless the sites have just those names.
        text = labels.astype(str)
        if np.array_equal(labels, np.arange(len(labels))) and not names.isin(text).all():
            continue
        if text.has_duplicates:
            repeated = listing(text[text.duplicated()].unique(), 3)
            raise DataError(f"{argument} has {repeated} more than once. Label each site once.")
        if not names.isin(text).any():
            raise DataError(
                f"{argument} is labelled {listing(text, 3)}, but the sites are "
                f"{listing(names, 3)}. Label each site once, or give a plain array in the order "
                "of data.array.site."
            )
        given = given.set_axis(text, axis=axis).reindex(names, axis=axis)
    return given.to_numpy()


def finite_numbers(given: Any, name: str) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise DataError(f"{name} must be one or more finite numbers.")
    return values.astype(float)


def by_site(given: Any, ids: Any, name: str) -> Floats:
    """One finite number a site: from one for all, a sequence in order, or anything labelled."""
    if isinstance(given, xr.DataArray) and given.dims != ("site",):
        given = given.to_numpy()
    ordered = in_site_order(given, ids, name)
    if ordered is not given and np.shape(ordered) == (len(ids),) and pd.isna(ordered).any():
        missing = listing(np.asarray(ids)[pd.isna(ordered)])
        raise DataError(f"{name} has no value for {missing}. Give one for each site.")
    values = finite_numbers(ordered if ordered is given else ordered.tolist(), name)
    if values.shape not in ((), (len(ids),)):
        raise DataError(f"Give {name} as one number, or one for each of the {len(ids)} sites.")
    return np.broadcast_to(values, len(ids)) + 0.0
