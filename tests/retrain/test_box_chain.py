import json

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.cli import main
from amfnet.emulator.box import BoxWeights
from amfnet.emulator.box_recipe import BOX_REGIONS, load_any_recipe
from amfnet.experts.box import box_encoding, box_rows
from amfnet.experts.lightning import Hardware
from amfnet.experts.stages import Stages
from amfnet.physics import box_air
from amfnet.physics.box_scenes import BoxRequest
from amfnet.retrain.box_chain import train_mixture
from amfnet.rt import box_tables
from amfnet.validation.box_errors import random_scenes

TINY = """
kind = "box"
sampling = { atmospheres = 128, views = 4 }
rt = { polarised = false, streams = 4, levels = 16 }
draft = { streams = 2, levels = 16, paired_share = 0.4 }
network = { width = 16, depth = 2 }
bag = { members = 2 }
gate = { steps = 10 }
[training]
batch_size = 128
correction_steps = 50
shared_steps = 300
expert_steps = 25
distil_steps = 50
distil_scenes = 512
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder of a tiny recipe, trained from nothing."""
    folder = tmp_path_factory.mktemp("box")
    (folder / "tiny.toml").write_text(TINY)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["train", str(folder / "tiny.toml"), "-o", str(folder), "--workers", "1"])
    return folder


def test_new_weights_have_a_card_and_are_judged_against_their_own_rt(cli, run, tmp_path):
    path = run / "amfnet_box.onnx"
    assert amfnet.BoxEmulator.load(path).sha256 in (run / "model_card.md").read_text()
    status, text = cli("accuracy", "--weights", path, "--scenes", 200, "-o", tmp_path, "--workers", 1)
    errors = json.loads((tmp_path / "summary.json").read_text())["box_amf"]["up_to_sza_80"]
    assert status == 0 and "Boundary layer" in text and "<img" in (tmp_path / "report.html").read_text()
    # The geometric AMF, which the networks start from, is off by over 100 % in the boundary layer.
    assert 0 < errors["boundary_layer"]["rms_percent"] < 25 and errors["stratosphere"]["rms_percent"] < 5


@pytest.mark.parametrize("bagged", [False, True])
def test_the_onnx_file_gives_what_torch_and_scipy_do(run, bagged):
    recipe, weights = load_any_recipe(run / "tiny.toml"), BoxWeights.load(run / "amfnet_box.onnx")
    rows = box_rows(box_tables.build_box_tables(recipe, run / "tables", workers=1), recipe.seed)
    mixture = train_mixture(recipe, Stages(recipe, box_encoding(rows), Hardware(), run / "checkpoints"), rows)
    rng = np.random.default_rng(1)
    scenes = random_scenes(weights, 400, 1, rng)
    level_hpa = scenes.pressure_hpa[:, None] * np.exp(0.1 - 13 * rng.random((400, 30)) ** 2)
    layers, found = (
        mixture.layers(scenes, bagged),
        weights.light(BoxRequest(scenes, level_hpa, (400,)), bagged),
    )
    expected = box_air.at_levels(layers.layer_amf, scenes.pressure_hpa, level_hpa)
    np.testing.assert_allclose(found.box_amf, expected, rtol=2e-4, atol=1e-4)
    np.testing.assert_allclose(found.reflectance, layers.reflectance, rtol=1e-4)


def test_interrupted_tables_resume_where_they_stopped(run, tmp_path, monkeypatch):
    recipe, calls = load_any_recipe(run / "tiny.toml"), []
    stored = list(box_tables.build_box_tables(recipe, run / "tables", workers=1).values())

    def failing_once(_, part):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return next(table for table in stored if (table.atmospheres.albedo == part.atmospheres.albedo).all())

    monkeypatch.setattr(box_tables, "solve_box_part", failing_once)
    with pytest.raises(KeyboardInterrupt):
        box_tables.build_box_tables(recipe, tmp_path, workers=1)
    box_tables.build_box_tables(recipe, tmp_path, workers=1)
    assert len(calls) == len(BOX_REGIONS) + 1 and not (tmp_path / "parts").exists()
    for name in (f"{region.name}.nc" for region in BOX_REGIONS):
        resumed, unbroken = (xr.load_dataset(folder / name) for folder in (tmp_path, run / "tables"))
        xr.testing.assert_allclose(resumed, unbroken, rtol=2e-7)  # RT may differ in the last bit.


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("views = 4", "views = 6", "sampling.views is 4 there and 6"),
        ("streams = 2, levels = 16", "streams = 2, levels = 20", "draft.levels must equal rt.levels"),
        ("[training]", "domain = { wavelength_nm = [400, 600] }\n[training]", "within 310 and 500"),
        ("[training]", "domain = { wavelength_nm = [400, 500] }\n[training]", "regions.wavelength_nm.edge"),
        ('"box"', '"no2"', "kind"),
    ],
)
def test_wrong_recipes_are_named(cli, run, tmp_path, old, new, cause):
    (tmp_path / "r.toml").write_text(TINY.replace(old, new))
    status, text = cli("tables", tmp_path / "r.toml", "-o", run, "--workers", 1)
    assert status == 2 and cause in text


@pytest.mark.parametrize(
    "arguments",
    [
        ["train", "box", "--from", "shipped"],
        ["tune", "box"],
        ["accuracy", "--box", "--climatology", "toms-v7"],
    ],
)
def test_what_only_ozone_weights_have_is_refused(cli, tmp_path, arguments):
    status, text = cli(*arguments, "-o", tmp_path)
    assert status == 2 and "ozone" in text
