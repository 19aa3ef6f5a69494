import os
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real rainfall files, which belong to others and are not in this project."""
    folder = os.environ.get("SPATEXT_TEST_DATA")
    if not folder:
        pytest.skip("SPATEXT_TEST_DATA is not set, so the real rainfall files are not available")
    return Path(folder)


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes on loopback. One that a test kills is started again."""
    distributed = pytest.importorskip("distributed")
    import dask

    # By default a worker that is absent 15 s after a kill is given up, which a slow start or a
    # second kill can bring about.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as started,
    ):
        yield started


@pytest.fixture
def client(cluster):
    from spatext.core.parallel import connect

    with connect(cluster.scheduler_address) as connected:
        yield connected


@pytest.fixture
def save(tmp_path):
    """Write a data set to a new NetCDF file, and give its path."""
    numbers = count()

    def write(dataset, name=None, **options):
        path = tmp_path / (name or f"made_{next(numbers)}.nc")
        dataset.to_netcdf(path, **options)
        return path

    return write


@pytest.fixture
def no_windows():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
