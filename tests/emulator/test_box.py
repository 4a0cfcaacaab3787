from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import amfnet
from amfnet._runtime.files import shipped
from amfnet.emulator.box import BoxWeights
from amfnet.emulator.box_recipe import BoxRecipe, load_any_recipe
from amfnet.validation import box_errors
from benchmarks.box_omi import differences_percent

SCENE = {
    "solar_zenith_deg": 40.0, "viewing_zenith_deg": 20.0, "relative_azimuth_deg": 70.0, "albedo": 0.05,
    "pressure_hpa": 980.0, "wavelength_nm": 437.5, "ozone_du": 300.0, "aerosol_od": 0.1,
}  # fmt: skip
LEVELS = np.array([980.0, 900, 700, 300, 30, 1])


@pytest.fixture(scope="module")
def emulator():
    return amfnet.BoxEmulator.load()


def random_scenes(count, views=1, seed=0):
    return box_errors.random_scenes(BoxWeights.load(), count, views, np.random.default_rng(seed))


def test_the_shipped_weights_are_small_and_come_from_the_shipped_recipe():
    weights, recipe = BoxWeights.load(), load_any_recipe("box")
    assert weights.recipe == recipe.portable() and weights.path.stat().st_size < 3e6
    assert weights.sha256 in weights.path.with_name("model_card.md").read_text()
    # So that amfnet.rt.box_amf, which has the defaults, is the RT that they emulate.
    assert (recipe.rt, recipe.aerosol, recipe.domain) == (
        BoxRecipe().rt,
        BoxRecipe().aerosol,
        BoxRecipe().domain,
    )


def test_against_direct_rt(emulator):
    scenes = random_scenes(80, views=10)
    scenes = scenes.replace(solar_zenith_deg=scenes.solar_zenith_deg * 80 / 88)
    arguments = scenes.arrays() | {"level_hpa": box_errors.profile_levels(scenes.pressure_hpa)}
    errors = box_errors.errors_percent(emulator.light(**arguments), amfnet.rt.box_light(**arguments))
    assert (np.sqrt(np.mean(errors.to_numpy() ** 2, axis=0)) < [0.5, 0.2, 0.1, 0.3]).all()


def test_against_nasas_omi_scattering_weights(shared):
    (path,) = (shared / "data").glob("OMI-Aura_L2G-OMSO2G_*.he5")
    for percent in differences_percent(path).values():
        assert percent.size > 1000 and np.median(np.abs(percent)) <= 2.5


def test_every_corner_of_the_domain_has_values_and_nothing_beyond_it(emulator):
    spans = emulator.domain
    corners = dict(zip(spans, np.meshgrid(*spans.values(), sparse=True), strict=True))
    box_amf, reflectance = emulator.light(**corners, relative_azimuth_deg=0, level_hpa=[150, 10, 0])
    assert np.isfinite(box_amf).all() and (box_amf[..., 1:] > 0).all() and (reflectance > 0).all()
    for name, (low, high) in (spans | {"relative_azimuth_deg": (-360, 360)}).items():
        values = [low - 0.01, high + 0.01, np.nan, np.inf, -np.inf, 1e30, SCENE[name]]
        box_amf, reflectance = emulator.light(**SCENE | {name: values}, level_hpa=[1040, 500])
        assert np.isnan(box_amf[:-1]).all() and np.isnan(reflectance[:-1]).all(), name
        assert np.isfinite(box_amf[-1]).all()


def test_levels_under_the_floor_at_it_and_of_no_pressure(emulator):
    levels = np.ma.array([980.1, 980, 979.9, 0, 1e-6, -1, np.nan, np.inf, 500], mask=[0] * 8 + [1])
    box_amf = emulator.box_amf(**SCENE, level_hpa=levels)
    assert box_amf[0] == 0 and box_amf[1] == pytest.approx(box_amf[2], rel=0.01) and box_amf[1] > 0.3
    assert box_amf[3] == box_amf[4] and np.isnan(box_amf[5:]).all()


def test_arguments_broadcast_and_levels_come_in_any_order(emulator):
    grid = SCENE | {"albedo": np.array([[0.05], [0.8]]), "wavelength_nm": [315, 340, 437.5]}
    box_amf = emulator.box_amf(**grid, level_hpa=LEVELS)
    assert box_amf.shape == (2, 3, LEVELS.size)
    assert (box_amf[0, 2] == emulator.box_amf(**SCENE, level_hpa=LEVELS[::-1])[::-1]).all()
    own_levels = emulator.box_amf(**SCENE, level_hpa=LEVELS.reshape(2, 3))
    assert (own_levels.ravel() == box_amf[0, 2]).all()
    assert (emulator.reflectance(**grid) == emulator.light(**grid, level_hpa=LEVELS).reflectance).all()
    assert emulator.box_amf(**SCENE | {"albedo": []}, level_hpa=LEVELS).shape == (0, LEVELS.size)


def test_a_scene_does_not_depend_on_the_others_or_on_threads(emulator):
    scenes = random_scenes(9000)
    whole = emulator.box_amf(**scenes.arrays(), level_hpa=LEVELS)
    parts = [slice(0, 1), slice(1, 1100), slice(1100, None)]
    with ThreadPoolExecutor(3) as pool:
        found = list(
            pool.map(lambda part: emulator.box_amf(**scenes[part].arrays(), level_hpa=LEVELS), parts)
        )
    np.testing.assert_allclose(np.vstack(found), whole, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("name", "span"), [("solar_zenith_deg", (52, 68)), ("wavelength_nm", (328, 342))])
def test_there_is_no_step_where_experts_meet(emulator, name, span):
    box_amf = emulator.box_amf(**SCENE | {name: np.linspace(*span, 2001)}, level_hpa=LEVELS[1:])
    assert np.abs(np.diff(np.log(box_amf), 2, axis=0)).max() < 3e-4


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"level_hpa": 500}, "level_hpa: its last axis"),
        (
            {"level_hpa": np.ones((3, 4)), "albedo": [0, 1]},
            r"albedo \(2,\), level_hpa less its last axis \(3,\)",
        ),
        ({"level_hpa": LEVELS, "albedo": "dark"}, "albedo: must be numbers"),
    ],
)
def test_wrong_arguments_are_named(emulator, changes, cause):
    for function in (emulator.box_amf, amfnet.rt.box_amf):
        with pytest.raises(amfnet.InputError, match=cause):
            function(**SCENE | changes)


def test_the_wrong_weights_are_refused(tmp_path):
    content = bytearray(BoxWeights.load().path.read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "flipped.onnx").write_bytes(content)
    causes = {
        tmp_path / "flipped.onnx": "damaged",
        tmp_path / "absent.onnx": "no such",
        shipped("weights") / "amfnet.onnx": "not amfnet's box-AMF weights",
    }
    for path, cause in causes.items():
        with pytest.raises(amfnet.InputError, match=cause):
            amfnet.BoxEmulator.load(path)
    with pytest.raises(amfnet.InputError, match="holds box-AMF weights"):
        amfnet.Emulator.load(BoxWeights.load().path)
