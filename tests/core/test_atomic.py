import errno
import os
import stat

import pytest

from spatext import DataError
from spatext.core.atomic import atomic_path, check_output


def write(path, text, error=None, **options):
    with atomic_path(path, **options) as temporary:
        temporary.write_text(text)
        if error:
            raise error


def test_the_target_changes_only_at_the_end(tmp_path):
    target = tmp_path / "fit.nc"
    target.write_text("old")
    with atomic_path(str(target)) as temporary:
        temporary.write_text("new")
        assert (temporary.parent, temporary.suffix) == (tmp_path, ".nc")
        assert target.read_text() == "old"
    assert target.read_text() == "new"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (RuntimeError(), RuntimeError),
        (OSError(errno.ENOSPC, "No space left on device"), DataError),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, error, raised):
    target = tmp_path / "fit.nc"
    target.write_text("old")
    with pytest.raises(raised):
        write(target, "half", error)
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_permissions_are_those_of_a_plain_write(tmp_path):
    plain, target = tmp_path / "plain", tmp_path / "atomic"
    plain.write_text("")
    write(target, "new")
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    write(target, "newer")
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_a_link_is_written_through(tmp_path):
    real, link = tmp_path / "real.nc", tmp_path / "link.nc"
    link.symlink_to(real)
    write(link, "new")
    assert link.is_symlink()
    assert real.read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent/fit.nc", "does not exist"),
        (".", "is a folder"),
        ("new/", "is a folder"),
        ("pipe", "not a regular file"),
        ("x" * 300, "could not be written"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_paths(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(DataError, match=message):
        write(f"{tmp_path}/{name}", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


@pytest.mark.parametrize("path", ["", None, "a\0b"])
def test_what_is_no_path(path):
    with pytest.raises(DataError, match="must be the path"):
        check_output(path)


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_no_permission(tmp_path):
    (tmp_path / "locked").mkdir(0o500)
    (tmp_path / "kept.nc").touch(0o400)
    for name in ("locked/fit.nc", "kept.nc"):
        with pytest.raises(DataError, match="no permission"):
            check_output(tmp_path / name)


def test_an_input_is_refused_under_any_name(tmp_path):
    rain = tmp_path / "rain[1].nc"
    rain.write_text("data")
    (tmp_path / "soft").symlink_to(rain)
    (tmp_path / "hard").hardlink_to(rain)
    for output in ("rain[1].nc", "soft", "hard", f"../{tmp_path.name}/rain[1].nc"):
        for inputs in (rain, [tmp_path / "absent", tmp_path / "soft"], [f"{tmp_path}/*.nc"]):
            with pytest.raises(DataError, match="also an input"):
                write(tmp_path / output, "fit", inputs=inputs)
    assert rain.read_text() == "data"
    assert check_output(tmp_path / "fit.nc", [rain]) == tmp_path / "fit.nc"


def test_nothing_is_written_inside_an_input_store(tmp_path):
    (tmp_path / "rain.zarr/pr").mkdir(parents=True)
    with pytest.raises(DataError, match="inside the input"):
        check_output(tmp_path / "rain.zarr/pr/zarr.json", [tmp_path / "rain.zarr"])
