import numpy as np
import pytest

import amfnet
from tests.data.instruments.mission_files import swath, with_scene
from tests.scenes import orbit


@pytest.fixture
def truth():
    return with_scene(swath())


@pytest.fixture(scope="package")
def _simulated():
    """Three scanlines whose three rows share one slit and one grid, as a scanning instrument's do."""
    level1 = orbit(scanlines=15, rows=1).isel(scanline=slice(3, 12))
    by_pixel = [
        name for name, own in level1.variables.items() if {"scanline", "ground_pixel"} <= set(own.dims)
    ]
    folded = level1.drop_vars(by_pixel).isel(scanline=[1, 4, 7], ground_pixel=[0, 0, 0])
    for name in by_pixel:
        own = level1[name]
        folded[name] = own.dims, own.values.reshape(3, 3, *own.shape[2:]), own.attrs
    folded["time"] = folded.time.dt.round("s")
    folded["wavelength"][:] = np.linspace(
        *folded.wavelength.values[0, [0, -1]], folded.sizes["spectral_channel"]
    )
    folded["radiance_noise"] = folded.radiance.copy(data=folded.radiance.values * np.exp(-7, dtype="f4"))
    geometry = ["time", "latitude", "longitude", *(name for name in by_pixel if name.endswith("_angle"))]
    return folded[["radiance", "radiance_noise", "wavelength", "irradiance", "surface_pressure", *geometry]]


@pytest.fixture
def simulated(_simulated):
    """Spectra that can be fitted, in W m-2 nm-1."""
    return _simulated.copy(deep=True)


@pytest.fixture
def assert_same_columns():
    def check(read, plain):
        """A mission's file must give the columns of the same spectra in the plain layout."""
        found, expected = (
            amfnet.retrieve(own, algorithm="spectral").ozone_total_column for own in (read, plain)
        )
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(found, expected, atol=0.1)

    return check
