import pytest

from spatext.core.errors import DataError
from spatext.core.memory import _cgroup_limits, memory_limit
from spatext.readers.dataset import SpatioTemporalData
from tests.data.samples import stations


@pytest.mark.parametrize(("text", "size"), [("2GB", 2e9), ("1.5 gib", 1.5 * 2**30), ("4e6", 4e6)])
def test_the_environment_sets_the_limit(monkeypatch, text, size):
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", text)
    assert memory_limit() == size


def test_an_unreadable_limit_is_refused(monkeypatch):
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", "plenty")
    with pytest.raises(DataError, match="such as 2GB"):
        memory_limit()


def test_limits_of_a_control_group_and_its_parents(tmp_path):
    (tmp_path / "jobs/one").mkdir(parents=True)
    (tmp_path / "jobs/one/memory.max").write_text("max\n")
    (tmp_path / "jobs/memory.max").write_text("2000\n")
    (tmp_path / "membership").write_text("0::/jobs/one\n")
    assert _cgroup_limits(tmp_path / "membership", tmp_path) == [2000]


def test_a_distance_matrix_over_the_limit_is_refused(monkeypatch):
    data = SpatioTemporalData(stations(n=100))
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", "50kB")
    with pytest.raises(DataError, match=r"100 sites needs about 80 kB.*bbox"):
        data.distances()
