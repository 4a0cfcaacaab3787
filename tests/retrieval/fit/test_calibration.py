"""What the calibration makes of irradiances that are convolved here by brute force."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from amfnet.data.level1.layout import ROW_SPECTRUM
from amfnet.errors import InputError
from amfnet.physics.slit import Convolution, TabulatedSlit
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import OZONE_WINDOW, Window
from amfnet.retrieval.fit.calibration import calibrate
from tests.retrieval.fit.instrument import GRID, SHAPE, SLITS, SUN, seen, super_gaussian

WIDE, WIDE_GRID = Window(320.0, 340.0), Window(316.0, 344.0)


def suns(wavelength, irradiance, fwhm):
    rows = np.ones(len(irradiance))
    return xr.Dataset(
        {
            "wavelength": (ROW_SPECTRUM, wavelength * rows[:, None]),
            "irradiance": (ROW_SPECTRUM, irradiance),
            "slit_fwhm": ("ground_pixel", fwhm * rows),
            "slit_shape": ("ground_pixel", SHAPE * rows),
        }
    )


def real_suns(slit, rows, seed):
    """Convolved, the sun differs from the atlas by 1 % rms, with errors on scales of 0.01 to 2 nm."""
    rng, wavelength = np.random.default_rng(seed), np.arange(323.03, 337, slit[1])
    errors = np.array([gaussian_filter1d(rng.normal(size=SUN.size), s) for s in np.geomspace(1, 200, rows)])
    errors *= 0.01 / seen(errors, wavelength, lambda x: super_gaussian(x, slit[0])).std(axis=1, keepdims=True)
    irradiance = seen(SUN * (1 + errors), wavelength, lambda x: super_gaussian(x, slit[0]))
    return wavelength, irradiance * (1 + 3e-4 * rng.normal(size=irradiance.shape))


@pytest.mark.parametrize("slit", SLITS, ids=str)
def test_errors_of_the_atlas_leave_a_right_slit_as_it_is(slit):
    found = calibrate(suns(*real_suns(slit, 40, 0), slit[0]), OZONE_WINDOW, [], None)
    assert found.usable.all() and not found.assumptions
    assert (found.slit_parameters == [slit[0], SHAPE, 0]).all()


@pytest.mark.parametrize("slit", SLITS, ids=str)
def test_lines_that_are_deeper_than_the_atlas_s_leave_it_too(slit):
    wavelength = np.arange(323.03, 337, slit[1])
    irradiance = seen(SUN ** np.array([[0.985], [1.015]]), wavelength, lambda x: super_gaussian(x, slit[0]))
    assert not calibrate(suns(wavelength, irradiance, slit[0]), OZONE_WINDOW, [], None).slit_corrected.any()


@pytest.mark.parametrize("slit", SLITS[:2], ids=str)
def test_a_wrong_slit_shows_through_those_errors_in_its_own_rows(slit):
    wrong = np.arange(12) % 2 == 1
    found = calibrate(
        suns(*real_suns(slit, 12, 1), slit[0] * np.where(wrong, 1.2, 1)), OZONE_WINDOW, [], None
    )
    assert found.slit_corrected.tolist() == wrong.tolist()
    assert found.slit_parameters[:, 0] == pytest.approx(slit[0], rel=0.06)


def test_a_table_for_each_row():
    widths, wavelength, offset = [0.45, 0.5, 0.55], np.arange(323.03, 337, 0.2), np.linspace(-1, 1, 201)

    def triangle(x, width):
        return np.maximum(1 - np.abs(x) / width, 0)

    irradiance = np.array([seen(SUN, wavelength, lambda x, w=w: triangle(x, w)) for w in widths])
    tables = np.array([triangle(offset, width) for width in (0.45, 0.6, 0.55)])[..., None].repeat(2, axis=-1)
    table = TabulatedSlit(np.array([320.0, 340.0]), offset, tables)
    found = calibrate(suns(wavelength, irradiance, 0.5), OZONE_WINDOW, [], table)
    assert found.slit_corrected.tolist() == [False, True, False]
    assert found.slit_parameters[:, 0] == pytest.approx(widths, abs=2e-3)
    modelled = Convolution(found.slit, found.wavelength_nm, GRID)(SUN[None])[..., 0]
    assert modelled == pytest.approx(irradiance[:, found.channels], rel=5e-4)
    with pytest.raises(InputError, match="2 detector rows, but the slit file has functions for 3"):
        calibrate(suns(wavelength, irradiance[:2], 0.5), OZONE_WINDOW, [], table)


@pytest.mark.parametrize(
    "widening, curve_nm, stated_fwhm", [(0, 0, 0.5), (0.004, 0, 0.5), (0, 0.02, 0.5), (-0.005, -0.03, 0.56)]
)
def test_a_wide_window_follows_a_changing_width_and_a_curved_error(widening, curve_nm, stated_fwhm):
    stated = np.arange(319.03, 341, 0.2)
    true = stated + 0.03 + curve_nm * WIDE.position(stated) ** 2
    fwhm = 0.5 * (1 + widening * (true[:, None] - 330))
    irradiance = seen(solar_irradiance(WIDE_GRID.grid_nm), true, lambda x: super_gaussian(x, fwhm), WIDE_GRID)
    irradiance *= 1 + 2e-4 * np.random.default_rng(0).normal(size=irradiance.shape)
    found = calibrate(suns(stated, irradiance[None], stated_fwhm), WIDE, [], None)
    assert found.wavelength_nm[0] == pytest.approx(true[found.channels], abs=1e-3)
    assert found.slit.width_at(338.0) == pytest.approx(0.5 * (1 + 8 * widening), abs=2e-3 if widening else 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_table_of_unknown_sign_is_turned_the_right_way(sign):
    wavelength, offset = np.arange(323.03, 337, 0.2), np.linspace(-1.2, 1.2, 241)

    def lopsided(x):
        return super_gaussian(x, np.where(x > 0, 0.6, 0.4))

    table = TabulatedSlit(np.array([330.0]), offset, lopsided(sign * offset)[:, None], either_sign=True)
    found = calibrate(suns(wavelength, seen(SUN, wavelength, lopsided)[None], 0.5), OZONE_WINDOW, [], table)
    assert found.rms < 1e-4 and not found.slit_corrected
