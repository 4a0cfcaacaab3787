"""An instrument's faults, each against the same scenes and noise without the fault.

The bar: usable columns move by under 1 % rms, and 80 % of the pixels stay usable.
"""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.data.level2.flags import Flag
from tests.retrieval.fit.instrument import SLITS, level1, super_gaussian
from tests.scenes import percent, rms

SCENES = 96
each_slit = pytest.mark.parametrize("slit", SLITS, ids=lambda slit: f"{slit[0]} nm")


def retrieved(dataset, **options):
    return amfnet.retrieve(dataset, "spectral", **options).isel(ground_pixel=0)


@cache
def sound(slit):
    return retrieved(level1(slit, SCENES))


def assert_withstood(found, slit, limit=1.0):
    usable = (found["qa_value"] >= 0.5).values
    assert usable.mean() >= 0.8
    assert rms(percent(found["ozone_total_column"], sound(slit)["ozone_total_column"])[usable]) < limit


def in_window(dataset):
    return np.flatnonzero(np.abs(dataset["wavelength"].values[0] - 330) <= 5)


def mean_radiance(dataset):
    return dataset["radiance"].values[..., in_window(dataset)].mean(axis=-1, keepdims=True)


def flagged(found, flag):
    return (found["quality_flags"].values & flag) != 0


@each_slit
def test_sound_spectra_are_left_alone(slit):
    for found in (sound(slit), retrieved(level1(slit, SCENES, noise=False))):
        assert not flagged(found, Flag.CHANNELS_REJECTED | Flag.POOR_FIT).any()
        assert "stray" not in found.attrs["assumptions"] and "slit" not in found.attrs["assumptions"]


@each_slit
@pytest.mark.parametrize("same_in_all", [False, True])
def test_stray_light_is_taken_off(slit, same_in_all):
    dataset = level1(slit, SCENES)
    mean = mean_radiance(dataset)
    dataset["radiance"].values += 0.025 * (np.median(mean) if same_in_all else mean)
    found = retrieved(dataset)
    assert_withstood(found, slit)
    assert "stray light of about" in found.attrs["assumptions"]


def test_stray_light_in_a_few_pixels_is_taken_off_those_alone():
    dataset = level1(SLITS[0], SCENES)
    dataset["radiance"].values[:5] += 0.1 * mean_radiance(dataset)[:5]
    moved = percent(retrieved(dataset)["ozone_total_column"], sound(SLITS[0])["ozone_total_column"])
    assert rms(moved[:5]) < 2 and not moved[5:].any()  # Left in, it gives 10 %.


def test_stray_light_in_a_lone_pixel_is_taken_off_or_covered():
    dataset, sigmas = level1(SLITS[1], SCENES), []
    dataset["radiance"].values += 0.04 * mean_radiance(dataset)
    for line in range(8):
        found = retrieved(dataset.isel(scanline=[line])).squeeze()
        error = found["ozone_total_column"] - sound(SLITS[1])["ozone_total_column"][line]
        sigmas.append((error / found["ozone_total_column_uncertainty"]).item())
    assert rms(sigmas) < 1.5  # Unnoticed, it gives 3.


def test_with_no_irradiance_no_stray_light_is_looked_for():
    dataset = level1(SLITS[1]).drop_vars("irradiance")
    dataset["radiance"].values += 0.05 * mean_radiance(dataset)
    assert "stray" not in retrieved(dataset).attrs["assumptions"]


@each_slit
@pytest.mark.parametrize("stated", [{"slit_fwhm": 0.8}, {"slit_fwhm": 1.12}, {"slit_shape": 2.0}], ids=str)
def test_a_wrong_slit_is_corrected(slit, stated):
    dataset = level1(slit, SCENES)
    found = retrieved(dataset.assign({name: dataset[name] * factor for name, factor in stated.items()}))
    assert_withstood(found, slit, limit=0.1)
    assert found["slit_fwhm"] == pytest.approx(slit[0], rel=2e-3)
    assert "slit function does not fit the irradiance" in found.attrs["assumptions"]


@each_slit
def test_a_pedestal_that_is_not_stated_is_fitted(slit):
    def response(offset):
        return super_gaussian(offset, slit[0]) + 0.02 * (np.abs(offset) < 1.5)

    assert_withstood(retrieved(level1(slit, SCENES, response=response)), slit)


@pytest.mark.parametrize("stretch, pedestal", [(1.15, 0), (1, 0.02), (0.85, 0.01)])
def test_a_wrong_table_is_corrected(tmp_path, stretch, pedestal):
    offset = np.linspace(-1.5, 1.5, 151)
    np.savetxt(tmp_path / "slit.txt", np.c_[offset, super_gaussian(offset, 0.5 * stretch) + pedestal])
    assert_withstood(retrieved(level1(SLITS[1], SCENES), slit=tmp_path / "slit.txt"), SLITS[1], limit=0.1)


@pytest.mark.parametrize("slit", [*SLITS, (1.1, 0.42)], ids=str)
def test_every_shift_up_to_the_limit_is_fitted(slit):
    shift = np.linspace(-0.15, 0.15, SCENES)
    found = retrieved(level1(slit, SCENES, shift=shift, squeeze=0.02, noise=False))
    still = retrieved(level1(slit, SCENES, noise=False))
    assert not flagged(found, Flag.POOR_FIT).any()
    assert found["wavelength_shift"].values == pytest.approx(shift, abs=0.02 * slit[0])
    assert rms(percent(found["ozone_total_column"], still["ozone_total_column"])) < 0.4


