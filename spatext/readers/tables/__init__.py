"""Gauge tables in CSV and its dialects, read as CF station data.

`reader` takes each file through these steps, under the user's `options`.

    decoding      bytes to text
    cells         text to a rectangle of cells
    outline       the header, the notes beside it and the data, with the help of
                  headings (what one means), time_columns and rows (comments and footers)
    dates         each row's time, from the spellings of its date
    wide, long    the two layouts to readings, with the help of numbers and sites
    assembly      the readings of all files to one Dataset, with the sites as its coordinates

`site_list` reads a table that has positions and no readings.
"""

from spatext.readers.tables.reader import read_table
from spatext.readers.tables.site_list import read_site_list

__all__ = ["read_site_list", "read_table"]
