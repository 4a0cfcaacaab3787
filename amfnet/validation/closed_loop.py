"""Closed loop: spectra from direct RT, through the whole retrieval, against the column that made them."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import ABSORPTION_SPAN, SPAN
from amfnet.physics.climatology import Climatology, ProfileMap
from amfnet.physics.layers import column_above
from amfnet.physics.scenes import Atmospheres, Scenes
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import padded, solar_irradiance
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.swath import retrieve_swath
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model
from amfnet.simulation.synthetic import as_level1
from amfnet.simulation.weather import CLOUD_ALBEDO
from amfnet.validation.amf_errors import Bench

#: Those that divide a slant column by an AMF. The joint fit needs Raman light, and realistic scenes judge it.
ALGORITHMS = ("spectral", "gdp4", "gdp3")
SLITS_NM = (0.26, 0.5)
CLOUD_FRACTIONS = (0.0, 0.3, 1.0)
#: RT at every 0.2 nm; benchmarks/closed_loop.py shows that solving every 0.01 nm changes nothing of note.
DEFAULT_STRIDE = 20
_VIEWS = 4  # two zenith angles, each at two azimuths
_LOWEST_SUN_DEG = 88
_CHANNELS_NM, _CHANNELS_PER_SLIT = (324.53, 335.5), 2.3


def clear_sky_variables(scenes: Scenes) -> dict[str, np.ndarray]:
    """Level-1 place, angles and ground (scene,), with no cloud."""
    zeros = np.zeros(len(scenes))
    return {
        "latitude": scenes.latitude_deg,
        "longitude": zeros,
        "solar_zenith_angle": scenes.solar_zenith_deg,
        "viewing_zenith_angle": scenes.viewing_zenith_deg,
        "solar_azimuth_angle": zeros,
        "viewing_azimuth_angle": scenes.relative_azimuth_deg,
        "surface_albedo": scenes.albedo,
        "surface_pressure": scenes.pressure_hpa,
        "land_fraction": scenes.land_fraction,
        "cloud_fraction": zeros,
    }


def level1_of(
    scenes: Scenes, radiance: np.ndarray, slits_nm: tuple[float, ...], **known: np.ndarray
) -> xr.Dataset:
    """Noise-free level 1: a scanline for each scene and a row for each Gaussian slit.

    ``radiance`` is (scene, SPAN.grid_nm) per unit irradiance; ``known`` are further level-1 variables by
    scene.
    """
    slit = SuperGaussianSlit.symmetric(slits_nm)
    wavelength = np.tile(np.arange(*_CHANNELS_NM, min(slits_nm) / _CHANNELS_PER_SLIT), (len(slits_nm), 1))
    convolve = Convolution(slit, wavelength, ABSORPTION_SPAN)
    sun = solar_irradiance(ABSORPTION_SPAN.grid_nm)
    by_scene = clear_sky_variables(scenes) | known
    arrays = {name: np.tile(values[:, None], len(slits_nm)) for name, values in by_scene.items()} | {
        "time": np.full(len(radiance), np.datetime64("2020-03-21", "ns")),
        "radiance": convolve(padded(radiance, SPAN, ABSORPTION_SPAN) * sun).transpose(2, 0, 1),
        "irradiance": convolve(sun[None])[..., 0],
        "wavelength": wavelength,
        "slit_fwhm": slit.fwhm_nm,
        "slit_shape": slit.shape,
    }
    return as_level1(arrays, "direct RT")


def true_profiles(latitude_deg: np.ndarray, profile_du: np.ndarray) -> Climatology:
    """A climatology that knows each scene's profile shape, and finds the scene by its latitude."""
    shapes = profile_du / profile_du.sum(axis=1, keepdims=True)

    def at(latitude: np.ndarray, _: np.ndarray) -> ProfileMap:
        nearest = shapes[np.abs(latitude[:, None] - latitude_deg).argmin(axis=1)]
        return lambda total, which: nearest[which] * total[:, None]

    return Climatology("true profiles", at)


def _solve(model: Model, stride: int, task: tuple[Atmosphere, np.ndarray, np.ndarray]) -> np.ndarray:
    return np.exp(model.full_spectra(*task, stride).log_radiance)


