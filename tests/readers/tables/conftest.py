import pytest

from spatext.readers.tables import read_table


@pytest.fixture
def write(tmp_path):
    def write(content, name="gauges.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read the content as a table, with made-up positions for A and B unless told otherwise."""

    def read(content, sites=(("A", (11, 46)), ("B", (12, 47))), **options):
        sites = dict(sites) if isinstance(sites, tuple) else sites
        return read_table([write(content)], sites=sites, **options)

    return read
