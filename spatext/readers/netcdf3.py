"""The length that a NetCDF-3 file must have.

The NetCDF library reads whatever a truncated file lacks as zeros, which pass for dry days. The
header, laid out in Unidata's "NetCDF Classic and 64-bit Offset File Formats", says where the data
end.
"""

import math
import os
from typing import BinaryIO

_TYPE_SIZES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))


def required_length(file: BinaryIO) -> int:
    """Bytes up to the end of the last value. Raises ValueError if the header is not whole."""
    header = _Header(file)
    n_records = header.count()
    if n_records == 256**header.width - 1:  # written as a stream, with the count left open
        n_records = 0
    lengths = []
    for _ in header.entries():
        header.skip(header.count())
        lengths.append(header.count())
    header.skip_attributes()

    end = 0
    records = []  # the start and the size in one record of each record variable
    try:
        for _ in header.entries():
            header.skip(header.count())
            shape = [lengths[header.count()] for _ in range(header.count())]
            header.skip_attributes()
            size = header.type_size() * math.prod(length for length in shape if length)
            header.count()  # the stated size, which overflows for large variables
            start = header.integer(4 if header.version == 1 else 8)
            if shape and shape[0] == 0:
                records.append((start, size))
            else:
                end = max(end, start + size)
    except IndexError:
        raise ValueError("unknown dimension") from None
    if records and n_records:
        padded = sum(-(-size // 4) * 4 for _, size in records)
        stride = records[0][1] if len(records) == 1 else padded
        end = max(end, *(start + (n_records - 1) * stride + size for start, size in records))
    return end


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.length = file.seek(0, os.SEEK_END)
        file.seek(3)
        self.version = self.integer(1)
        self.width = 8 if self.version == 5 else 4

    def integer(self, n_bytes: int) -> int:
        data = self.file.read(n_bytes)
        if len(data) < n_bytes:
            raise ValueError("the header ends early")
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.integer(self.width)

    def entries(self) -> range:
        self.integer(4)  # what kind of list this is
        return range(self.count())

    def type_size(self) -> int:
        code = self.integer(4)
        if code not in _TYPE_SIZES:
            raise ValueError("unknown type")
        return _TYPE_SIZES[code]

    def skip(self, n_bytes: int) -> None:
        if n_bytes > self.length:
            raise ValueError("the header ends early")
        self.file.seek(-(-n_bytes // 4) * 4, os.SEEK_CUR)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(self.count())
            self.skip(self.type_size() * self.count())