def _atmospheres(bench: Bench, count: int, rng: np.random.Generator) -> tuple[Atmospheres, Atmospheres]:
    """Clear atmospheres, and the same ones overcast. A quarter are snowy, and most lie near sea level."""
    domain, scenes = bench.emulator.domain, bench.random_scenes(count, rng)
    highest_sun, lowest_sun = domain["solar_zenith_deg"]
    strata = (np.arange(count) + rng.random(count)) / count
    albedo = np.where(rng.random(count) < 0.75, rng.uniform(0.02, 0.12, count), 0.7)
    ground_hpa = np.clip(1030 - 350 * rng.random(count) ** 3, *domain["pressure_hpa"])
    cloud_hpa = np.maximum(ground_hpa * rng.uniform(0.3, 0.9, count), domain["pressure_hpa"][0])
    # A column at the very end of the domain would be flagged, not retrieved.
    total_du, (least, most) = scenes.ozone_du.sum(axis=1, keepdims=True), domain["ozone_du"]
    inner_du = np.interp(total_du, [least, most], [least * 1.2, most * 0.88])
    clear = Atmospheres(**scenes.arrays()).replace(
        solar_zenith_deg=highest_sun + (min(lowest_sun, _LOWEST_SUN_DEG) - highest_sun) * strata,
        viewing_zenith_deg=rng.uniform(*domain["viewing_zenith_deg"], (count, 2)).repeat(_VIEWS // 2, axis=1),
        relative_azimuth_deg=rng.uniform(0, 180, (count, _VIEWS)),
        albedo=np.clip(albedo, *domain["albedo"]),
        pressure_hpa=ground_hpa,
        ozone_du=scenes.ozone_du * inner_du / total_du,
    )
    return clear, clear.replace(albedo=np.full(count, CLOUD_ALBEDO), pressure_hpa=cloud_hpa)


def closed_loop(bench: Bench, count: int, seed: int, stride: int = DEFAULT_STRIDE) -> pd.DataFrame:
    """Each algorithm's column errors in per cent, for ``count`` atmospheres x views x clouds x slits.

    Solar zenith angles are spread evenly up to 88 degrees, and grounds are dark or snowy.
    """
    scenes, cloudy = _atmospheres(bench, count, np.random.default_rng([seed, 1]))
    tasks = [
        (Atmosphere.of(part, i), part.viewing_zenith_deg[i], part.relative_azimuth_deg[i])
        for part in (scenes, cloudy)
        for i in range(count)
    ]
    spectra = in_order(partial(_solve, bench.model, stride), tasks, "Closed-loop spectra", bench.workers)
    clear, cloud = np.vstack(spectra[:count]), np.vstack(spectra[count:])

    flat = Scenes.concatenate([scenes.one_per_view()] * len(CLOUD_FRACTIONS))
    fraction = np.repeat(CLOUD_FRACTIONS, len(clear))
    radiance = np.vstack([(1 - share) * clear + share * cloud for share in CLOUD_FRACTIONS])
    clouds = {
        "cloud_fraction": fraction,
        "cloud_pressure": np.tile(cloudy.pressure_hpa.repeat(_VIEWS), len(CLOUD_FRACTIONS)),
        "cloud_albedo": np.full(fraction.size, CLOUD_ALBEDO),
    }
    level1 = level1_of(flat, radiance, SLITS_NM, **clouds)
    truth = column_above(flat.ozone_du, flat.pressure_hpa)[:, None]
    profiles = true_profiles(scenes.latitude_deg, scenes.ozone_du)
    frame = {
        "solar_zenith_deg": flat.solar_zenith_deg.repeat(len(SLITS_NM)),
        "cloud_fraction": fraction.repeat(len(SLITS_NM)),
        "slit_nm": np.tile(SLITS_NM, fraction.size),
    }
    for algorithm in ALGORITHMS:
        level2 = retrieve_swath(
            level1, Settings(algorithm, climatology=profiles, weights=bench.emulator.path)
        )
        frame[algorithm] = 100 * (level2["ozone_total_column"].to_numpy() / truth - 1).ravel()
    return pd.DataFrame(frame)
