import json
import shlex
from dataclasses import dataclass

import pytest

from spatext.cli import main
from spatext.workflows.demo import simulate_rainfall


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    @property
    def refusal(self):
        """The message of a run that ended as bad input should."""
        assert (self.status, self.out) == (2, "")
        (line,) = self.err.splitlines()
        assert line.startswith("error: ")
        return line


@pytest.fixture
def spatext(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def rain():
    """Twelve years at eight gauges, either side of the prime meridian."""
    rain = simulate_rainfall(1).isel(site=slice(8)).sel(time=slice("1992"))
    return rain.assign_coords(lon=rain["lon"] - 10.5)


@pytest.fixture(scope="session")
def rain_file(rain, tmp_path_factory):
    path = tmp_path_factory.mktemp("rain") / "rain.nc"
    rain.to_netcdf(path)
    return path
