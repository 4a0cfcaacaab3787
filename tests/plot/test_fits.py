import numpy as np
import pytest

import amfnet


@pytest.fixture(scope="module")
def level1():
    return amfnet.open_demo()


def test_the_panels_add_up_to_the_measurement_and_show_the_retrieved_slant_column(level1):
    spectrum, *terms, residual = amfnet.plot.fit(level1, scanline=20, ground_pixel=5).axes
    measured, fitted, polynomial = (line.get_ydata() for line in spectrum.lines)
    pixel = level1.isel(scanline=20, ground_pixel=5)
    expected = np.interp(
        spectrum.lines[0].get_xdata(), pixel.wavelength, np.log(pixel.radiance / pixel.irradiance)
    )
    np.testing.assert_allclose(measured, expected, atol=1e-3)  # less the shift that the fit takes out
    np.testing.assert_allclose(
        polynomial + sum(axes.lines[1].get_ydata() for axes in terms), fitted, atol=1e-5
    )
    np.testing.assert_allclose(residual.lines[1].get_ydata(), measured - fitted, atol=1e-5)
    slant_du = float(amfnet.retrieve(level1, "spectral")["ozone_slant_column"][20, 5])
    assert float(terms[0].get_title("left").split()[3]) == pytest.approx(slant_du, abs=0.1)


def test_a_pixel_that_is_absent_or_blank_is_refused(level1):
    with pytest.raises(amfnet.InputError, match="ground_pixel 12: must be a whole number from 0 to 11"):
        amfnet.plot.fit(level1, scanline=0, ground_pixel=12)
    blank = level1.assign(radiance=level1.radiance.where(level1.scanline != 20))
    with pytest.raises(amfnet.InputError, match="cannot be fitted: it has too few good channels"):
        amfnet.plot.fit(blank, scanline=20, ground_pixel=5)


def test_the_no2_fit_shows_the_retrieved_slant_column(shared):
    with amfnet.open_level1(shared / "data" / "scenes_no2.nc") as level1:
        first_term = amfnet.plot.fit(level1, scanline=3).axes[1]
        retrieved = float(amfnet.retrieve(level1, gas="no2")["no2_slant_column"][3, 0])
    name, _, _, shown, *_ = first_term.get_title("left").split()
    # Level 2 may have the Ring effect's few per cent taken out.
    assert name == "NO₂:" and 1e15 * float(shown.lstrip("(")) == pytest.approx(retrieved, rel=0.05)
