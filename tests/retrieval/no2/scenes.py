"""Visible spectra of known NO2 by direct RT, which shares no code with the box AMFs but the solver."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from amfnet.emulator.recipe import Solver
from amfnet.physics.angles import path_factor
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import (
    no2_absorption,
    o4_absorption,
    solar_irradiance,
    visible_ozone_absorption,
    warm_no2_absorption,
)
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, DOBSON_UNIT
from amfnet.physics.window import Window
from amfnet.rt.solver import stokes
from amfnet.simulation.realistic.medium import Medium

GRID = Window(416.0, 459.0)
CHANNELS_NM = np.arange(421.0, 454.0, 0.2)
FWHM_NM = 0.55
TIME = np.datetime64("2023-04-15T12:00")
LATITUDE_DEG, LONGITUDE_DEG = 45.0, 10.0

_HEIGHT_KM = np.r_[0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, np.arange(10, 42, 2.0), 45, 50, 56, 65]
#: The US Standard Atmosphere of 1976.
_STANDARD_KM, _STANDARD_K = (
    [0, 11, 20, 32, 47, 51, 71],
    [288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65],
)
_FINE_KM = np.arange(0, 80, 0.05)
_FINE_K = np.interp(_FINE_KM, _STANDARD_KM, _STANDARD_K)
_FINE_HPA = 1013.25 * np.exp(-np.r_[0, np.cumsum(50 / (29.27 * _FINE_K[:-1]))])
_STEP = 0.05  # of each gas's absorption, for its derivative


class Scene(NamedTuple):
    sun_deg: float
    view_deg: float
    azimuth_deg: float
    albedo: float
    stratosphere: float  #: molecules cm-2, in a Gaussian about 28 km
    boundary_layer: float = 0.0  #: molecules cm-2, falling by e every 0.6 km
    cloud_fraction: float = 0.0
    cloud_km: float = 3.0
    haze: float = 0.0  #: the optical depth of an aerosol that falls by e every kilometre

    def no2_below(self, height_km):
        aloft = self.stratosphere * ndtr((height_km - 28) / 5.5)
        return aloft + self.boundary_layer * (1 - np.exp(-height_km / 0.6))


def pressure_at(height_km):
    return np.interp(height_km, _FINE_KM, _FINE_HPA)


def _medium(scene, floor_km, albedo):
    """Its four gases are NO2 at 220 K and at 294 K, ozone and O2-O2."""
    height = np.r_[floor_km, _HEIGHT_KM[floor_km + 0.1 < _HEIGHT_KM]]
    ends = np.r_[floor_km, (height[1:] + height[:-1]) / 2, height[-1]]

    def per_metre(below):
        return np.diff(below) / np.diff(ends * 1e3)

    air = per_metre(-pressure_at(ends) * AIR_MOLECULES_PER_HPA)
    no2, ozone = per_metre(scene.no2_below(ends)) / DOBSON_UNIT, per_metre(320 * ndtr((ends - 22) / 7))
    warmth = (np.interp(height, _FINE_KM, _FINE_K) - 220) / 74
    o4 = (0.2095 * air / 100) ** 2 * 100 / 1e43
    gases = np.column_stack([no2 * (1 - warmth), no2 * warmth, ozone, o4])
    haze, order = per_metre(-scene.haze * np.exp(-ends)), np.arange(32 if scene.haze else 1)[:, None]
    return Medium(height * 1e3, air, gases, 0.05 * haze, 0.95 * haze * (2 * order + 1) * 0.7**order, albedo)


def _radiance(scene, floor_km, albedo):
    """On GRID. ln I is linear in the cross sections about their means, with slopes from RT."""
    medium, nm = _medium(scene, floor_km, albedo), GRID.grid_nm
    gases = (no2_absorption, warm_no2_absorption, visible_ozone_absorption, o4_absorption)
    sections = np.array([gas(nm) for gas in gases])
    mean = sections.mean(axis=1)
    cases = mean[:, None] * np.c_[np.ones(4), 1 + _STEP * np.eye(4)]
    nodes_nm, angles = np.array([424.0, 437.5, 451.0]), (scene.sun_deg, [scene.view_deg], [scene.azimuth_deg])

    def solved(wavelength_nm, cross_sections, polarised, cabannes=False):
        optics = medium.optics(wavelength_nm, cross_sections, cabannes)
        return np.log(stokes(optics, *angles, Solver(polarised=polarised, streams=8))[:, 0, 0])

    def smooth(at_nodes):
        return np.polynomial.Polynomial.fit(nodes_nm, at_nodes, 2)(nm)

    solutions = solved(nodes_nm.repeat(5), np.tile(cases, 3), True).reshape(3, 5)
    slants = np.array([smooth(each) for each in (solutions[:, :1] - solutions[:, 1:]).T]) / (
        _STEP * mean[:, None]
    )
    bands = (slants * (sections - mean[:, None])).sum(axis=0)
    whole, unshifted = (solved(nodes_nm[1:2], cases[:, :1], False, cabannes) for cabannes in (False, True))
    share = 1 - np.exp(unshifted - whole)
    sun, view = path_factor(scene.sun_deg), path_factor(scene.view_deg)
    way_out = np.exp(-bands * view / (sun + view))
    light = solar_irradiance(nm) * np.exp(smooth(solutions[:, 0]) - bands)
    return light * (1 - share) + share * redistribute(light / way_out, GRID) * way_out


def seen(spectra):
    """Through a Gaussian slit, from GRID to CHANNELS_NM."""
    slit = np.exp(-4 * np.log(2) * ((GRID.grid_nm[:, None] - CHANNELS_NM) / FWHM_NM) ** 2)
    return spectra @ (slit / slit.sum(axis=0))


def level1_of(scenes):
    """A scanline for each scene, with no noise. It holds the clouds, and no profile."""
    radiances = []
    for scene in scenes:
        parts = ((1 - scene.cloud_fraction, 0.0, scene.albedo), (scene.cloud_fraction, scene.cloud_km, 0.8))
        radiances.append(seen(sum(area * _radiance(scene, *floor) for area, *floor in parts if area)))
    each = Scene(*np.array(scenes).T)
    by_pixel = {
        "latitude": LATITUDE_DEG,
        "longitude": LONGITUDE_DEG,
        "solar_zenith_angle": each.sun_deg,
        "viewing_zenith_angle": each.view_deg,
        "solar_azimuth_angle": each.azimuth_deg,
        "viewing_azimuth_angle": 0.0,
        "surface_albedo": each.albedo,
        "surface_pressure": 1013.25,
        "cloud_fraction": each.cloud_fraction,
        "cloud_pressure": pressure_at(each.cloud_km),
    }
    pixel, row = ("scanline", "ground_pixel"), ("ground_pixel", "spectral_channel")
    variables = {name: (pixel, (value + np.zeros(len(scenes)))[:, None]) for name, value in by_pixel.items()}
    variables |= {
        "radiance": ((*pixel, row[1]), np.array(radiances)[:, None], {"units": "W m-2 nm-1 sr-1"}),
        "irradiance": (row, seen(solar_irradiance(GRID.grid_nm))[None], {"units": "W m-2 nm-1"}),
        "wavelength": (row, CHANNELS_NM[None]),
        "slit_fwhm": ("ground_pixel", [FWHM_NM]),
        "slit_shape": ("ground_pixel", [2.0]),
        "time": ("scanline", TIME + np.arange(len(scenes)) * np.timedelta64(10**9, "ns")),
    }
    return xr.Dataset(variables, attrs={"instrument": "simulated"})


def true_profiles(scenes):
    """The variables by which level 1 gives its profiles."""
    height_km = np.r_[np.arange(0, 3, 0.1), np.arange(3, 61.0)]
    columns = np.array([np.diff(scene.no2_below(height_km)) for scene in scenes])
    return {
        "no2_profile_apriori": (("scanline", "ground_pixel", "layer"), columns[:, None]),
        "pressure_edges": ("level", pressure_at(height_km)),
    }


def write_true_profile(scene, path):
    """As a text table, with the temperatures."""
    height_km = np.r_[np.arange(0, 3, 0.1), np.arange(3, 61.0)]
    edges_hpa, kelvin = (
        pressure_at(height_km),
        np.interp((height_km[1:] + height_km[:-1]) / 2, _FINE_KM, _FINE_K),
    )
    table = np.c_[edges_hpa[:-1], edges_hpa[1:], np.diff(scene.no2_below(height_km)), kelvin]
    np.savetxt(path, table, delimiter=",", header="bottom,top,partial_column,temperature", comments="")
    return path


CLEAN = [
    Scene(30, 10, 60, 0.04, 3e15),
    Scene(60, 50, 150, 0.06, 2.5e15, cloud_fraction=0.3),
    Scene(78, 25, 20, 0.05, 4e15),
    Scene(45, 35, 100, 0.05, 3.5e15, cloud_fraction=1.0, cloud_km=6),
    Scene(70, 5, 90, 0.85, 3e15),
]
POLLUTED = [
    Scene(35, 20, 120, 0.05, 3e15, 2e16),
    Scene(55, 40, 40, 0.08, 3e15, 1e16, cloud_fraction=0.08),
]
