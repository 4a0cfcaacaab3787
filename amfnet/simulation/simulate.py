"""Simulated level 1: an orbit with known ozone, clouds and noise."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.weights import Weights
from amfnet.physics import ring, surface
from amfnet.physics.angles import path_factor, relative_azimuth
from amfnet.physics.climatology import layer_factors, mean_column, seasonal
from amfnet.physics.layers import N_LAYERS, column_above
from amfnet.physics.scenes import Scenes
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import padded, solar_irradiance
from amfnet.physics.sphere import unit_vectors
from amfnet.physics.units import year_fraction
from amfnet.rt.model import Model
from amfnet.simulation.orbit import swath
from amfnet.simulation.synthetic import as_level1

#: Scenes -> ln radiance (scene, node), NaN where there is none
Light = Callable[[Scenes], np.ndarray]

_BLOCK_PIXELS = 65536
_WAVES = 24
_CLOUD_ALBEDO = 0.8
_TYPICAL_RADIANCE = 0.06  # W m-2 nm-1 sr-1: photon noise has the stated signal-to-noise ratio at this level


@dataclass(frozen=True)
class Simulation:
    time: np.datetime64  #: of the equator crossing
    scanlines: int = 400
    rows: int = 60
    slit_fwhm_nm: float = 0.5
    signal_to_noise: float = 1000.0  #: 0 for no noise
    profile_perturbation: float = 0.18
    raman: bool = False
    seed: int = 0


def emulated_light(emulator: Weights) -> Light:
    return lambda scenes: emulator.light(scenes).log_radiance.T


def direct_light(model: Model, nodes_nm: np.ndarray, workers: int) -> Light:
    """Direct RT at the nodes, for every sunlit scene."""

    def light(scenes: Scenes) -> np.ndarray:
        result = np.full((len(scenes), nodes_nm.size), np.nan)
        day = np.flatnonzero(scenes.solar_zenith_deg <= 89.9)
        parts = [scenes[day[start : start + 8]] for start in range(0, day.size, 8)]
        if spectra := in_order(partial(model.spectra, wavelength_nm=nodes_nm), parts, "Direct RT", workers):
            result[day] = np.vstack([part.log_radiance for part in spectra])
        return result

    return light


def _weather(position: np.ndarray, count: int, size_deg: float, seed: list[int]) -> np.ndarray:
    """Smooth fields (count, pixel) of unit variance on the globe: sums of random plane waves."""
    rng = np.random.default_rng(seed)
    waves, phases = (
        rng.normal(size=(count, 3, _WAVES)) / np.radians(size_deg),
        rng.uniform(0, 7, (count, 1, _WAVES)),
    )
    return np.cos((position @ waves + phases).astype(np.float32)).sum(axis=-1) * (2 / _WAVES) ** 0.5


def _truth(settings: Simulation, geometry: dict[str, np.ndarray]) -> tuple[Scenes, dict[str, np.ndarray]]:
    """The clear scenes, and the level-1 variables that describe ground, clouds and the true ozone."""
    latitude, longitude = geometry["latitude"].ravel(), geometry["longitude"].ravel()
    position, season = unit_vectors(latitude, longitude), year_fraction(settings.time)
    ozone, ground, height = _weather(position, 3, 12, [settings.seed, 0])
    cover = _weather(position, 1, 4, [settings.seed, 1])[0]
    shape = _weather(position, N_LAYERS, 5, [settings.seed, 2]).T
    total = mean_column(latitude, season) * np.exp(
        ozone * np.interp(np.abs(latitude), [15, 55], [0.025, 0.1])
    )
    total = np.clip(total, 110, 600)
    profile = seasonal().profile(total, latitude, season) * layer_factors(
        shape, settings.profile_perturbation
    )
    pressure, land = surface.surface_pressure(latitude, longitude), surface.land_fraction(latitude, longitude)
    ice = np.clip((np.abs(latitude) - 68) / 6, 0, 1)
    clear = Scenes(
        **{
            "solar_zenith_deg": geometry["solar_zenith_angle"].ravel(),
            "viewing_zenith_deg": geometry["viewing_zenith_angle"].ravel(),
            "relative_azimuth_deg": relative_azimuth(
                geometry["solar_azimuth_angle"], geometry["viewing_azimuth_angle"]
            ).ravel(),
            "albedo": (0.06 - 0.02 * land) * np.exp(0.2 * ground) + 0.75 * ice,
            "pressure_hpa": np.minimum(pressure, 1050),
            "latitude_deg": latitude,
            "land_fraction": land,
            "ozone_du": profile * (total / profile.sum(axis=1))[:, None],
        }
    )
    return clear, {
        "surface_albedo": clear.albedo,
        "surface_pressure": clear.pressure_hpa,
        "land_fraction": land,
        "cloud_fraction": np.clip(0.35 + 0.3 * cover, 0, 1),
        "cloud_pressure": np.maximum(clear.pressure_hpa * np.clip(0.68 + 0.14 * height, 0.25, 0.95), 200),
        "cloud_albedo": np.full(latitude.size, _CLOUD_ALBEDO),
        "true_ozone_total_column": column_above(clear.ozone_du, clear.pressure_hpa),
    }


def _raman_filling(clear: Scenes, known: dict[str, np.ndarray]) -> np.ndarray:
    """(pixel, Ring term): the retrieval's own Ring model. The share follows the air above the floor."""
    floor = clear.pressure_hpa + known["cloud_fraction"] * (known["cloud_pressure"] - clear.pressure_hpa)
    angles = clear.solar_zenith_deg, clear.viewing_zenith_deg
    slant = known["true_ozone_total_column"] * np.minimum(sum(map(path_factor, angles)), 8)
    return (0.08 * floor / 1013 * ring.powers(ring.incoming_slant(slant, *angles))).T


