"""What one table holds, whatever its layout."""

from dataclasses import dataclass, field

from spatext.core.arrays import Floats, Ints
from spatext.readers.tables.cells import Cells
from spatext.readers.tables.dates import Times
from spatext.readers.tables.sites import Facts

DEFAULT_NAME = "precipitation"


@dataclass(frozen=True)
class Series:
    """One variable, with a row for each row of the table and a column for each of ``columns``."""

    values: Floats
    columns: list[int]
    units: str | None
    required: bool = True


@dataclass(frozen=True)
class Readings:
    """``site`` indexes the rows of ``facts``, and broadcasts against each variable's values."""

    body: Cells
    times: Times
    site: Ints
    facts: Facts
    variables: dict[str, Series] = field(default_factory=dict)
