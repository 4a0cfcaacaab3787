import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.data.level3.reading import Level3Files
from amfnet.errors import InputError
from tests.validation.overpasses import swath


@pytest.fixture(scope="module")
def level3():
    days = [swath([10.5, -40.5], [-100.5, 20.5], [300 + day, 250], f"2020-01-0{day}") for day in (1, 2)]
    return amfnet.grid(days, 1, period="day")


def read(dataset, folder):
    dataset.to_netcdf(folder / "grid.nc")
    return list(Level3Files([folder / "grid.nc"]))


def with_another_epoch(dataset):
    dataset = dataset.copy()
    for name in ("time", "time_bounds"):
        dataset[name].encoding["units"] = "hours since 2010-01-01"
    return dataset


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.sel(latitude=slice(0, 30), longitude=slice(-120, -90)),
        lambda data: data.isel(latitude=slice(None, None, -1), time=[1, 0]),
        lambda data: data.assign_coords(longitude=data.longitude % 360).sortby("longitude"),
        lambda data: data.transpose("longitude", "latitude", ...),
        lambda data: data.isel(time=1),
        lambda data: data[["ozone_total_column"]],
        with_another_epoch,
    ],
)
def test_a_grid_saved_again_by_xarray_keeps_its_places_and_days(level3, change, tmp_path):
    last = read(change(level3), tmp_path)[-1]
    assert (str(last.start), str(last.stop)) == ("2020-01-02", "2020-01-03")
    assert (last.value[100, 79], last.day_count[100, 79]) == (302, 1)
    assert np.isfinite(last.value).sum() <= 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.assign_attrs(format_version=2), "format version 2"),
        (lambda data: data.assign_coords(longitude=data.longitude + 0.5), "not squares"),
        (lambda data: data[["ozone_total_column"]].coarsen(longitude=3).mean(), "not squares"),
        (lambda data: data.mean("time").drop_vars("time_bounds", errors="ignore"), "has no time"),
        (lambda data: xr.concat([data, data], "time", data_vars="minimal"), "would count twice"),
        (
            lambda data: data.assign(
                ozone_total_column=data.ozone_total_column.assign_attrs(units="mol m-2")
            ),
            "is in 'mol m-2'",
        ),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(level3, change, cause, tmp_path):
    with pytest.raises(InputError, match=f"grid.nc: .*{cause}"):
        read(change(level3), tmp_path)