def _measured(
    basis: SpectralBasis, slit: Convolution, clear: np.ndarray, cloud: np.ndarray, cover: np.ndarray
) -> np.ndarray:
    """Radiance (scanline, row, channel): the floors' spectra at every 0.01 nm, mixed and convolved."""
    expand, sun = (
        basis.radiance_map.astype(np.float32),
        solar_irradiance(basis.ozone.window.grid_nm).astype(np.float32),
    )
    clear, cloud, cover = (
        values.astype(np.float32).swapaxes(0, 1) for values in (clear, cloud, cover[..., None])
    )
    rows = []
    for row, share in enumerate(cover):
        mixed = (1 - share) * np.exp(clear[row] @ expand) + share * np.exp(cloud[row] @ expand)
        rows.append(slit.of_row(row, padded(mixed, basis.span, basis.ozone.window) * sun).T)
    return np.stack(rows, axis=1)


def _orbit(settings: Simulation) -> Iterator[dict[str, np.ndarray]]:
    size = max(1, _BLOCK_PIXELS // settings.rows)
    progress = (np.arange(settings.scanlines) + 0.5) / settings.scanlines
    for start in range(0, settings.scanlines, size):
        yield swath(settings.time, progress[start : start + size], settings.rows)


def simulate(
    settings: Simulation,
    light: Light,
    basis: SpectralBasis,
    source: str,
    geometries: Iterable[dict[str, np.ndarray]] | None = None,
) -> Iterator[xr.Dataset]:
    """Level 1 in blocks of scanlines, with ``true_ozone_total_column``. Night pixels have no radiance.

    ``geometries``, blocks such as ``orbit.swath`` returns, take the place of the one whole orbit.
    """
    across = np.linspace(-1, 1, settings.rows)
    # Wavelengths and slit width vary across the detector, as they do in a real one.
    wavelength = np.arange(324.2, 335.8, settings.slit_fwhm_nm / 2.6) + 0.06 * across[:, None] ** 2
    shape = SuperGaussianSlit.symmetric(settings.slit_fwhm_nm * (1 - 0.03 * across**2), 2.3)
    slit = Convolution(shape, wavelength, basis.ozone.window)
    irradiance = slit(solar_irradiance(basis.ozone.window.grid_nm)[None])[..., 0]
    filling = ring.ring_polynomial(slit(ring.ring_spectra(basis.ozone, basis.ozone.window)))
    instrument = {
        "wavelength": wavelength,
        "irradiance": irradiance,
        "slit_fwhm": shape.fwhm_nm,
        "slit_shape": shape.shape,
    }
    rng = np.random.default_rng([settings.seed, 3])
    for geometry in _orbit(settings) if geometries is None else geometries:
        pixels = geometry["latitude"].shape
        clear, known = _truth(settings, geometry)
        cloudy = clear.replace(albedo=known["cloud_albedo"], pressure_hpa=known["cloud_pressure"])
        lights = [light(scenes).reshape(*pixels, -1) for scenes in (clear, cloudy)]
        radiance = _measured(basis, slit, lights[0], lights[1], known["cloud_fraction"].reshape(pixels))
        if settings.raman:
            radiance *= np.exp(
                np.einsum("srt,rct->src", _raman_filling(clear, known).reshape(*pixels, -1), filling)
            )
        arrays = geometry | instrument | {name: values.reshape(pixels) for name, values in known.items()}
        if settings.signal_to_noise:
            noise = np.sqrt(radiance * _TYPICAL_RADIANCE) / np.float32(settings.signal_to_noise)
            radiance += noise * rng.standard_normal(noise.shape, np.float32)
            arrays["radiance_noise"] = noise
        yield as_level1(arrays | {"radiance": radiance}, f"Simulated by amfnet with {source}: {settings}")
