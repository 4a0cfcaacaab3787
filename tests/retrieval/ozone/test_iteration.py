"""The short cuts of the iteration and of the error budget, against the same work done in full."""

import numpy as np
import pytest

import amfnet
from amfnet.emulator.weights import Weights
from amfnet.retrieval.ozone import iteration, sensitivity, vertical
from amfnet.simulation.simulate import Simulation, orbit_blocks


@pytest.fixture(scope="module", params=[False, True], ids=["given clouds", "unknown clouds"])
def level1(request):
    settings = Simulation(np.datetime64("2023-10-01T12"), 80, 6, unknown_clouds=request.param)
    (orbit,) = orbit_blocks(settings, Weights.load())
    return orbit.drop_vars("surface_albedo") if request.param else orbit


def test_stopping_early_moves_no_column_by_0_05_du(level1, monkeypatch):
    quick = amfnet.retrieve(level1, "spectral")
    monkeypatch.setattr(vertical, "solve", lambda *arguments: iteration.solve(*arguments, tolerance=2e-5))
    full = amfnet.retrieve(level1, "spectral")
    assert full["iterations"].mean() > quick["iterations"].mean() + 0.5
    assert np.abs(quick["ozone_total_column"] - full["ozone_total_column"]).max() < 0.05


def test_floors_that_send_little_light_hardly_count_in_the_uncertainty(level1, monkeypatch):
    name = "ozone_total_column_uncertainty"
    quick = amfnet.retrieve(level1, "spectral")[name]
    monkeypatch.setattr(sensitivity, "_LEAST_LIGHT", -1)
    full = amfnet.retrieve(level1, "spectral")[name]
    assert 0 < np.abs(quick / full - 1).max() < 0.03
