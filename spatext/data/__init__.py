"""Files and xarray objects to (time, site) arrays: units, calendars, distances and checks.

Start at `opening` (``open_data``) or `container` (``SpatioTemporalData``).

Making the array
    reading/      any layout to (time, site); its docstring gives the order of the work
    tables/       CSV gauge tables to a station Dataset, which is then read like any other
    quantity      which variable is precipitation, and what brings it to mm per step
    units         spellings of depths, rates and lengths

What an array says
    geometry      distances, lags and neighbours
    grid          the grid that the sites came from
    timeline      the step, the season and the length in years
    seasons       the part of each year that is kept
    calendars     dates of any CF calendar as integers
    declustered   the marks of data whose storms are one step each
    checks/       faults that would mislead a fit
    description   the array in words
    notes         what was dropped or converted
    calls         the calls that made it, for a report to repeat

Merging steps
    resampling    totals over longer periods
    blocks        block maxima
    groups        the reductions behind both, in memory or on Dask

For the whole package
    memory        the limit on what a piece of work may ask for
    text          a file's text, made safe for a terminal
"""

from spatext.data.blocks import block_maxima
from spatext.data.geometry import Geometry
from spatext.data.grid import to_grid
from spatext.data.quantity import is_precipitation
from spatext.data.timeline import Timeline

__all__ = [
    "Geometry",
    "Timeline",
    "block_maxima",
    "is_precipitation",
    "to_grid",
]
