import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatext as sx
from spatext.data import Timeline
from tests.data.samples import dates, rain, stations

LABELS = ["b", "a", "c"]


def ensemble(time=None, dim="member", labels=LABELS):
    time = dates(periods=730, calendar="noleap") if time is None else time
    runs = [stations(time, values=rain((len(time), 3), seed)) for seed in range(len(labels))]
    return xr.concat(runs, pd.Index(labels, name=dim))


def pooled(dataset, **options):
    return sx.SpatioTemporalData(dataset, members="pool", **options)


def assert_holds(data, dataset, labels=LABELS):
    array = data.array
    np.testing.assert_array_equal(array.values, dataset.pr.values.reshape(-1, 3))
    assert array["member"].values.tolist() == np.repeat(labels, dataset.sizes["time"]).tolist()
    np.testing.assert_array_equal(array["time"].values, np.tile(dataset.time.values, len(labels)))


@pytest.mark.parametrize("dim", ["member", "realization", "number", "simulation"])
@pytest.mark.parametrize("lazy", [False, True])
def test_members_follow_one_another_with_their_own_dates(dim, lazy):
    dataset = ensemble(dim=dim)
    turned = dataset.transpose("station", "time", dim)
    data = pooled(turned.chunk(time=100) if lazy else turned)
    assert (data.array.chunks is not None) == lazy
    assert_holds(data, dataset)
    assert Timeline.of(data.array).years == 6
    assert "2000-01-01 to 2001-12-31, steps of 1 day" in repr(data)
    assert "members:    3, pooled as further years: b, a" in repr(data)


@pytest.mark.parametrize("chunks", [None, 500])
@pytest.mark.parametrize("stated", ["dimension", "coordinate", "attribute"])
def test_files_by_member_and_by_period_in_any_order(tmp_path, stated, chunks):
    dataset = ensemble(labels=["r1", "r2", "r3"])
    for label in dataset.member.values:
        for year in ("2000", "2001"):
            part = dataset.sel(member=[label] if stated == "dimension" else label, time=year)
            if stated == "attribute":
                part = part.drop_vars("member").assign_attrs(variant_label=label)
            part.to_netcdf(tmp_path / f"{label}_{year}.nc")
    files = sorted(tmp_path.iterdir(), reverse=True)
    assert_holds(sx.open_data(files, members="pool", chunks=chunks), dataset, ["r1", "r2", "r3"])
    assert_holds(sx.open_data(files, members="r2"), dataset.sel(member=["r2"]), ["r2"])
    with pytest.raises(sx.DataError, match=r"repeats the time.*members=.pool"):
        sx.open_data(files)


def test_a_label_is_no_position():
    dataset = ensemble(labels=[2, 1, 0])
    one = dataset.isel(member=[0])
    assert_holds(sx.SpatioTemporalData(dataset, members=2), one, ["2"])
    assert_holds(sx.SpatioTemporalData(pooled(dataset), members="2"), one, ["2"])
    assert_holds(pooled(dataset).sel(member=2), one, ["2"])
    unlabelled = sx.SpatioTemporalData(dataset.drop_vars("member"), members=0)
    assert_holds(unlabelled, one, ["0"])


def test_selections_are_made_in_each_member_and_saved_data_read_back(tmp_path):
    dataset = ensemble()
    dataset.to_netcdf(tmp_path / "all.nc")
    data = sx.open_data(tmp_path / "all.nc", members="pool", months=[6, 7], start=2001)
    summer = dataset.sel(time=slice("2001-06", "2001-07"))
    assert_holds(data, summer)
    assert Timeline.of(data.array).years == 3
    whole = pooled(dataset)
    assert_holds(whole.sel(time=slice("2001-06", "2001-07")), summer)
    assert_holds(whole.sel(time=whole.array.time.dt.year == 2001), dataset.sel(time="2001"))
    assert_holds(whole.isel(time=slice(730, None)), dataset.isel(member=[1, 2]), ["a", "c"])
    for k, each in enumerate([data, whole.decluster(20.0), whole.block_maxima()]):
        each.array.to_netcdf(tmp_path / f"{k}.nc")
        xr.testing.assert_identical(sx.open_data(tmp_path / f"{k}.nc").array, each.array)


