import subprocess
import sys

import numpy as np
import onnx
import pandas as pd
import pytest
import xarray as xr

from amfnet import Emulator
from amfnet._runtime.files import shipped
from amfnet.data.ground.stations import read_ground
from amfnet.data.level1.files import write_level1
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.data.level2.products import ProductFiles
from amfnet.errors import InputError
from amfnet.onestep import inputs
from amfnet.onestep.retrieval import retrieve_blocks
from amfnet.onestep.weights import Weights
from amfnet.validation.collocation import Criteria
from amfnet.validation.stations import find_pairs


@pytest.fixture
def weights(campaign):
    return campaign / "network" / "direct.onnx"


@pytest.fixture
def retrieve(weights):
    return lambda level1: xr.concat(retrieve_blocks(level1, Weights.load(weights)), "scanline")


def test_level2_is_right_and_the_other_commands_read_it(campaign, weights, cli, tmp_path):
    files, out = sorted((campaign / "level1").iterdir())[10:12], tmp_path / "level2"
    (bad := tmp_path / "bad.nc").write_text("no")
    arguments = "direct", "retrieve", *files, "--weights", weights, "-o", out, "--workers", 1
    status, printed = cli(*arguments, bad)
    assert status == 1
    assert "2 written, 0 skipped, 1 failed" in printed
    assert "0 written, 2 skipped" in cli(*arguments)[1]
    level2 = xr.load_dataset(out / f"{files[0].stem}_L2.nc")
    good = level2["qa_value"] >= 0.5
    error = (level2["ozone_total_column"] - xr.load_dataset(files[0])["true_ozone_total_column"]).where(good)
    assert good.mean() > 0.85
    assert np.sqrt((error**2).mean()) < level2["ozone_total_column_uncertainty"].mean() < 11
    assert cli("map", out, "-o", tmp_path / "grid.nc")[0] == 0

    again = find_pairs(ProductFiles([out]), read_ground(campaign / "ground.csv").observations, Criteria(120))
    both = again.merge(
        pd.read_csv(campaign / "network" / "pairs.csv", parse_dates=["date"]), on=["station", "date"]
    )
    assert len(both) > 80
    np.testing.assert_allclose(both["satellite_du_x"], both["satellite_du_y"], atol=0.01)


def test_runs_without_training_libraries(campaign, weights, tmp_path):
    blocked = "import sys; sys.modules.update(dict.fromkeys(['torch', 'sklearn', 'onnx', 'lightning']))"
    command = [sys.executable, "-c", f"{blocked}; from amfnet.cli import main; main()", "direct", "retrieve"]
    files = [min((campaign / "level1").iterdir()), "--weights", weights, "-o", tmp_path / "out.nc"]
    subprocess.run([*command, *files, "--format", "harp"], check=True)
    assert "O3_column_number_density" in xr.load_dataset(tmp_path / "out.nc")


def test_block_size_changes_nothing(level1, retrieve, monkeypatch):
    whole = retrieve(level1)
    monkeypatch.setattr(inputs, "_BLOCK_VALUES", 2000)
    xr.testing.assert_allclose(retrieve(level1), whole, atol=0.01)


