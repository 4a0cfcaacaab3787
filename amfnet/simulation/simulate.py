"""Simulated level 1: an orbit with known ozone, clouds and noise."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.weights import Weights
from amfnet.errors import InputError
from amfnet.physics.scenes import Scenes
from amfnet.physics.units import year_fraction
from amfnet.physics.window import Window
from amfnet.rt.model import Model
from amfnet.simulation.detector import Detector, Floor
from amfnet.simulation.faults import with_stray_light
from amfnet.simulation.orbit import Geometry, swath
from amfnet.simulation.synthetic import as_level1, photon_noise
from amfnet.simulation.weather import Weather, weather_at

#: Scenes -> ln radiance, or the share of Raman light, as (scene, node); NaN where there is none
Light = Callable[[Scenes], np.ndarray]

_BLOCK_PIXELS = 65536
_SCENES_A_TASK = 8
_LOWEST_SUN_DEG = 89.9
_BAND, _WIDE_BAND = Window(324.2, 335.8), Window(312.0, 341.0)
_LIMITS = {
    "scanlines": (1, 20_000),
    "rows": (1, 2048),
    "slit_fwhm_nm": (0.15, 1.1),
    "signal_to_noise": (0, np.inf),
    "profile_perturbation": (0, 0.5),
    "stray_light": (0, 0.2),
    "seed": (0, np.inf),
}


@dataclass(frozen=True)
class Simulation:
    """docs/simulation.md describes each setting, as an option of ``amfnet simulate``."""

    time: np.datetime64  #: of the equator crossing
    scanlines: int = 400
    rows: int = 60
    slit_fwhm_nm: float = 0.5
    signal_to_noise: float = 1000.0  #: 0 for no noise
    profile_perturbation: float = 0.18
    raman: bool = False
    seed: int = 0
    wide: bool = False
    unknown_clouds: bool = False
    stray_light: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name}: {getattr(self, name)} is outside {low:g} to {high:g}")


def emulated_light(emulator: Weights) -> Light:
    return lambda scenes: emulator.light(scenes).log_radiance.T


def direct_light(model: Model, nodes_nm: np.ndarray, workers: int) -> Light:
    """Direct RT at the nodes, for every sunlit scene."""

    def light(scenes: Scenes) -> np.ndarray:
        result = np.full((len(scenes), nodes_nm.size), np.nan)
        day = np.flatnonzero(scenes.solar_zenith_deg <= _LOWEST_SUN_DEG)
        parts = [scenes[day[start : start + _SCENES_A_TASK]] for start in range(0, day.size, _SCENES_A_TASK)]
        if spectra := in_order(partial(model.spectra, wavelength_nm=nodes_nm), parts, "Direct RT", workers):
            result[day] = np.vstack([part.log_radiance for part in spectra])
        return result

    return light


def _orbit(settings: Simulation) -> Iterator[Geometry]:
    size = max(1, _BLOCK_PIXELS // settings.rows)
    progress = (np.arange(settings.scanlines) + 0.5) / settings.scanlines
    for start in range(0, settings.scanlines, size):
        yield swath(settings.time, progress[start : start + size], settings.rows)


def _floors(weather: Weather, light: Light, raman_share: Light | None) -> list[Floor]:
    cover, floors = weather.cloud_fraction.astype(np.float32)[:, None], []
    for area, scenes in ((1 - cover, weather.clear), (cover, weather.overcast)):
        log_radiance = light(scenes).astype(np.float32)
        log_raman = log_radiance + np.log(raman_share(scenes), dtype=np.float32) if raman_share else None
        floors.append(Floor(area, log_radiance, log_raman))
    return floors


def _stated(weather: Weather, unknown_clouds: bool) -> dict[str, np.ndarray]:
    """The weather as level-1 variables (pixel,)."""
    cloud = "true_cloud" if unknown_clouds else "cloud"
    return {
        "surface_albedo": weather.clear.albedo,
        "surface_pressure": weather.clear.pressure_hpa,
        "land_fraction": weather.clear.land_fraction,
        f"{cloud}_fraction": weather.cloud_fraction,
        f"{cloud}_pressure": weather.cloud_hpa,
        f"{cloud}_albedo": weather.overcast.albedo,
        "true_ozone_total_column": weather.column_du,
    }


def simulate(
    settings: Simulation,
    light: Light,
    basis: SpectralBasis,
    source: str,
    geometries: Iterable[Geometry] | None = None,
    raman_share: Light | None = None,
) -> Iterator[xr.Dataset]:
    """Level 1 in blocks of scanlines, with ``true_ozone_total_column``. Night pixels have no radiance.

    ``geometries``, blocks such as ``orbit.swath`` returns, take the place of the one whole orbit. Without a
    ``raman_share``, Raman light is by ``Detector.ring_factor``.
    """
    detector = Detector(basis, _WIDE_BAND if settings.wide else _BAND, settings.rows, settings.slit_fwhm_nm)
    season, rng = year_fraction(settings.time), np.random.default_rng([settings.seed, 3])
    for geometry in _orbit(settings) if geometries is None else geometries:
        weather = weather_at(geometry, season, settings.profile_perturbation, settings.seed)
        radiance = detector.radiance(
            weather, _floors(weather, light, raman_share if settings.raman else None)
        )
        if settings.raman and not raman_share:
            radiance *= detector.ring_factor(weather)
        by_pixel = _stated(weather, settings.unknown_clouds)
        arrays = {
            **geometry,
            **{name: values.reshape(radiance.shape[:2]) for name, values in by_pixel.items()},
            "wavelength": detector.wavelength_nm,
            "irradiance": detector.irradiance,
            "slit_fwhm": detector.slit.fwhm_nm,
            "slit_shape": detector.slit.shape,
        }
        if settings.signal_to_noise:
            arrays["radiance_noise"] = noise = photon_noise(radiance, settings.signal_to_noise)
            radiance += noise * rng.standard_normal(noise.shape, np.float32)
        level1 = as_level1(arrays | {"radiance": radiance}, f"Simulated by amfnet with {source}: {settings}")
        yield with_stray_light(level1, settings.stray_light) if settings.stray_light else level1


def orbit_blocks(
    settings: Simulation, weights: Weights, direct_rt: bool = False, workers: int = 1
) -> Iterator[xr.Dataset]:
    """``simulate`` with these weights, or with the RT behind them. The Raman share is always emulated."""
    basis, light, raman_share = weights.basis, emulated_light(weights), None
    if weights.wide_basis and (settings.wide or settings.raman):
        basis = weights.wide_basis
        light, raman_share = partial(_wide, weights, "log_radiance"), partial(_wide, weights, "raman_share")
    elif settings.wide:
        raise InputError(f"{weights.path}: these weights cover only {basis.span}, and not the wide band")
    if direct_rt:
        light = direct_light(Model.behind(weights.metadata), basis.nodes_nm, workers)
    return simulate(
        settings, light, basis, "direct RT" if direct_rt else "the emulator", raman_share=raman_share
    )


def _wide(weights: Weights, output: str, scenes: Scenes) -> np.ndarray:
    return getattr(weights.spectrum(scenes), output).T
