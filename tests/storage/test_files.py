"""Files that are not whole fits, and writes that fail."""

import pickle
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import spatext as sx
from spatext.storage import container, writing
from tests.risk.records import PROCESS, fit, rain

SAVED = Path(__file__).parent / "version_1" / "gridded.nc"


@pytest.fixture
def path(tmp_path):
    copy = tmp_path / "fit.nc"
    copy.write_bytes(SAVED.read_bytes())
    return copy


def test_a_newer_format_is_refused(path):
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99
    with pytest.raises(sx.DataError, match=r"version 99.*Upgrade"):
        sx.load(path)


def test_an_edited_value_is_noticed(path):
    with netCDF4.Dataset(path, "a") as file:
        file["params"][0] += 1e-9
    with pytest.raises(sx.DataError, match="checksum"):
        sx.load(path)


def test_a_truncated_file_is_refused(path):
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 4, 40, dtype=int):
        path.write_bytes(whole[:length])
        with pytest.raises(sx.DataError, match="damaged"):
            sx.load(path)


def test_a_changed_byte_is_refused_or_changes_nothing(path, tmp_path):
    whole, refused = path.read_bytes(), 0
    expected = sx.load(path).save(tmp_path / "again.nc").read_bytes()
    rng = np.random.default_rng(0)
    for place in np.r_[rng.integers(6000, size=60), rng.integers(len(whole), size=60)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = sx.load(path)
        except sx.DataError:
            refused += 1
        else:  # The name of a dimension, or padding.
            assert loaded.save(tmp_path / "again.nc").read_bytes() == expected
    assert refused > 60


def test_other_files_are_refused(tmp_path):
    rain(1).to_netcdf(tmp_path / "data4.nc")
    rain(1).drop_vars("time").to_netcdf(tmp_path / "data3.nc", format="NETCDF3_64BIT")
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps({"params": 1}))
    for name in ("data4.nc", "data3.nc", "fit.pickle"):
        with pytest.raises(sx.DataError, match="not a saved fit"):
            sx.load(tmp_path / name)
    for missing in (tmp_path / "none.nc", tmp_path):
        with pytest.raises(sx.DataError, match="no file"):
            sx.load(missing)
    with pytest.raises(sx.DataError, match="path"):
        sx.load(3)


def test_a_compressed_copy_loads(tmp_path):
    with (
        xr.open_dataset(SAVED, decode_cf=False) as file,
        netCDF4.Dataset(tmp_path / "4.nc", "w") as copy,
    ):
        copy.setncatts(file.attrs)
        for name, size in file.sizes.items():
            copy.createDimension(name, size)
        for name, v in file.variables.items():
            copy.createVariable(name, v.dtype, v.dims, zlib=True)[...] = v.values
    assert sx.load(tmp_path / "4.nc").return_level(10).identical(sx.load(SAVED).return_level(10))


@pytest.mark.parametrize(
    "change",
    [
        lambda tree: tree["process"].update(name="Path"),
        lambda tree: tree["process"]["arguments"].update(range=-1),
        lambda tree: tree["uncertainty"]["own"]["rows"].fill(10**6),
        lambda tree: tree.pop("risk"),
    ],
)
def test_a_true_checksum_does_not_vouch_for_the_contents(path, change):
    _, tree = container.read(sx.load(path).save(path))
    change(tree)
    container.write(tree, path)
    with pytest.raises(sx.DataError, match="damaged"):
        sx.load(path)


def test_loading_and_answering_need_no_formula_parser(monkeypatch):
    monkeypatch.setitem(sys.modules, "formulaic", None)
    res = sx.load(SAVED)
    assert "~ x + year" in str(res.summary())
    assert (res.return_level(10, at=1992) != res.return_level(10, at=2000)).all()


def test_an_interrupted_write_leaves_the_old_file(path, monkeypatch):
    def interrupted(tree, temporary):
        temporary.write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(writing.container, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit().save(path)
    assert path.read_bytes() == SAVED.read_bytes()
    assert list(path.parent.iterdir()) == [path]


def test_the_returned_path_is_the_file_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert sx.load(SAVED).save("~/fit.nc").samefile(tmp_path / "fit.nc")


def test_the_input_is_not_overwritten(tmp_path):
    rain(15, start=1990).to_netcdf(source := tmp_path / "rain.nc")
    before, res = source.read_bytes(), sx.LedfordTawn(sx.open_data(source), PROCESS).fit()
    with pytest.raises(sx.DataError, match="also an input"):
        res.save(source)
    assert source.read_bytes() == before