@each_slit
def test_a_shift_beyond_the_limit_is_flagged(slit):
    shift = np.linspace(0.19, 1.0, 24) * (-1) ** np.arange(24)
    assert (retrieved(level1(slit, shift=shift))["qa_value"] < 0.5).all()


@each_slit
def test_a_shifted_and_tilted_radiance(slit):
    dataset = level1(slit, SCENES, shift=0.12)
    dataset["radiance"].values *= 1 + 0.01 * (dataset["wavelength"].values - 330)
    assert_withstood(retrieved(dataset), slit)


@each_slit
@pytest.mark.parametrize("irradiance", [True, False])
def test_wavelengths_that_change_from_spectrum_to_spectrum(slit, irradiance):
    offset = np.random.default_rng(1).uniform(-0.9, 0.9, 24)
    moved, still = level1(slit, shift=offset + 0.02, noise=False), level1(slit, noise=False)
    moved["wavelength_offset"] = xr.Variable(("scanline", "ground_pixel"), offset[:, None], {"units": "nm"})
    found, expected = (
        retrieved(one if irradiance else one.drop_vars("irradiance")) for one in (moved, still)
    )
    assert not flagged(found, Flag.POOR_FIT | Flag.CHANNELS_REJECTED).any()
    assert rms(percent(found["ozone_total_column"], expected["ozone_total_column"])) < 0.5


@each_slit
@pytest.mark.parametrize("noise", ["unchanged", "shot", "unstated"])
def test_a_spike_in_any_channel_is_left_out(slit, noise):
    dataset = level1(slit, SCENES)
    factors = np.random.default_rng(2).choice([6, 1e5, 1.1, 0.2, 1e-4], SCENES)
    at = np.arange(SCENES), 0, np.resize(in_window(dataset), SCENES)
    dataset["radiance"].values[at] *= factors
    dataset["radiance_noise"].values[at] *= np.sqrt(factors) if noise == "shot" else 1
    found = retrieved(dataset.drop_vars("radiance_noise") if noise == "unstated" else dataset)
    assert_withstood(found, slit)
    assert flagged(found, Flag.CHANNELS_REJECTED).all()


@pytest.mark.parametrize("slit", SLITS[:2], ids=str)
def test_spikes_do_not_hide_each_other(slit):
    dataset, rng = level1(slit, SCENES), np.random.default_rng(3)
    for spectrum in dataset["radiance"].values[:, 0]:
        spectrum[rng.choice(in_window(dataset), 4, replace=False)] *= 3
    assert_withstood(retrieved(dataset), slit)


@each_slit
@pytest.mark.parametrize("channel", [0, 7, -1])
def test_a_spike_in_the_irradiance_is_left_out(slit, channel):
    dataset = level1(slit, SCENES)
    dataset["irradiance"].values[0, in_window(dataset)[channel]] *= 6
    assert_withstood(
        retrieved(dataset), slit, limit=1.0 if slit[0] < 1 else 1.5
    )  # one of 24 channels, with its noise


@pytest.mark.parametrize("slit", SLITS[:2], ids=str)
@pytest.mark.parametrize("ripple", [0, 5e-4])
def test_saturated_channels_are_left_out(slit, ripple):
    """With a ripple, as a radiometric calibration leaves, no two channels are equal."""
    dataset, rng = level1(slit, SCENES), np.random.default_rng(4)
    radiance = dataset["radiance"].values
    ranked = np.sort(radiance[:, 0, in_window(dataset)])
    ceiling = ranked[
        np.arange(SCENES), (rng.uniform(0.75, 0.92, SCENES) * ranked.shape[1]).astype(int), None, None
    ]
    radiance[:] = np.minimum(radiance, ceiling * (1 + ripple * rng.normal(size=radiance.shape)))
    found = retrieved(dataset)
    assert_withstood(found, slit)
    assert flagged(found, Flag.CHANNELS_REJECTED).all()


@each_slit
def test_a_spectrum_that_is_half_saturated_has_no_usable_column(slit):
    dataset = level1(slit)
    radiance = dataset["radiance"].values
    radiance[:] = np.minimum(radiance, np.median(radiance, axis=-1, keepdims=True))
    assert (retrieved(dataset)["qa_value"] < 0.5).all()


@pytest.mark.parametrize(
    "case, right_du",  # from each case's description
    [
        ("radiance-shift", 236.2),
        ("slit-pedestal", 282.5),
        ("spike-with-noise", 282.5),
        ("stray-light", 238.9),
    ],
)
def test_the_reported_cases(shared, case, right_du):
    folder = shared / "cases" / case
    with amfnet.open_level1(folder / "input.nc") as dataset:
        found = retrieved(dataset, slit=folder / "slit.txt" if case == "slit-pedestal" else None).squeeze()
    allowed = 2 * found["ozone_total_column_uncertainty"].item() if case == "stray-light" else 0.5
    assert found["ozone_total_column"] == pytest.approx(right_du, abs=allowed)
