import re
from pathlib import Path

import numpy as np
import pytest

import amfnet
from amfnet import Emulator, InputError
from amfnet._runtime.files import shipped
from amfnet.emulator.recipe import load_recipe
from amfnet.emulator.weights import Weights
from amfnet.physics.profiles import v7_profile
from tests.scenes import SCENE, percent, random_scenes, rms

WEIGHTS = shipped("weights") / "amfnet.onnx"


def test_shipped_weights_against_direct_rt():
    scenes = random_scenes(150, seed=1)
    errors = percent(Emulator.load().amf(**scenes), amfnet.rt.amf(**scenes))
    assert rms(errors) < 0.05 and np.abs(errors).max() < 0.6


def test_any_wavelength_against_direct_rt():
    scenes = random_scenes(30, seed=2) | {"wavelength_nm": np.random.default_rng(2).uniform(324, 336, 30)}
    assert rms(percent(Emulator.load().amf(**scenes), amfnet.rt.amf(**scenes))) < 0.1


def test_toms_v8_profiles_which_it_never_saw(shared):
    table = np.loadtxt(shared / "reference/toms_v8_ozone_climatology.csv", delimiter=",", skiprows=1)
    scenes = random_scenes(len(table), seed=3) | {
        "ozone_du": None,
        "profile_du": table[:, 3:],
        "latitude_deg": table[:, 1],
    }
    emulated = Emulator.load().amf(**scenes)
    assert np.isfinite(emulated).all()
    direct = amfnet.rt.amf(
        **{name: None if values is None else values[::16] for name, values in scenes.items()}
    )
    assert rms(percent(emulated[::16], direct)) < 0.12


def test_a_total_stands_for_its_v7_profile():
    scenes = random_scenes(20_000, seed=4, max_zenith=89.9)
    profiles = v7_profile(scenes["ozone_du"], scenes["latitude_deg"])
    expected = Emulator.load().amf(**scenes | {"ozone_du": None}, profile_du=profiles)
    assert Emulator.load().amf(**scenes) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("solar_zenith_deg", [0, 89.9], [-1, 89.95, np.nan]),
        ("viewing_zenith_deg", [0, 80], [-1, 80.1, np.inf]),
        ("relative_azimuth_deg", [0, 180], [np.nan, 1e30]),
        ("albedo", [0, 1], [-0.01, 1.01]),
        ("pressure_hpa", [190, 1050], [189, 1051, 0, -5]),
        ("ozone_du", [90, 650], [89, 651, 0, np.nan]),
        ("latitude_deg", [-90, 90], [90.1, np.nan]),
        ("land_fraction", [0, 1], [-0.1, 1.1]),
        ("wavelength_nm", [323, 337], [322, 338, np.nan]),
    ],
)
def test_nan_outside_the_domain_and_only_there(name, inside, outside):
    amf = Emulator.load().amf(**SCENE | {"ozone_du": 300, name: inside + outside})
    assert np.isfinite(amf).tolist() == [True] * len(inside) + [False] * len(outside)


def test_an_unfamiliar_profile_gives_nan():
    usual = v7_profile(300.0, 48)
    profiles = [usual, usual[::-1], np.eye(11)[0] * 300, np.r_[-1, usual[1:]]]
    assert np.isfinite(Emulator.load().amf(**SCENE, profile_du=profiles)).tolist() == [
        True,
        False,
        False,
        False,
    ]


def test_shapes():
    amf = Emulator.load().amf
    assert amf(**SCENE, ozone_du=300).shape == ()
    assert amf(**SCENE, ozone_du=[]).shape == (0,)
    assert amf(**SCENE, ozone_du=[[200], [300]], wavelength_nm=[325, 330, 335]).shape == (2, 3)
    for wrong in (
        {},
        {"ozone_du": 300, "profile_du": np.ones(11)},
        {"profile_du": np.ones(10)},
        {"ozone_du": "much"},
    ):
        with pytest.raises(InputError):
            amf(**SCENE, **wrong)


@pytest.mark.parametrize(
    ("name", "edge"), [("latitude_deg", 30), ("latitude_deg", -60), ("viewing_zenith_deg", 35)]
)
def test_no_step_where_the_gate_changes_experts(name, edge):
    scenes = {key: values[:, None] for key, values in random_scenes(40, seed=5).items()}
    amf = Emulator.load().amf(**scenes | {name: np.linspace(edge - 3, edge + 3, 601)})
    assert np.abs(np.diff(np.log(amf))).max() < 5e-4


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda b: b[: len(b) // 2], "damaged"),
        (lambda b: b[:300_000] + bytes([b[300_000] ^ 1]) + b[300_001:], "checksum"),
        (lambda b: b"", "damaged"),
        (lambda b: re.sub(rb"(?<=format_version\x12\x01)\d", b"9", b[:-76]), "newer"),
        (lambda b: b[:-76].replace(b"format_version\x12", b"format_vershun\x12"), "not amfnet"),
    ],
)
def test_damaged_weights_are_named(tmp_path, damage, cause):
    (tmp_path / "w.onnx").write_bytes(damage(WEIGHTS.read_bytes()))
    with pytest.raises(InputError, match=f"w.onnx: .*{cause}"):
        Emulator.load(tmp_path / "w.onnx")


def test_the_shipped_weights_come_from_the_shipped_recipe_and_match_their_card():
    emulator = Emulator.load()
    assert Weights.load().metadata.recipe == load_recipe("default").portable()
    assert emulator.sha256 in WEIGHTS.with_name("model_card.md").read_text()
    assert WEIGHTS.stat().st_size < 5e6


def test_the_documented_example_runs_without_amfnet(monkeypatch):
    root = Path(__file__).parents[2]
    code = re.search(r"```python\n(.*?)```", (root / "docs/onnx.md").read_text(), re.DOTALL)[1]
    assert "import amfnet" not in code
    monkeypatch.chdir(root)
    exec(code, names := {})
    scene = {name: values.astype(float) for name, values in names["scene"].items()}
    assert names["amf_325_5"] == pytest.approx(
        amfnet.rt.amf(**scene, ozone_du=names["ozone_du"][:, 0]), rel=2e-3
    )
