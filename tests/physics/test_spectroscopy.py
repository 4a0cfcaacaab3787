import numpy as np
import pytest

from amfnet import InputError
from amfnet.physics import packaged, raman, rayleigh, surface
from amfnet.physics.angles import path_factor, relative_azimuth
from amfnet.physics.slit import Convolution, SuperGaussianSlit, TabulatedSlit
from amfnet.physics.spectra import malicet, no2_absorption, solar_irradiance
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, DOBSON_UNIT, air_to_vacuum, sun_distance_au
from amfnet.physics.window import Window
from tests.scenes import percent, rms

GRID = Window(315.0, 345.0)
ATLAS_NM = GRID.grid_nm


def test_air_to_vacuum():
    assert air_to_vacuum(393.3663) == pytest.approx(393.4777, abs=2e-4)  # Ca II K, NIST


def test_the_atlas_is_in_vacuum():
    near = ATLAS_NM[(ATLAS_NM > 343.9) & (ATLAS_NM < 344.4)]
    # The strong Fe I pair at 344.061 and 344.099 nm in air (NIST).
    assert near[solar_irradiance(near).argmin()] == pytest.approx(air_to_vacuum(344.08), abs=0.035)


def test_the_temperature_polynomial_keeps_malicet_s_measurements():
    # That they are in vacuum is tested on measured spectra, where air wavelengths give 18 % too much ozone.
    data = packaged("ozone")
    window = np.abs(data["wavelength_nm"] - 330) <= 5
    fitted = malicet()(data["wavelength_nm"][window], data["temperature_k"][:, None]) / DOBSON_UNIT
    assert rms(percent(fitted, data["cm2"][:, window])) < 1
    assert (malicet()(Window(323, 337).grid_nm, 190.0) > 0).all()


def test_rayleigh_depth_matches_bodhaine():
    # Their eq. 30, for sea level at 45 degrees latitude.
    um = np.array([0.32, 0.33, 0.34])
    depth = 0.0021520 * (1.0455996 - 341.29061 / um**2 - 0.90230850 * um**2)
    depth /= 1 + 0.0027059889 / um**2 - 85.968563 * um**2
    assert rayleigh.cross_section(um * 1e3) * AIR_MOLECULES_PER_HPA * 1013.25 == pytest.approx(
        depth, rel=3e-4
    )
    assert rayleigh.depolarisation(330) == pytest.approx(0.0312, abs=5e-4)  # Bates (1984)


@pytest.mark.parametrize(("name", "molecule"), [("N2", raman.NITROGEN), ("O2", raman.OXYGEN)])
def test_raman_lines_match_chance_and_spurr(shared, name, molecule):
    lines = np.genfromtxt(shared / "reference/raman_lines.csv", delimiter=",", names=True, dtype=None)
    lines = lines[(lines["molecule"] == name) & (lines["n_initial"] != lines["n_final"])]
    boltzmann = np.exp(-1.438777 * lines["e_initial_cm1"] / 250)
    weight = lines["g_nuclear"] * (2 * lines["j_initial"] + 1) * boltzmann * lines["placzek_teller"]
    shift, strength = raman.molecule_lines(molecule, 250.0)
    unsplit = lines[(lines["j_initial"] == lines["n_initial"]) & (lines["j_final"] == lines["n_final"])]
    assert np.abs(unsplit["delta_e_cm1"][:, None] - shift).min(axis=1).max() < 0.05
    for moment in (lambda s: s, np.abs):
        expected = np.average(moment(lines["delta_e_cm1"]), weights=weight)
        assert np.average(moment(shift), weights=strength) == pytest.approx(expected, abs=0.6)


def test_raman_scattering_conserves_light_and_reddens_it():
    line = np.exp(-(((ATLAS_NM - 330) / 0.1) ** 2))
    scattered = raman.redistribute(line, GRID)
    assert scattered.sum() == pytest.approx(line.sum(), rel=3e-3)
    assert np.average(ATLAS_NM, weights=scattered) > 330.1


@pytest.mark.parametrize("fwhm", [0.15, 0.5, 1.1])
def test_a_gaussian_slit_damps_a_sine_as_its_fourier_transform_says(fwhm):
    grid = np.linspace(326.003, 334, 40)[None]
    seen = Convolution(SuperGaussianSlit.symmetric(fwhm), grid, GRID)(np.sin(3 * ATLAS_NM)[None])[..., 0]
    assert seen == pytest.approx(np.exp(-((3 * fwhm) ** 2) / (16 * np.log(2))) * np.sin(3 * grid), abs=2e-5)


def test_a_tabulated_slit_is_the_image_of_a_line():
    offset = np.linspace(-1, 1, 201)
    slit = TabulatedSlit(
        np.array([320.0, 340.0]), offset, np.exp(-(((offset[:, None] - [0.1, 0.1]) / 0.2) ** 2))
    )
    grid = np.linspace(329.5, 330.5, 101)[None]
    seen = Convolution(slit, grid, GRID)(np.isclose(ATLAS_NM, 330)[None] * 1.0)[0, :, 0]
    assert grid[0, seen.argmax()] == pytest.approx(330.1)
    assert slit.width_at(330) == pytest.approx(0.4 * np.log(2) ** 0.5, abs=2e-3)


def test_angles():
    assert relative_azimuth([10, 350, 0, -170], [10, 10, 180, 170]) == pytest.approx([0, 20, 180, 20])
    assert path_factor(60.0, 0.0) == pytest.approx(2)


def test_sun_distance():
    # Perihelion and aphelion of 2023 (US Naval Observatory).
    assert sun_distance_au(np.array(["2023-01-04", "2023-07-06"], "M8[D]")) == pytest.approx(
        [0.9833, 1.0167], abs=1e-4
    )


def test_terrain_has_both_ice_sheets():
    # Summit, Greenland (3216 m); Dome C (3233 m); the Pacific; an impossible place.
    latitude, longitude = np.array([[72.58, -38.46], [-75.1, 123.35], [0, 200], [99, 0]]).T
    expected = [*surface.pressure_at_height([3216, 3233, 0]), np.nan]
    assert surface.surface_pressure(latitude, longitude) == pytest.approx(expected, abs=12, nan_ok=True)
    assert surface.land_fraction(latitude, longitude) == pytest.approx([1, 1, 0, np.nan], nan_ok=True)
    assert surface.pressure_at_height(2000) == pytest.approx(795.0, abs=0.2)  # US Standard Atmosphere 1976


@pytest.mark.parametrize("spectrum", [solar_irradiance, no2_absorption, lambda nm: malicet()(nm, 230.0)])
@pytest.mark.parametrize("wavelength_nm", [100.0, [330.0, 900.0]])
def test_no_spectrum_is_extrapolated(spectrum, wavelength_nm):
    with pytest.raises(InputError, match=r"known at .* nm, but asked for at [19]00 nm"):
        spectrum(wavelength_nm)
