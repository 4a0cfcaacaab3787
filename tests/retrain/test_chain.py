import json
import shutil

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.cli import main
from amfnet.data.level1.files import write_level1
from amfnet.emulator.recipe import load_recipe
from amfnet.emulator.regions import NAMES, STRATA
from amfnet.emulator.weights import Weights
from amfnet.experts.dataset import TEST, TRAINING, VALIDATION
from amfnet.experts.lightning import Hardware
from amfnet.gating.storage import load_weights
from amfnet.physics.profiles import v7_temperature
from amfnet.physics.scenes import SCALARS, Scenes
from amfnet.retrain.adaptive import disputed_atmospheres
from amfnet.retrain.chain import Workplace, gather_rows
from amfnet.rt import tables
from amfnet.rt.model import Model
from tests.dask_cluster import local_cluster
from tests.scenes import TINY_RECIPE, as_scenes, orbit, percent, random_scenes, rms


def tiny_scenes(count, seed, max_zenith=85):
    """Within the tiny recipe's domain, whose views end at 70 degrees where the shipped weights' end at 80."""
    scenes = random_scenes(count, seed, max_zenith)
    return scenes | {"viewing_zenith_deg": scenes["viewing_zenith_deg"] * 70 / 80}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder of a tiny recipe, trained from nothing."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "tiny.toml").write_text(TINY_RECIPE)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["train", str(folder / "tiny.toml"), "-o", str(folder), "--workers", "1"])
    return folder


@pytest.fixture
def train(cli, run, tmp_path):
    """Train again, on the same tables, into tmp_path/out."""

    def call(*options, recipe=TINY_RECIPE):
        (tmp_path / "r.toml").write_text(recipe)
        return cli(
            "train",
            tmp_path / "r.toml",
            "-o",
            tmp_path / "out",
            "--tables",
            run / "tables",
            "--workers",
            1,
            *options,
        )

    return call


def test_from_tables_to_a_retrieval_with_the_new_weights(cli, run, tmp_path):
    level1 = orbit()
    write_level1(level1, tmp_path / "orbit.nc")
    assert (
        cli("retrieve", tmp_path / "orbit.nc", "-o", tmp_path / "o3.nc", "--weights", run / "amfnet.onnx")[0]
        == 0
    )
    level2 = xr.load_dataset(tmp_path / "o3.nc")
    assert (
        level2.weights_sha256
        == amfnet.Emulator.load(run / "amfnet.onnx").sha256
        in (run / "model_card.md").read_text()
    )
    # The orbit is made with the shipped weights. Crude RT and tiny networks are good to a few per cent.
    day = level1["solar_zenith_angle"].values < 75
    assert rms(percent(level2["ozone_total_column"], level1["true_ozone_total_column"])[day]) < 4
    assert (run / "loss_curves.png").read_bytes().startswith(b"\x89PNG")


def test_the_tables_hold_direct_rt_and_their_provenance(run):
    assert sorted(path.stem for path in (run / "tables").glob("*_*_*.nc")) == sorted(NAMES)
    table = xr.load_dataset(run / "tables/high_rural_wide.nc")
    assert "SASKTRAN2" in table.source and json.loads(table.settings)["rt.levels"] == 16
    assert table["latitude_deg"].pipe(abs).min() >= 56 and table["viewing_zenith_deg"].min() >= 31
    row = table.dropna("atmosphere").isel(atmosphere=[3], view=1)
    scene = Scenes(**{name: row[name].values for name in (*SCALARS, "ozone_du")})
    expected = Model.of(load_recipe(run / "tiny.toml")).spectra(scene, table["node"].values).amf
    assert row["amf"].values == pytest.approx(expected, rel=1e-4)


def test_splits_and_resamples_keep_an_atmosphere_s_rows_together(run):
    _, rows = gather_rows(load_recipe(run / "tiny.toml"), Workplace(run, run / "tables", Hardware()))
    groups = [set(rows.atmosphere[rows.pool(split)]) for split in (TRAINING, VALIDATION, TEST)]
    assert all(groups) and sum(map(len, groups)) == len(set(rows.atmosphere)) == 288 + 96
    counts = rows.bootstrap(3, seed=0)
    assert not counts[:, rows.split != TRAINING].any()
    assert len(np.unique(np.vstack([rows.atmosphere, counts]), axis=1).T) == 288 + 96
    assert (counts[:, rows.split == TRAINING] > 0).mean() == pytest.approx(1 - 1 / np.e, abs=0.05)


