"""The user's own a priori and albedo, an eclipse, and the residuals, for both kinds of algorithm."""

import json

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet import InputError
from amfnet.data.level1.layout import PIXEL
from amfnet.data.level2.flags import Flag
from amfnet.physics.layers import EDGES_HPA, profile_above
from amfnet.physics.profiles import v7_profile
from tests.data.auxiliary.test_model_profiles import model
from tests.scenes import orbit, percent, rms

COLUMN = "ozone_total_column"
both = pytest.mark.parametrize("algorithm", ["joint", "spectral"])


@pytest.fixture(scope="module")
def level1():
    return amfnet.simulate(scanlines=12, rows=3, raman=True, time="2023-06-08T12", perturbation=0, snr=0)


def with_apriori(level1, profile_du):
    shape = (*level1["latitude"].shape, 11)
    return level1.assign(ozone_profile_apriori=((*PIXEL, "layer"), np.broadcast_to(profile_du, shape).copy()))


def shares(level2):
    apriori = level2["ozone_profile_apriori"]
    return (apriori / apriori.sum("layer")).values


@both
def test_only_the_shape_of_an_apriori_counts(level1, algorithm):
    own = profile_above(v7_profile(np.full((12, 3), 300.0), 45), level1["surface_pressure"].values)
    found, scaled = (
        amfnet.retrieve(with_apriori(level1, own * scale), algorithm, kernels=True) for scale in (1, 1.5)
    )
    assert shares(found) == pytest.approx(own / own.sum(axis=-1, keepdims=True), abs=2e-3)
    assert scaled[COLUMN].values == pytest.approx(found[COLUMN].values, abs=0.02)
    assert json.loads(found.settings)["apriori"] == "level 1"


@both
def test_a_pixel_with_no_apriori_or_an_impossible_one_gets_the_climatology(level1, algorithm):
    given = with_apriori(level1, v7_profile(300.0, 45))
    given["ozone_profile_apriori"].values[5, 0] = np.nan
    given["ozone_profile_apriori"].values[5, 1, 4] = -50
    found, plain = amfnet.retrieve(given, algorithm), amfnet.retrieve(level1, algorithm)
    assert found[COLUMN].values[5, :2] == pytest.approx(plain[COLUMN].values[5, :2], abs=0.02)
    assert np.argwhere(found["quality_flags"].values & Flag.BAD_APRIORI).tolist() == [[5, 1]]


@both
def test_a_models_file_gives_the_shape(level1, algorithm, tmp_path):
    """A mixing ratio of c p^-0.5 gives a layer ozone in proportion to the difference of the roots of p."""
    model(lambda hpa, **_: 5 / np.sqrt(hpa), hpa=np.geomspace(1050, 0.05, 120)).to_netcdf(tmp_path / "m.nc")
    found = amfnet.retrieve(level1, algorithm, apriori=tmp_path / "m.nc", kernels=True)
    layers, expected = shares(found)[6, 1, 1:8], -np.diff(np.sqrt(EDGES_HPA))[1:8]
    assert layers / layers.sum() == pytest.approx(expected / expected.sum(), rel=0.01)


def test_a_model_of_another_day_is_refused(level1, tmp_path):
    model(hour=np.arange(240, 264, 3)).to_netcdf(tmp_path / "m.nc")
    with pytest.raises(InputError, match=r"m\.nc"):
        amfnet.retrieve(level1, apriori=tmp_path / "m.nc")


@both
def test_an_albedo_file_does_what_level_1s_albedo_does(level1, algorithm, tmp_path):
    grid = {"lat": np.arange(-85, 90, 10.0), "lon": np.arange(-175, 180, 10.0)}
    xr.Dataset({"surface_albedo": (("lat", "lon"), np.full((18, 36), 0.11))}, grid).to_netcdf(
        tmp_path / "a.nc"
    )
    found = amfnet.retrieve(level1.drop_vars("surface_albedo"), algorithm, albedo=tmp_path / "a.nc")
    stated = amfnet.retrieve(level1.assign(surface_albedo=level1["surface_albedo"] * 0 + 0.11), algorithm)
    assert found[COLUMN].values == pytest.approx(stated[COLUMN].values, abs=0.01)
    assert "surface albedo" not in found.assumptions


@pytest.mark.parametrize("algorithm", ["joint", "spectral", "gdp4", "gdp3"])
def test_an_eclipse_is_not_taken_for_a_clear_sky(level1, algorithm):
    dimmed = level1.assign(radiance=level1["radiance"] * 0.3, eclipse=(PIXEL, np.ones((12, 3), np.int8)))
    known = amfnet.retrieve(dimmed, algorithm)
    assert (known["quality_flags"] & Flag.ECLIPSE).all()
    assert rms(percent(known[COLUMN], amfnet.retrieve(level1, algorithm)[COLUMN])) < 0.05
    unknown = amfnet.retrieve(dimmed.drop_vars("cloud_fraction"), algorithm)
    assert (unknown["qa_value"] < 0.5).all()
    assert not (unknown["quality_flags"] & Flag.CLOUD_FROM_REFLECTANCE).any()


def test_the_residuals_are_the_noise_that_was_added():
    clean, noisy = orbit(scanlines=6, rows=2), orbit(scanlines=6, rows=2, signal_to_noise=300)
    found = amfnet.retrieve(noisy, residuals=True)
    for row in range(2):
        fitted_nm = found["fit_wavelength"].values[row]
        kept = np.isfinite(fitted_nm)
        channels = np.abs(clean["wavelength"].values[row] - fitted_nm[kept, None]).argmin(axis=1)
        added = np.log(noisy["radiance"] / clean["radiance"]).values[:, row, channels]
        residual = found["fit_residual"].values[:, row, kept]
        assert np.corrcoef(added.ravel(), residual.ravel())[0, 1] > 0.8
