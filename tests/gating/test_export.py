from dataclasses import replace

import numpy as np
import pytest

from amfnet.emulator.engine import GraphEngine
from amfnet.emulator.features import FRACTIONS, features_of
from amfnet.emulator.regions import NAMES, REGIONS
from amfnet.emulator.weights import Weights
from amfnet.experts.network import Ensemble
from amfnet.gating.storage import load_weights, save_weights
from amfnet.physics.layers import EDGES_HPA


@pytest.fixture(params=["fused", "graph"])
def load(request):
    """Opens a file of weights with each engine in turn."""

    def by_the_graph(path=None):
        return GraphEngine(Weights.load(path).path.read_bytes(), path)

    return Weights.load if request.param == "fused" else by_the_graph


@pytest.mark.parametrize("bagged", [False, True])
def test_onnx_matches_torch(load, mixture, scenes, bagged):
    exported = load().opinions(scenes, bagged).amf.T
    assert exported == pytest.approx(mixture.amf(scenes, bagged), rel=1e-5)


@pytest.mark.parametrize("activation", ["tanh", "gelu"])
def test_other_activations_export_too(load, mixture, scenes, tmp_path, activation):
    network = mixture.recipe.network.model_copy(update={"activation": activation})
    other = replace(
        mixture,
        recipe=mixture.recipe.model_copy(update={"network": network}),
        distilled=[Ensemble([0.5 * layer for layer in e.layers], activation) for e in mixture.distilled],
    )
    save_weights(other, tmp_path / "w.onnx", "")
    exported = load(tmp_path / "w.onnx").light(scenes).amf.T
    assert exported == pytest.approx(other.amf(scenes), rel=1e-5)


def test_the_file_survives_a_round_trip_byte_for_byte(mixture, tmp_path):
    save_weights(mixture, tmp_path / "w.onnx", Weights.load().metadata.rt_version)
    again = load_weights(tmp_path / "w.onnx")
    save_weights(again, tmp_path / "again.onnx", Weights.load().metadata.rt_version)
    assert (tmp_path / "again.onnx").read_bytes() == (tmp_path / "w.onnx").read_bytes()


def test_the_spread_is_the_standard_deviation_of_the_members(mixture, scenes):
    members = [
        replace(mixture, distilled=[bag[m : m + 1] for bag in mixture.bags])
        for m in range(len(mixture.bags[0]))
    ]
    expected = np.std([np.log(member.amf(scenes)[:, 1]) for member in members], axis=0, ddof=1)
    assert Weights.load().opinions(scenes).amf_spread == pytest.approx(expected, abs=3e-6)


def test_gate_weights_are_a_partition_of_one_inside_each_expert_s_training_region(mixture, scenes):
    weights = Weights.load().opinions(scenes).gate_weights
    assert weights.min() >= 0
    assert weights.sum(axis=0) == pytest.approx(1, abs=1e-6)
    recipe = mixture.recipe
    for region, weight in zip(REGIONS, weights, strict=True):
        for name, span in (
            ("latitude_deg", region.latitudes_deg),
            ("viewing_zenith_deg", region.viewing_zeniths_deg),
        ):
            used, (low, high) = (
                np.abs(getattr(scenes, name)[weight > 0]),
                span(recipe, recipe.regions.margin_deg),
            )
            assert low <= used.min() and used.max() <= high


def test_only_the_experts_needed_are_evaluated(load, mixture, scenes, tmp_path):
    """An expert of NaNs spoils exactly the scenes that give it weight: 0 x NaN would spoil them all."""
    index = NAMES.index("mid_rural_wide")
    distilled = list(mixture.distilled)
    distilled[index] = Ensemble(
        [layer * np.nan for layer in distilled[index].layers], distilled[index].activation
    )
    save_weights(replace(mixture, distilled=distilled), tmp_path / "w.onnx", "")
    found = load(tmp_path / "w.onnx").opinions(scenes, bagged=False)
    amf, weights = found.amf, found.gate_weights
    assert np.array_equal(np.isnan(amf[0]), weights[index] > 0)
    assert 0 < np.isnan(amf[0]).mean() < 0.3


def test_the_side_networks_match_torch(load, mixture, scenes):
    light, found = load().spectrum(scenes, jacobians=True), features_of(scenes)
    raman, layer_amf = (side.predict(found.inputs.T).T for side in mixture.sides)
    np.testing.assert_allclose(light.raman_share, np.exp(raman), rtol=2e-5)

    *ratios, mean = layer_amf.reshape(12, -1, len(scenes))[:, :10]
    own_mean = np.einsum("ls,lns->ns", found.inputs[FRACTIONS], ratios)
    above_the_floor = scenes.pressure_hpa > EDGES_HPA[1:, None, None]
    expected = mixture.amf(scenes).T * ratios * mean / own_mean * above_the_floor
    np.testing.assert_allclose(light.layer_amf[:, :10], expected, rtol=1e-4, atol=1e-4)