def test_the_same_seed_gives_the_same_file(train, run, tmp_path):
    assert train()[0] == 0
    assert (tmp_path / "out/amfnet.onnx").read_bytes() == (run / "amfnet.onnx").read_bytes()


def test_tables_of_another_recipe_are_noticed(train):
    status, text = train(recipe=TINY_RECIPE.replace("streams = 4", "streams = 6"))
    assert status == 2 and "rt.streams is 4 there and 6 in the recipe" in text


def test_some_experts_are_retrained_and_the_rest_kept(train, run, tmp_path):
    assert train("--from", run / "amfnet.onnx", "--experts", "high_rural_wide", "low_maritime_normal")[0] == 0
    scenes = tiny_scenes(3000, seed=0)
    old, new = (amfnet.Emulator.load(folder / "amfnet.onnx") for folder in (run, tmp_path / "out"))
    weights = Weights.load(run / "amfnet.onnx").opinions(as_scenes(scenes)).gate_weights
    touched = weights[[NAMES.index("high_rural_wide"), NAMES.index("low_maritime_normal")]].any(axis=0)
    changed = ~np.isclose(old.amf(**scenes), new.amf(**scenes), rtol=0, atol=0, equal_nan=True)
    assert not changed[~touched].any() and changed[touched].mean() > 0.9


def test_fine_tuning_the_shipped_weights_moves_them_to_the_new_rt(train, run, tmp_path):
    shipped = load_recipe("default")
    recipe = TINY_RECIPE.replace(
        "width = 16\ndepth = 2", f"width = {shipped.network.width}\ndepth = {shipped.network.depth}"
    )
    recipe = recipe.replace("depth =", f"activation = '{shipped.network.activation}'\ndepth =")
    recipe = (
        recipe.replace("learning_rate = 0.02", "learning_rate = 0.005")
        + f"[bag]\nmembers = {shipped.bag.members}"
    )
    # The tiny recipe's 50 steps leave the corrected draft too rough a teacher for networks this good.
    recipe = recipe.replace("correction_steps = 50", "correction_steps = 300")
    assert train("--from", "shipped", recipe=recipe)[0] == 0
    scenes = tiny_scenes(60, seed=1, max_zenith=80)
    crude = Model.of(load_recipe(run / "tiny.toml")).spectra(as_scenes(scenes), np.array([325.5]))
    before, after = (
        rms(percent(amfnet.Emulator.load(w).amf(**scenes), crude.amf[:, 0]))
        for w in (None, tmp_path / "out/amfnet.onnx")
    )
    assert after < 0.6 * before


def test_weights_with_no_wide_spectrum_say_so(run):
    weights, scenes = Weights.load(run / "amfnet.onnx"), as_scenes(random_scenes(3, seed=0))
    assert weights.wide_basis is None
    with pytest.raises(amfnet.InputError, match="no wide spectrum"):
        weights.spectrum(scenes)
    with pytest.raises(amfnet.InputError, match="only the temperatures of TOMS V7"):
        weights.light(scenes.replace(temperature_k=np.full((3, 11), 230.0)))


