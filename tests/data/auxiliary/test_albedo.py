"""The products' layouts are built here as other programs read them; no real file has been tried."""

import h5py
import numpy as np
import pytest
import xarray as xr

from amfnet import InputError
from amfnet.data.auxiliary.albedo import AlbedoClimatology

LATITUDE, LONGITUDE = np.arange(-85, 90, 10.0), np.arange(-175, 180, 10.0)
BANDS_NM = np.array([328.0, 335, 440])
MID_APRIL = np.datetime64("2019-04-16")


def truth(month, nm, lat, lon):
    return 0.2 + 0.01 * month + 0.001 * (nm - 328) + 0.001 * lat + 0.0003 * lon


LER = truth(*np.meshgrid(np.arange(1, 13), BANDS_NM, LATITUDE, LONGITUDE, indexing="ij"))


def plain(values=LER, **attributes):
    dims = "month", "wavelength", "lat", "lon"
    coords = dict(zip(dims, (np.arange(1, 13), BANDS_NM, LATITUDE, LONGITUDE), strict=True))
    return xr.Dataset({"surface_albedo": (dims, values, attributes)}, coords)


def cf(path):
    dates = np.arange("2005-01", "2006-01", dtype="datetime64[M]").astype("datetime64[ns]")
    dataset = plain(100 * LER, units="%").rename(month="time").assign_coords(time=dates)
    dataset.isel(wavelength=[2, 1, 0]).to_netcdf(path)


def tropomi(path):
    dataset = plain().rename(surface_albedo="minimum_LER_clear", lat="latitude", lon="longitude")
    dataset = dataset.assign_coords(month=["JAN", "FEB", *"MAMJJASOND"])
    dataset.transpose("month", "wavelength", "longitude", "latitude").to_netcdf(path)


def hdf5(group, **fields):
    for name, values in {
        "Latitude": LATITUDE,
        "Longitude": LONGITUDE,
        "Wavelength": BANDS_NM,
        **fields,
    }.items():
        group[name] = values


def gome2(path):
    with h5py.File(path, "w") as file:
        hdf5(file, Mode_LER=LER.transpose(2, 3, 1, 0), Minimum_LER=LER.transpose(2, 3, 1, 0) / 2)


def omi(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("HDFEOS/GRIDS/EarthSurfaceReflectanceClimatology/Data Fields")
        hdf5(group, MonthlySurfaceReflectance=np.round(LER * 1000).astype(np.int16))
        group["MonthlySurfaceReflectance"].attrs.update(ScaleFactor=[0.001], Offset=[0.0], Units="NoUnits")


@pytest.mark.parametrize("write", [cf, tropomi, gome2, omi])
def test_each_layout_gives_the_field_that_it_holds(tmp_path, write):
    write(tmp_path / "ler")
    rng, climatology = np.random.default_rng(0), AlbedoClimatology.open(tmp_path / "ler")
    lat, lon = rng.uniform(-85, 85, 40), rng.uniform(-175, 175, 40)
    for asked, used in ((325, 328), (330, 330), (437.5, 437.5)):
        np.testing.assert_allclose(
            climatology.at(MID_APRIL, lat, lon, asked), truth(4, used, lat, lon), atol=6e-4
        )
    new_year = climatology.at(np.datetime64("2024-01-01"), 0, 0, 328)
    assert new_year == pytest.approx(truth(6.5, 328, 0, 0), abs=6e-4)


def test_one_map_serves_for_all_months_and_wavelengths(tmp_path):
    plain().isel(month=0, wavelength=0, drop=True).to_netcdf(tmp_path / "ler")
    assert AlbedoClimatology.open(tmp_path / "ler").at(MID_APRIL, 0, 0, 440) == pytest.approx(0.21)


def test_fills_are_left_out_and_strays_are_clipped(tmp_path):
    values = np.where(LATITUDE[:, None] > 0, -999.0, np.where(LONGITUDE > 0, 1.04, 0.3)) + 0 * LER
    plain(values).to_netcdf(tmp_path / "ler")
    found = AlbedoClimatology.open(tmp_path / "ler").at(MID_APRIL, [0, 40, -40], [-90, -90, 90], 330)
    assert found == pytest.approx([0.3, np.nan, 1], nan_ok=True)


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (plain().rename(surface_albedo="ndvi"), "has no surface_albedo"),
        (plain(100 * LER), "no albedos from 0 to 1"),
        (plain(units="K"), "has units 'K'"),
        (plain().isel(wavelength=[2]), "440-440 nm, too far from 330 nm"),
        (plain().isel(month=[8, 9]), "has the months 9, 10, and misses"),
        (plain().isel(lat=[0, 1]), "none of the pixels"),
    ],
)
def test_what_does_not_serve_is_refused(tmp_path, dataset, cause):
    dataset.to_netcdf(tmp_path / "ler")
    with pytest.raises(InputError, match=f"ler: .*{cause}"):
        AlbedoClimatology.open(tmp_path / "ler").at(MID_APRIL, 0, 0, 330)
