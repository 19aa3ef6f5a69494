"""Gauge tables in CSV and its dialects, read as CF station data.

`reader` takes each file through these steps, under the user's `options`.

    cells         bytes to a rectangle of cells
    outline       the header, the data rows and the time columns, by what the headings mean
    dates         each row's time
    wide, long    the two layouts to readings, with the help of numbers and sites
    assembly      the readings of all files to one Dataset, with the sites as its coordinates
"""

from spatext.readers.tables.reader import read_site_list, read_table

__all__ = ["read_site_list", "read_table"]