def test_each_bad_pixel_gets_its_flag(level1, retrieve):
    before = retrieve(level1)
    radiance = level1["radiance"].values
    radiance[20, 1] = np.nan
    radiance[21, 1, 30] = -1
    radiance[22, 1, 28:33] = np.nan
    radiance[23, 1] *= 30
    radiance[24, 1, 30] *= 1.05
    level1["solar_zenith_angle"].values[25, 1] = 95
    level1["viewing_zenith_angle"].values[26, 1] = 69  # the simulated rows stay under 60 degrees
    level1["latitude"].values[27, 1] = -88  # and the stations 75
    level1["longitude"].values[28, 1] = np.nan
    level1["irradiance"].values[3] = np.nan
    after = retrieve(level1)
    flags, ozone = after["quality_flags"].values, after["ozone_total_column"].values
    assert [Flag(int(value)) for value in flags[[20, 21, 22, 23, 25, 26, 27, 28], 1]] == [
        Flag.BAD_RADIANCE, Flag.CHANNELS_REJECTED, Flag.BAD_RADIANCE, Flag.OUTSIDE_DOMAIN,
        Flag.NIGHT, Flag.OUTSIDE_DOMAIN, Flag.OUTSIDE_DOMAIN, Flag.BAD_GEOMETRY,
    ]  # fmt: skip
    assert flags[24, 1] & (Flag.POOR_FIT | Flag.OUTSIDE_DOMAIN)
    assert after["qa_value"][24, 1] < 0.5
    assert (flags[:, 3] & Flag.CALIBRATION_FAILED).all()
    np.testing.assert_array_equal(np.isnan(ozone), flags & NO_COLUMN != 0)
    assert ozone[21, 1] == pytest.approx(before["ozone_total_column"].values[21, 1], rel=0.01)
    np.testing.assert_allclose(ozone[:, 0], before["ozone_total_column"][:, 0], atol=0.01)


def test_age_is_extrapolated_for_months_only(level1, retrieve):
    def on(day):  # The campaign ends on 2023-01-01.
        return retrieve(level1.assign(time=xr.full_like(level1["time"], np.datetime64(day, "ns"))))

    assert (on("2023-03-01")["qa_value"] >= 0.5).mean() > 0.8
    assert (on("2023-06-01")["quality_flags"] & Flag.OUTSIDE_DOMAIN).all()


def blurred(level1):
    """The same grid through a wider slit, which the file does not state."""
    smooth = level1[["radiance", "irradiance"]].rolling(spectral_channel=3, center=True, min_periods=1).mean()
    return level1.drop_vars(["slit_fwhm", "slit_shape"]).assign(smooth)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.assign_attrs(instrument="GOME"), "it is 'GOME', not 'simulated'"),
        (lambda data: data.isel(spectral_channel=slice(None, None, 2)), "channel spacing is 0.38 nm"),
        (lambda data: data.assign(slit_fwhm=data["slit_fwhm"] / 2), "slit width is 0.25 nm"),
        (blurred, "its slit width is 0.6"),
        (lambda data: data.isel(spectral_channel=slice(10, None)), "covers 326.2-"),
        (lambda data: data.drop_vars("irradiance"), "has no irradiance"),
    ],
)
def test_another_instrument_is_refused(level1, weights, cli, tmp_path, change, cause):
    write_level1(change(level1), path := tmp_path / "in.nc")
    status, printed = cli("direct", "retrieve", path, "--weights", weights, "-o", tmp_path / "out.nc")
    assert (status, printed.count("\n")) == (2, 1)
    assert cause in printed
    assert list(tmp_path.iterdir()) == [path]


def test_wrong_weights_are_refused(campaign, weights, cli, tmp_path):
    content = bytearray(weights.read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "flipped.onnx").write_bytes(content)
    newer = onnx.load(weights)
    next(entry for entry in newer.metadata_props if entry.key == "direct_format_version").value = "2"
    del newer.metadata_props[-1]  # the checksum
    onnx.save(newer, tmp_path / "newer.onnx")
    causes = {
        shipped("weights") / "amfnet.onnx": "holds AMF weights",
        tmp_path / "flipped.onnx": "checksum",
        tmp_path / "newer.onnx": "has weights format 2",
        campaign / "ground.csv": "not an ONNX file",
        weights.parent: "is a folder",
    }
    for path, cause in causes.items():
        status, printed = cli(
            "direct", "retrieve", campaign / "level1", "--weights", path, "-o", tmp_path / "out"
        )
        assert (status, printed.count("\n")) == (2, 1)
        assert cause in printed

    with pytest.raises(InputError, match="not amfnet's AMF weights"):
        Emulator.load(weights)
