"""Files that the release wrote, by make_files.py, open and give the results that it got from them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.data.level2.products import open_product
from amfnet.emulator.recipe import load_recipe
from amfnet.rt.table_files import read_basis, read_table

FILES = Path(__file__).parent / "files"
RESULTS = json.loads((FILES / "results.json").read_text())
WEIGHTS = FILES / "amfnet.onnx"
COLUMN = "ozone_total_column"
SAME_DU = 0.01


def assert_columns(path, name):
    np.testing.assert_allclose(xr.load_dataset(path)[COLUMN], RESULTS[name], atol=SAME_DU)


def test_weights_give_their_amfs():
    amf = amfnet.Emulator.load(WEIGHTS).amf(**RESULTS["scenes"])
    np.testing.assert_allclose(amf, RESULTS["amf"], rtol=1e-5)


@pytest.mark.parametrize("algorithm", ["spectral", "gdp4", "gdp3"])
def test_level1_gives_its_columns(algorithm):
    level2 = amfnet.retrieve(amfnet.open_level1(FILES / "level1.nc"), algorithm, weights=WEIGHTS)
    assert np.isfinite(RESULTS[algorithm]).sum() > 30
    np.testing.assert_allclose(level2[COLUMN], RESULTS[algorithm], atol=SAME_DU)


def test_these_weights_still_retrieve_by_default_as_they_did(cli, tmp_path):
    assert cli("retrieve", FILES / "level1.nc", "--weights", WEIGHTS, "-o", tmp_path / "new.nc")[0] == 0
    assert_columns(tmp_path / "new.nc", "spectral")


@pytest.mark.parametrize(
    ("name", "options"), [("level2.nc", ["--kernels"]), ("level2_harp.nc", ["--format", "harp"])]
)
def test_level2_keeps_its_variables(cli, tmp_path, name, options):
    arguments = ["--weights", WEIGHTS, "--algorithm", "spectral", *options, "-o", tmp_path / name]
    assert cli("retrieve", FILES / "level1.nc", *arguments)[0] == 0
    old, new = (xr.load_dataset(folder / name, decode_times=False) for folder in (FILES, tmp_path))
    for key, variable in old.variables.items():
        assert (new[key].dims, new[key].attrs.get("units")) == (variable.dims, variable.attrs.get("units"))


def test_level2_opens():
    np.testing.assert_allclose(open_product(FILES / "level2.nc")[COLUMN], RESULTS["spectral"], atol=1e-3)


def test_level2_gives_its_grid(cli, tmp_path):
    assert cli("map", FILES / "level2.nc", "--resolution", 10, "-o", tmp_path / "grid.nc")[0] == 0
    old, new = (xr.load_dataset(folder / "grid.nc") for folder in (FILES, tmp_path))
    assert np.isfinite(old[COLUMN]).sum() > 20
    xr.testing.assert_allclose(new[list(old.data_vars)], old)


def test_a_scan_correction_gives_its_columns(cli, tmp_path):
    arguments = ["--weights", WEIGHTS, "--scan-correction", FILES / "scan_correction.nc"]
    assert cli("retrieve", FILES / "level1.nc", *arguments, "-o", tmp_path / "new.nc")[0] == 0
    assert np.nanmax(np.abs(np.subtract(RESULTS["corrected"], RESULTS["spectral"]))) > 10 * SAME_DU
    assert_columns(tmp_path / "new.nc", "corrected")


def test_one_step_weights_give_their_columns(cli, tmp_path):
    arguments = ["--weights", FILES / "direct.onnx", "-o", tmp_path / "new.nc"]
    assert cli("direct", "retrieve", FILES / "seven_rows.nc", *arguments)[0] == 0
    assert_columns(tmp_path / "new.nc", "direct")


def test_a_table_and_its_basis_open_with_their_recipe():
    recipe, stored = load_recipe(FILES / "recipe.toml"), xr.load_dataset(FILES / "mid_rural_wide.nc")
    table, basis = read_table(FILES / "mid_rural_wide.nc", recipe), read_basis(FILES, recipe)
    np.testing.assert_array_equal(table.exact.amf, stored["amf"])
    np.testing.assert_array_equal(table.draft.amf, stored["draft_amf"])
    np.testing.assert_array_equal(table.atmospheres.ozone_du, stored["ozone_du"])
    np.testing.assert_array_equal(basis.nodes_nm, stored["node"])


def test_an_expert_is_retrained_from_its_table_and_weights(cli, tmp_path):
    (tmp_path / "tables").mkdir()
    for name in ("mid_rural_wide.nc", "spectral_basis.nc"):
        shutil.copy(FILES / name, tmp_path / "tables")
    arguments = ["--from", WEIGHTS, "--experts", "mid_rural_wide", "--workers", 1]
    assert cli("train", FILES / "recipe.toml", "-o", tmp_path, *arguments)[0] == 0
    assert (tmp_path / "tables/mid_rural_wide.nc").read_bytes() == (FILES / "mid_rural_wide.nc").read_bytes()
    amf = amfnet.Emulator.load(tmp_path / "amfnet.onnx").amf(**RESULTS["scenes"])
    np.testing.assert_allclose(amf, RESULTS["amf"], rtol=0.05)