def test_narrow_weights_are_fine_tuned_into_wide_ones(cli, run, tmp_path):
    sides = "[sides]\nraman_steps = 100\nlayer_amf_steps = 50\n"
    recipe = TINY_RECIPE.replace("rounds = 1", "rounds = 0").replace(
        "paired_share = 0.5", "paired_share = 0.25"
    )
    (tmp_path / "r.toml").write_text(f"{recipe}[temperatures]\n[wide]\nextra_nodes = 4\n{sides}")
    assert (
        cli("train", tmp_path / "r.toml", "-o", tmp_path, "--workers", 1, "--from", run / "amfnet.onnx")[0]
        == 0
    )
    weights = Weights.load(tmp_path / "amfnet.onnx")
    scenes = as_scenes(
        random_scenes(20, seed=2, max_zenith=70) | {"viewing_zenith_deg": np.linspace(0, 60, 20)}
    )
    scenes = scenes.replace(temperature_k=v7_temperature(scenes.ozone_du[:, 0], scenes.latitude_deg) + 8)
    model, nodes_nm = Model.behind(weights.metadata), weights.wide_basis.nodes_nm
    light = weights.spectrum(scenes, jacobians=True)
    assert light.layer_amf.shape == (11, 14, 20)
    # Tiny networks are good to some per cent, where ln I spans 3 and the Raman share a factor of 10.
    assert rms(light.log_radiance.T - model.spectra(scenes, nodes_nm).log_radiance) < 0.15
    assert rms(percent(light.raman_share.T, model.raman_share(scenes, nodes_nm))) < 30


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--experts", "polar"], "no expert 'polar'"),
        (["--experts", "low_rural_wide"], "give --from"),
        (["--from", "shipped"], "network.width"),
        (["--accelerator", "abacus"], "abacus"),
    ],
)
def test_wrong_options_are_named(train, options, cause):
    status, text = train(*options)
    assert status == 2 and cause in text


def test_interrupted_tables_resume_where_they_stopped(run, tmp_path, monkeypatch):
    recipe, solve, solved = load_recipe(run / "tiny.toml"), tables.solve_part, []
    shutil.copy(run / "tables/spectral_basis.nc", tmp_path)

    def failing_once(*arguments):
        solved.append(None)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(tables, "solve_part", failing_once)
    with pytest.raises(KeyboardInterrupt):
        tables.build_tables(recipe, tmp_path, workers=1)
    tables.build_tables(recipe, tmp_path, workers=1)
    assert len(solved) == len(STRATA) + 1
    for name in NAMES:
        resumed, unbroken = (xr.load_dataset(folder / f"{name}.nc") for folder in (tmp_path, run / "tables"))
        xr.testing.assert_allclose(resumed, unbroken, rtol=2e-7, atol=0)  # RT may differ in the last bit.


def test_tables_on_a_dask_cluster_are_the_same(cli, run, tmp_path):
    shutil.copytree(run / "tables", tmp_path / "tables", ignore=shutil.ignore_patterns("mid_*"))
    with local_cluster(tmp_path) as cluster:
        assert (
            cli("tables", run / "tiny.toml", "-o", tmp_path, "--scheduler", cluster.scheduler_address)[0] == 0
        )
    xr.testing.assert_allclose(
        *(xr.load_dataset(folder / "tables/mid_rural_wide.nc") for folder in (run, tmp_path))
    )


def test_adaptive_sampling_goes_where_the_members_disagree(run):
    mixture, albedo_input = load_weights(run / "amfnet.onnx"), 27

    class Quarrelsome:
        def predict(self, inputs):
            return (
                np.array([0, 1, 2])[:, None, None] * (inputs[:, [albedo_input]] > 0.5) * np.ones(10)
                + 1e-3 * np.eye(3)[:, :1, None]
            )

    chosen = disputed_atmospheres(mixture.recipe, Quarrelsome(), mixture.encoding, 1)
    assert min(sample.albedo.min() for sample in chosen) > 0.5


def test_the_search_resumes_and_writes_a_recipe(cli, run, tmp_path):
    options = run / "tiny.toml", "-o", tmp_path, "--tables", run / "tables", "--slowdown", 100
    assert cli("tune", *options, "--trials", 2)[0] == 0
    first = json.loads((tmp_path / "summary.json").read_text())["trials"]
    assert cli("tune", *options, "--trials", 3)[0] == 0
    trials = json.loads((tmp_path / "summary.json").read_text())["trials"]
    assert trials[:2] == first and len(trials) == 3
    best, chosen = min(trials, key=lambda trial: trial["loss_percent"]), load_recipe(tmp_path / "recipe.toml")
    assert (chosen.network.width, chosen.training.learning_rate) == (best["width"], best["learning_rate"])
