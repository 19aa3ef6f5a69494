import pandas as pd
import pytest

import spatext as sx
from tests.risk.records import PROCESS, rain


def test_running_totals_are_not_forgotten_once_they_are_summed():
    quarters = rain(80).assign_coords(time=pd.date_range("2000", periods=80 * 91, freq="6h"))
    running = quarters.copy(data=quarters.values.reshape(-1, 4, 5).cumsum(axis=1).reshape(-1, 5))
    with pytest.warns(sx.DataWarning, match="running totals"):
        daily = sx.SpatioTemporalData(running).resample("1D")
    with pytest.warns(sx.DataWarning, match="running totals"):
        res = sx.LedfordTawn(daily.isel(site=[0, 1, 2]), PROCESS).fit()
    with pytest.warns(sx.DataWarning, match="running totals"):
        assert "running totals" in res.return_level(10, extremal_index=1).attrs["notes"]
