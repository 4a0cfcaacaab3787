from dataclasses import replace

import numpy as np
import pytest

from amfnet.emulator.recipe import Solver
from amfnet.physics.angles import path_factor
from amfnet.physics.profiles import v7_profile
from amfnet.rt.atmosphere import Atmosphere, optics
from amfnet.rt.model import Model
from amfnet.rt.solver import Optics, _sphere_coefficients, stokes
from tests.scenes import NO_AEROSOL


def rayleigh_slab(depth, cos_sun, cos_view, forward_azimuth_deg, streams):
    """Stokes vectors (view, 3) for a solar irradiance of 1."""
    levels = np.ones((101, 1))
    slab = Optics(
        np.linspace(0, 1e3, 101), 6371e3, 0 * levels, levels * depth / 1e3, np.zeros(1), 0 * levels.T, 0.0
    )
    sun, view = np.degrees(np.arccos(cos_sun)), np.degrees(np.arccos(cos_view))
    return stokes(slab, sun, view, 180 - forward_azimuth_deg, Solver(streams=streams), spherical=False)[0]


def reference(shared, name):
    table = np.genfromtxt(shared / "reference" / name, delimiter=",", names=True)
    return table, np.hypot(table["Q"], table["U"])


def assert_polarisation(light, expected, cos_view, tolerance):
    """Exactly at nadir SASKTRAN2 has no one reference plane for Q and U. amfnet uses only I."""
    oblique = cos_view < 1
    assert np.hypot(light[oblique, 1], light[oblique, 2]) == pytest.approx(expected[oblique], abs=tolerance)


@pytest.mark.parametrize(("streams", "tolerance"), [(8, 6e-3), (24, 2e-4)])
def test_kokhanovsky_2010(shared, streams, tolerance):
    table, polarised = reference(shared, "rayleigh_kokhanovsky2010.csv")
    keep = table["vza_deg"] <= 70
    light = (
        rayleigh_slab(
            0.3262, 0.5, np.cos(np.radians(table["vza_deg"][keep])), table["phi_deg"][keep], streams
        )
        * np.pi
        / 0.5
    )
    assert light[:, 0] == pytest.approx(table["I"][keep], rel=tolerance)
    assert_polarisation(light, polarised[keep], np.cos(np.radians(table["vza_deg"][keep])), tolerance / 4)


def test_natraj_2009(shared):
    table, polarised = reference(shared, "rayleigh_natraj2009_albedo0.csv")
    keep = table["mu"] >= 0.2
    light = rayleigh_slab(0.5, 0.2, table["mu"][keep], table["phi_deg"][keep], 24) * np.pi
    assert light[:, 0] == pytest.approx(table["I"][keep], rel=3e-4)
    assert_polarisation(light, polarised[keep], table["mu"][keep], 5e-5)


@pytest.mark.parametrize(("sun", "view"), [(0, 0), (40, 30), (70, 60), (85, 10)])
def test_without_scattering_the_amf_is_geometric(sun, view):
    scene, per_du = Atmosphere(sun, 0.3, 1013.25, 45, 0, v7_profile(300.0, 45)), np.tile([0, 1e-4], (11, 1))
    medium = optics(scene, np.full(2, 330.0), per_du, NO_AEROSOL, 52)
    light = stokes(
        replace(medium, rayleigh=medium.rayleigh * 1e-7), sun, np.array([view]), np.array([90.0]), Solver()
    )
    height = np.linspace(0, medium.height_m[-1], 5000)
    density = np.interp(height, medium.height_m, medium.absorption[:, 1])
    geometric = np.average(path_factor(sun, height / 1e3) + path_factor(view, height / 1e3), weights=density)
    assert np.log(light[0, 0, 0] / light[1, 0, 0]) / (300 * 1e-4) == pytest.approx(geometric, rel=5e-4)


def test_zero_azimuth_is_backscatter():
    # At SZA = VZA = 45, single Rayleigh scattering is twice as bright backwards (180 degrees) as sideways
    # (90).
    scene = Atmosphere(45, 0, 200, 45, 0, v7_profile(300.0, 45))
    back, side = (
        Model(aerosol=NO_AEROSOL)
        .solve(scene, np.array([45, 45.0]), np.array([0, 180.0]), np.array([335.0]))
        .log_radiance
    )
    assert 1.6 < np.exp(back - side) < 2


def test_aerosol_polarises_as_spheres_do():
    # Small spheres: Rayleigh's a1 = (1, 0, 1/2) goes with a2 = (0, 0, 3) and a3 = 0.
    expected = np.array([[0, 0, 3, 0, 0], [0, 0, 0, 0, 0]])
    assert _sphere_coefficients(5) @ [1, 0, 0.5, 0, 0] == pytest.approx(expected, abs=1e-12)
    # Straight forward all Wigner functions are 1, and light keeps its polarisation: P22 + P33 = 2 P11.
    moments = (2 * np.arange(48) + 1) * 0.7 ** np.arange(48)
    assert (_sphere_coefficients(48) @ moments).sum() == pytest.approx(2 * moments.sum(), rel=1e-4)
