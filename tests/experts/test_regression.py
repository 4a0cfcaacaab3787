import numpy as np
import pytest

from amfnet.emulator.recipe import Network
from amfnet.experts.lightning import Hardware
from amfnet.experts.network import Ensemble
from amfnet.experts.regression import Problem, Schedule, fit_ensemble
from tests.scenes import rms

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
