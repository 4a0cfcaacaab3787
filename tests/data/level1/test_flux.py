import pytest
import xarray as xr

from amfnet.data.level1.layout import check_level1
from tests.data.instruments.mission_files import swath


def test_irradiance_is_converted_to_the_units_of_radiance(level1):
    level1["irradiance"] = xr.ones_like(level1.wavelength).assign_attrs(units="W/m^2/nm")
    level1.wavelength[0, 20] = 330
    # A 330 nm photon has 6.0195e-19 J, so 1 W is 1.6613e18 photons s-1, or 2.7586e-6 mol s-1.
    assert check_level1(level1).irradiance[0, 20] == pytest.approx(2.7586e-6, rel=1e-4)
    assert level1.irradiance[0, 20] == 1


@pytest.mark.parametrize(
    ("factor", "units"),
    [(1, "mol s-1 m-2 nm-1 sr-1"), (6e19, "photons s-1 cm-2 nm-1 sr-1"), (3.6e5, "W m-2 nm-1 sr-1")],
)
def test_radiance_without_units_is_recognised_by_its_size(factor, units):
    level1 = swath()
    level1["radiance"] = (level1.radiance.dims, level1.radiance.values * factor)
    assert check_level1(level1).radiance.units == units