def test_members_of_one_winter_each_are_as_many_seasons():
    data = pooled(ensemble(dates("2000-12-01", 90, calendar="noleap")))
    timeline = Timeline.of(data.array)
    assert (timeline.steps_per_year, timeline.years) == (90, 3)
    assert len(data.block_maxima().array) == 3


def uneven_members():
    """The second begins on the day after the first ends, and the third has a hole."""
    dataset = ensemble(dates(periods=1461))
    steps = [range(500), range(500, 1461), np.r_[3:200, 230:800]]
    runs = [dataset.isel(member=k, time=list(own)) for k, own in enumerate(steps)]
    runs[0].pr[-1], runs[1].pr[0] = 200.0, 300.0
    return runs, pooled(xr.concat(runs, "time", coords=["member"], compat="equals"))


@pytest.mark.parametrize(
    "operation",
    [
        lambda data: data.decluster(25.0, run=2),
        lambda data: data.resample("1MS"),
        lambda data: data.resample("1D"),
        lambda data: data.block_maxima(min_coverage=0.1),
        lambda data: data.block_maxima(7, min_coverage=0.1),
    ],
)
def test_nothing_merges_two_members(operation):
    runs, data = uneven_members()
    together = operation(data).array
    apart = [operation(sx.SpatioTemporalData(run)).array for run in runs]
    np.testing.assert_array_equal(together.values, np.concatenate(apart))
    np.testing.assert_array_equal(together.time, np.concatenate([each.time for each in apart]))
    assert together.member.values.tolist() == np.repeat(LABELS, list(map(len, apart))).tolist()
    years = sum(Timeline.of(each).years for each in apart)
    assert Timeline.of(together).years == pytest.approx(years)


def test_each_member_may_have_its_own_covariate(tmp_path):
    dataset = ensemble()
    gmt = xr.DataArray([[1.0, 2], [3, 4], [5, 6]], {"member": LABELS, "year": [2000, 2001]})
    expected = np.repeat([1, 2, 3, 4, 5, 6], 365).tolist()
    gmt.to_dataframe("gmt")[::-1].to_csv(tmp_path / "gmt.csv")
    for given in ({"gmt": gmt.T}, tmp_path / "gmt.csv"):
        assert pooled(dataset, covariates=given).array["gmt"].values.tolist() == expected
    one = sx.SpatioTemporalData(dataset, members="a", covariates={"gmt": gmt})
    assert one.array["gmt"].values.tolist() == expected[730:1460]
    inside = dataset.assign(gmt=(("member", "time"), np.reshape(expected, (3, -1))))
    assert pooled(inside).array["gmt"].values.tolist() == expected
    shared = pooled(dataset, covariates={"gmt": {2000: 1, 2001: 2}})
    assert shared.array["gmt"].values.tolist() == expected[:730] * 3
    with pytest.raises(sx.DataError, match="no value for 2000 of member c"):
        pooled(dataset, covariates={"gmt": gmt[:2]})


@pytest.mark.parametrize(
    ("dataset", "members", "message"),
    [
        (ensemble(), None, r"dimension 'member' of length 3.*members=.pool.*members=.b"),
        (ensemble(), "z", "no member 'z'. Their members are b, a"),
        (ensemble(), ["a"], "the label of one member"),
        (ensemble(labels=["a", "a"]), "pool", "several members one label"),
        (ensemble().expand_dims(level=2), "pool", "dimension 'level' of length 2"),
        (stations(), "pool", "names no ensemble member"),
    ],
)
def test_refusals(dataset, members, message):
    with pytest.raises(sx.DataError, match=message):
        sx.SpatioTemporalData(dataset, members=members)
