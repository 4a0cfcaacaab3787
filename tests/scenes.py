"""Scenes, recipes and simulated orbits that several test modules use."""

import numpy as np
import xarray as xr

from amfnet import Emulator
from amfnet.emulator.recipe import Aerosol, AerosolLayer
from amfnet.emulator.weights import Weights
from amfnet.physics.scenes import Scenes
from amfnet.simulation.simulate import Simulation, emulated_light, simulate

_NONE = AerosolLayer(optical_depth=0, single_scattering_albedo=1, asymmetry=0)
NO_AEROSOL = Aerosol(maritime=_NONE, rural=_NONE, troposphere=_NONE, stratosphere=_NONE)

SCENE = {
    "solar_zenith_deg": 55.0,
    "viewing_zenith_deg": 20.0,
    "relative_azimuth_deg": 70.0,
    "albedo": 0.06,
    "pressure_hpa": 980.0,
    "latitude_deg": 48.0,
    "land_fraction": 1.0,
}

TINY_RECIPE = """
[sampling]
atmospheres = 288
views = 8
adaptive_rounds = 1
adaptive_atmospheres = 96
[rt]
polarised = false
streams = 4
levels = 16
[draft]
streams = 2
levels = 16
paired_share = 0.5
[spectrum]
basis_atmospheres = 12
[network]
width = 16
depth = 2
[training]
learning_rate = 0.02
batch_size = 128
correction_steps = 50
scout_steps = 50
shared_steps = 400
expert_steps = 50
distil_steps = 50
distil_scenes = 512
[gate]
steps = 10
"""


def random_scenes(count, seed, max_zenith=85):
    rng = np.random.default_rng(seed)
    bounds = Emulator.load().domain | {
        "solar_zenith_deg": (0, max_zenith),
        "relative_azimuth_deg": (0, 180),
        "latitude_deg": (-90, 90),
        "land_fraction": (0, 1),
    }
    return {name: rng.uniform(*span, count) for name, span in bounds.items()}


def as_scenes(arguments):
    """Arguments of ``Emulator.amf``, with a total column, as the Scenes that the modules inside take."""
    return Scenes(**arguments | {"ozone_du": arguments["ozone_du"][:, None]})


def orbit(**settings):
    """A small emulated orbit; by default with no noise, and the profiles that the retrieval assumes."""
    defaults = {"scanlines": 24, "rows": 4, "signal_to_noise": 0, "profile_perturbation": 0}
    weights = Weights.load()
    simulation = Simulation(np.datetime64("2023-10-01T12"), **defaults | settings)
    blocks = list(simulate(simulation, emulated_light(weights), weights.basis, "the emulator"))
    return xr.concat(blocks, "scanline", data_vars="minimal")


def percent(values, truth):
    return 100 * (np.asarray(values, float) / np.asarray(truth, float) - 1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
