import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.data.level1.layout import check_level1
from amfnet.errors import InputError


def test_an_opened_dataset_can_be_edited_and_constants_are_broadcast(tmp_path, level1):
    level1.to_netcdf(tmp_path / "a.nc")
    with open_level1(tmp_path / "a.nc") as read:
        edited = read.copy(deep=True).assign(surface_albedo=0.07, slit_fwhm=0.5)
        edited["radiance"][2, 1] = -1
        edited["solar_zenith_angle"].values[0, 0] = 95
        checked = check_level1(edited)
        assert checked.surface_albedo.shape == (8, 5) and checked.slit_fwhm.values.tolist() == [0.5] * 5
        assert (checked.radiance < 0).sum() == 40 and checked.solar_zenith_angle[0, 0] == 95
        xr.testing.assert_equal(read, level1)


def scaled(name, factor, **attrs):
    return lambda level1: level1.assign({name: (level1[name].dims, level1[name].values * factor, attrs)})


def in_radians(level1):
    return scaled("solar_zenith_angle", np.pi / 180)(scaled("viewing_zenith_angle", np.pi / 180)(level1))


def bare(change):
    return lambda level1: change(level1.drop_vars(["irradiance", "cloud_fraction"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop_vars("latitude"), "has no variable latitude"),
        (lambda d: d.drop_vars("radiance"), "has no variable radiance"),
        (
            lambda d: d.rename(spectral_channel="band"),
            r"radiance has dimensions \(scanline, ground_pixel, band",
        ),
        (lambda d: d.assign(wavelength=d.wavelength + 0 * d.latitude), "wavelength has dimensions"),
        (lambda d: d.assign(time=("scanline", np.arange(8.0))), "time is in None"),
        (lambda d: d.assign_attrs(format_version=2), "has format_version 2"),
        (lambda d: d.isel(scanline=slice(0)), "holds no spectra"),
        (scaled("surface_pressure", 100, units="Pa"), "surface_pressure is in 'Pa'; it must be in hPa"),
        (scaled("cloud_pressure", 100, units="hPa"), "cloud_pressure look like Pa"),
        (scaled("cloud_fraction", 100, units="%"), "cloud_fraction is in '%'"),
        (scaled("surface_albedo", 100), "surface_albedo look like per cent"),
        (scaled("wavelength", 10), "wavelength look like angstroms"),
        (scaled("wavelength", 1.3), "covers 418.6-439.5 nm and misses the fitting window"),
        (scaled("irradiance", 1, units="furlongs"), "but irradiance in 'furlongs'"),
        (lambda d: d.assign(radiance_noise=d.radiance.assign_attrs(units="dB")), "radiance_noise is in 'dB'"),
        (in_radians, "look like radians"),
        (bare(scaled("radiance", 1, units="K")), "radiance is in 'K'"),
        (bare(scaled("radiance", 1, units="W m-2 nm-1 sr-1")), "radiance gives a reflectance of"),
    ],
)
def test_unusable_level1_gives_one_line(tmp_path, level1, change, message):
    change(level1).to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(InputError, match=f"bad.nc: .*{message}") as error:
        open_level1(tmp_path / "bad.nc")
    assert "\n" not in str(error.value)
    with pytest.raises(InputError, match=message):
        check_level1(change(level1))


def test_a_few_wild_pixels_pass_unchanged(level1):
    level1.cloud_fraction[:] = 0
    level1.cloud_fraction[0, :3] = [55, 80, -3]
    level1.surface_pressure[1] = 101325
    level1.solar_zenith_angle[2, 0] = 400
    xr.testing.assert_equal(check_level1(level1), level1)


PROFILE_DU = np.array([15.0, 12, 25, 58, 74, 66, 41, 21, 9, 3, 1.4])


def test_one_a_priori_profile_serves_every_pixel_and_eclipse_may_be_boolean(level1):
    checked = check_level1(
        level1.assign(ozone_profile_apriori=("layer", PROFILE_DU), eclipse=level1.latitude > 0)
    )
    assert checked.ozone_profile_apriori.dims == ("scanline", "ground_pixel", "layer")
    np.testing.assert_array_equal(checked.ozone_profile_apriori[3, 2], PROFILE_DU)
    np.testing.assert_array_equal(checked.eclipse > 0, level1.latitude > 0)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (("layer", PROFILE_DU[:10]), "11 Umkehr layers"),
        (("level", PROFILE_DU), "needs a dimension layer"),
        (("layer", PROFILE_DU[::-1]), "from the top down"),
        (("layer", PROFILE_DU / 2241), "partial columns in DU"),
        (("layer", PROFILE_DU, {"units": "ppmv"}), "must be in DU"),
    ],
)
def test_an_a_priori_with_another_meaning_is_refused(level1, profile, message):
    with pytest.raises(InputError, match=message):
        check_level1(level1.assign(ozone_profile_apriori=profile))
