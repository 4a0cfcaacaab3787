"""Simulated level 1: an orbit with known ozone, clouds and noise."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import SpectralBasis
from amfnet.emulator.weights import Weights
from amfnet.physics import ring
from amfnet.physics.angles import path_factor
from amfnet.physics.scenes import Scenes
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import padded, solar_irradiance
from amfnet.physics.units import year_fraction
from amfnet.rt.model import Model
from amfnet.simulation.orbit import Geometry, swath
from amfnet.simulation.synthetic import as_level1, photon_noise
from amfnet.simulation.weather import Weather, weather_at

#: Scenes -> ln radiance (scene, node), NaN where there is none
Light = Callable[[Scenes], np.ndarray]

_BLOCK_PIXELS = 65536
_SCENES_A_TASK = 8
_LOWEST_SUN_DEG = 89.9
_BAND_NM = (324.2, 335.8)
_CHANNELS_PER_SLIT, _SLIT_SHAPE = 2.6, 2.3  # about TROPOMI's
# From the middle of the detector to its edges the channels move and the slit narrows, as in a real one.
_SMILE_NM, _NARROWING = 0.06, 0.03
_RAMAN_SHARE_PER_HPA = 0.08 / 1013
_LONGEST_PATH = 8  # air masses: at a lower sun the light is scattered above most of the ozone


@dataclass(frozen=True)
class Simulation:
    """docs/accuracy.md describes each setting, as an option of ``amfnet simulate``."""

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
        day = np.flatnonzero(scenes.solar_zenith_deg <= _LOWEST_SUN_DEG)
        parts = [scenes[day[start : start + _SCENES_A_TASK]] for start in range(0, day.size, _SCENES_A_TASK)]
        if spectra := in_order(partial(model.spectra, wavelength_nm=nodes_nm), parts, "Direct RT", workers):
            result[day] = np.vstack([part.log_radiance for part in spectra])
        return result

    return light


class _Detector:
    """The rows of an instrument, and what they see of spectra at a basis's nodes."""

    def __init__(self, settings: Simulation, basis: SpectralBasis) -> None:
        self.basis, self.grid = basis, basis.ozone.window
        edge = np.linspace(-1, 1, settings.rows) ** 2
        channels_nm = np.arange(*_BAND_NM, settings.slit_fwhm_nm / _CHANNELS_PER_SLIT)
        self.wavelength_nm = channels_nm + _SMILE_NM * edge[:, None]
        self.slit = SuperGaussianSlit.symmetric(settings.slit_fwhm_nm * (1 - _NARROWING * edge), _SLIT_SHAPE)
        self.convolve = Convolution(self.slit, self.wavelength_nm, self.grid)
        self.sun = solar_irradiance(self.grid.grid_nm)
        self.irradiance = self.convolve(self.sun[None])[..., 0]
        self._filling = ring.ring_polynomial(self.convolve(ring.ring_spectra(basis.ozone, self.grid)))

    def elastic(self, weather: Weather, light: Light) -> np.ndarray:
        """Radiance (scanline, row, channel): the floors' spectra at every 0.01 nm, mixed and convolved."""
        rows = len(self.wavelength_nm)
        expand, sun = self.basis.radiance_map.astype(np.float32), self.sun.astype(np.float32)
        clear, cloud = (light(scenes).astype(np.float32) for scenes in (weather.clear, weather.overcast))
        cover = weather.cloud_fraction.astype(np.float32)[:, None]
        seen = []
        for row in range(rows):
            own = slice(row, None, rows)
            mixed = (1 - cover[own]) * np.exp(clear[own] @ expand) + cover[own] * np.exp(cloud[own] @ expand)
            seen.append(self.convolve.of_row(row, padded(mixed, self.basis.span, self.grid) * sun).T)
        return np.stack(seen, axis=1)

    def ring_factor(self, weather: Weather) -> np.ndarray:
        """Radiance with Raman light over that without, by the retrieval's own model (``physics.ring``).

        The share of Raman light follows the air above the mean floor.
        """
        clear = weather.clear
        floor_hpa = clear.pressure_hpa + weather.cloud_fraction * (weather.cloud_hpa - clear.pressure_hpa)
        angles = clear.solar_zenith_deg, clear.viewing_zenith_deg
        slant_du = weather.column_du * np.minimum(sum(map(path_factor, angles)), _LONGEST_PATH)
        terms = _RAMAN_SHARE_PER_HPA * floor_hpa * ring.powers(ring.incoming_slant(slant_du, *angles))
        by_row = terms.reshape(ring.N_TERMS, -1, len(self.wavelength_nm))
        return np.exp(np.einsum("tsr,rct->src", by_row, self._filling))


def _orbit(settings: Simulation) -> Iterator[Geometry]:
    size = max(1, _BLOCK_PIXELS // settings.rows)
    progress = (np.arange(settings.scanlines) + 0.5) / settings.scanlines
    for start in range(0, settings.scanlines, size):
        yield swath(settings.time, progress[start : start + size], settings.rows)


def simulate(
    settings: Simulation,
    light: Light,
    basis: SpectralBasis,
    source: str,
    geometries: Iterable[Geometry] | None = None,
) -> Iterator[xr.Dataset]:
    """Level 1 in blocks of scanlines, with ``true_ozone_total_column``. Night pixels have no radiance.

    ``geometries``, blocks such as ``orbit.swath`` returns, take the place of the one whole orbit.
    """
    detector, rng = _Detector(settings, basis), np.random.default_rng([settings.seed, 3])
    for geometry in _orbit(settings) if geometries is None else geometries:
        season = year_fraction(settings.time)
        weather = weather_at(geometry, season, settings.profile_perturbation, settings.seed)
        radiance = detector.elastic(weather, light)
        if settings.raman:
            radiance *= detector.ring_factor(weather)
        by_pixel = {
            "surface_albedo": weather.clear.albedo,
            "surface_pressure": weather.clear.pressure_hpa,
            "land_fraction": weather.clear.land_fraction,
            "cloud_fraction": weather.cloud_fraction,
            "cloud_pressure": weather.cloud_hpa,
            "cloud_albedo": weather.overcast.albedo,
            "true_ozone_total_column": weather.column_du,
        }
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
        yield as_level1(arrays | {"radiance": radiance}, f"Simulated by amfnet with {source}: {settings}")
