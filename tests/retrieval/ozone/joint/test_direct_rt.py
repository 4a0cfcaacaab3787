"""The joint fit on spectra of direct RT, with scattering clouds, snow and SO2."""

import numpy as np
import pytest

import amfnet
from amfnet.data.level2.flags import Flag
from amfnet.emulator.basis import WIDE_SPAN
from amfnet.emulator.weights import Weights
from amfnet.physics.climatology import seasonal, seasonal_temperature
from amfnet.physics.layers import profile_above
from amfnet.physics.scenes import Scenes
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import padded, solar_irradiance
from amfnet.physics.window import Window
from amfnet.rt.model import Model
from amfnet.simulation.synthetic import as_level1
from amfnet.validation.closed_loop import clear_sky_variables
from amfnet.validation.realistic import in_narrow_band, with_true_apriori
from tests.scenes import SCENE, percent

COLUMN = "ozone_total_column"
pytestmark = pytest.mark.filterwarnings("ignore::amfnet.InputWarning")  # The angles are set by hand.


def errors(level1, algorithm="joint"):
    """In per cent, for each slit, with the true profile as the a priori; and level 2."""
    level2 = amfnet.retrieve(with_true_apriori(level1), algorithm).isel(scanline=0)
    return percent(level2[COLUMN], level1[f"true_{COLUMN}"][0]), level2


@pytest.mark.parametrize("band", [lambda level1: level1, in_narrow_band])
def test_a_high_cloud_is_placed_near_its_middle(by_direct_rt, band):
    level1 = band(by_direct_rt["high cloud"])
    error, level2 = errors(level1)
    assert level2["cloud_pressure"].values == pytest.approx(340, abs=70)
    assert np.abs(error).max() < 1.1
    assert np.abs(error).max() < np.abs(errors(level1, "spectral")[0]).min()


def test_clear_snow_stays_on_the_ground_and_a_cloud_over_it_is_found(by_direct_rt):
    error, snow = errors(by_direct_rt["snow"])
    assert (snow["cloud_fraction"] == 0).all() and (snow["quality_flags"] & Flag.SNOW_ICE).all()
    assert snow["surface_albedo"].values == pytest.approx(0.85, abs=0.05)
    assert np.abs(error).max() < 1.1

    error, cloudy = errors(by_direct_rt["cloud over snow"])
    assert (cloudy["cloud_pressure"] < cloudy["surface_pressure"] - 200).all()
    assert np.abs(error).max() < np.abs(errors(by_direct_rt["cloud over snow"], "spectral")[0]).min()


def test_so2_is_flagged_and_does_not_pass_for_ozone(by_direct_rt):
    (clear_error, clear), (error, plume) = errors(by_direct_rt["clear"]), errors(by_direct_rt["plume"])
    assert (plume["quality_flags"] & Flag.SO2).all() and not (clear["quality_flags"] & Flag.SO2).any()
    assert np.abs(error - clear_error).max() < 2
    assert np.abs(clear["so2_slant_column"]).max() < 2


def test_the_effective_temperature(by_direct_rt):
    level1 = by_direct_rt["clear"]
    found = errors(level1)[1]["ozone_effective_temperature"].values
    assert found == pytest.approx(level1["true_effective_temperature"].values[0], abs=3)


def elastic_level1(scenes, time):
    """One row with a slit of 0.5 nm, and no Raman light."""
    basis, grid = Weights.load().wide_basis, Window(308, 345)
    spectra = np.exp(Model().spectra(scenes, basis.nodes_nm).log_radiance @ basis.radiance_map)
    wavelength, slit = np.arange(313, 340.1, 0.2)[None], SuperGaussianSlit.symmetric([0.5])
    convolve, sun = Convolution(slit, wavelength, grid), solar_irradiance(grid.grid_nm)
    radiance = convolve(padded(spectra, WIDE_SPAN, grid) * sun).transpose(2, 0, 1)
    arrays = {name: values[:, None] for name, values in clear_sky_variables(scenes).items()} | {
        "time": np.full(len(scenes), time),
        "radiance": radiance,
        "radiance_noise": radiance / 1000,
        "irradiance": convolve(sun[None])[..., 0],
        "wavelength": wavelength,
        "slit_fwhm": slit.fwhm_nm,
        "slit_shape": slit.shape,
    }
    return as_level1(arrays, "direct RT")


@pytest.mark.parametrize(("zenith", "albedo", "pressure"), [(35.0, 0.05, 1000.0), (80.0, 0.7, 700.0)])
def test_the_kernel_predicts_what_more_ozone_in_a_layer_does(zenith, albedo, pressure):
    """Against finite differences of direct RT. The first scene is the climatology's: a closed loop."""
    season, layers = 0.25, [0, 2, 4, 6, 8]
    base = seasonal().profile(350.0, SCENE["latitude_deg"], season)
    profiles = np.vstack([base, base * (1 + 0.2 * np.eye(11)[layers])])
    scene = SCENE | {"solar_zenith_deg": zenith, "albedo": albedo, "pressure_hpa": pressure}
    scalars = {name: np.full(len(profiles), value) for name, value in scene.items()}
    temperature = seasonal_temperature(scalars["latitude_deg"], np.full(len(profiles), season))
    scenes = Scenes(**scalars, ozone_du=profiles, temperature_k=temperature)
    found = amfnet.retrieve(elastic_level1(scenes, np.datetime64("2021-04-02", "ns")), kernels=True)

    above = profile_above(profiles, scalars["pressure_hpa"])
    column, first = found[COLUMN].values[:, 0], found.isel(scanline=0, ground_pixel=0)
    assert abs(percent(column[0], above[0].sum())) < 0.2
    expected = (column[1:] - column[0]) / (above[1:] - above[0]).sum(axis=1)
    assert first["averaging_kernel"].values[layers] == pytest.approx(expected, abs=0.05)
    assert first["ozone_profile"].sum() == pytest.approx(column[0], rel=1e-4)
    assert 1 < first["degrees_of_freedom"] < 4
