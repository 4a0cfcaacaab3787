import numpy as np
import pytest
import torch

from amfnet import InputError
from amfnet.emulator.recipe import Network
from amfnet.experts.features import features_of
from amfnet.experts.lightning import Hardware
from amfnet.experts.network import Ensemble
from amfnet.experts.regression import Problem, Schedule, fit_ensemble
from amfnet.physics.layers import column_above
from amfnet.physics.profiles import v7_profile
from tests.scenes import as_scenes, random_scenes, rms

X = np.random.default_rng(0).uniform(-1, 1, (600, 2)).astype("f4")
Y = np.sin(2 * X[:, :1]) * X[:, 1:]
PROBLEM = Problem(
    X, Y, np.ones(600), np.ones(1), [np.arange(500), np.arange(100, 500)], [np.arange(500, 600)] * 2
)
START, SCHEDULE = (
    Ensemble.random(2, 2, 1, Network(width=16, depth=2), seed=0),
    Schedule(800, 64, 0.03, seed=0),
)


def fitted(hardware=None, **options):
    return fit_ensemble(START, PROBLEM, SCHEDULE, hardware or Hardware("cpu"), **options).networks.predict(X)


@pytest.fixture(scope="module")
def plain():
    return fitted()


def test_each_network_learns_an_analytic_function(plain):
    assert np.abs(plain - Y)[:, 500:].mean(axis=(1, 2)).max() < 0.03 * Y.std()
    assert not np.array_equal(plain[0], plain[1])


def test_a_resumed_run_ends_where_an_unbroken_one_does(plain, tmp_path):
    def interrupt(epoch, _):
        if epoch == 5:
            raise RuntimeError("power cut")

    with pytest.raises(RuntimeError, match="power cut"):
        fitted(checkpoints=tmp_path, report=interrupt)
    epochs = []
    assert np.array_equal(fitted(checkpoints=tmp_path, report=lambda epoch, _: epochs.append(epoch)), plain)
    assert epochs[0] >= 5


def test_two_processes_share_each_batch(monkeypatch):
    """Each sees half of the rows, so only averaged gradients can follow the one-process run."""
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    short = SCHEDULE._replace(steps=12, learning_rate=0.003)
    runs = (short, 1), (short, 2), (short._replace(batch_size=32), 1)
    one, two, half = (
        fit_ensemble(START, PROBLEM, s, Hardware("cpu", n)).networks.predict(X) for s, n in runs
    )
    assert rms(two - one) < rms(half - one) / 3


def test_mixed_precision_trains():
    assert np.abs(fitted(Hardware("cpu", 1, "bf16-mixed")) - Y).mean() < 0.02


@pytest.mark.parametrize("hardware", [Hardware("abacus"), Hardware("cpu", 1, "7-bit")])
def test_impossible_hardware_is_one_line(hardware):
    with pytest.raises(InputError, match="--accelerator"):
        hardware.trainer()


def test_a_gpu_is_asked_of_lightning():
    if torch.cuda.is_available():
        pytest.skip("this machine has a GPU")
    with pytest.raises(InputError, match=r"(?i)cuda"):
        Hardware("cuda").trainer()


def test_the_features_see_the_column_that_the_rt_sees():
    scenes = random_scenes(300, seed=0)
    expected = column_above(v7_profile(scenes["ozone_du"], scenes["latitude_deg"]), scenes["pressure_hpa"])
    moments = features_of(as_scenes(scenes)).ozone_moments
    assert moments[0] == pytest.approx(expected, rel=1e-9)
