"""What else is in a realistic scene: the sun and the view, the ground, aerosol, a cloud and SO2."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record
from amfnet.physics.sun import solar_position
from amfnet.simulation.realistic.soundings import Soundings

#: Solar zenith angles are uniform between these, with a third beyond 80 degrees, where retrievals are hard.
_ZENITH_QUANTILES = {0.0: 15.0, 0.47: 70.0, 2 / 3: 80.0, 1.0: 87.0}
#: A sounding is this many times less likely to be chosen for each degree that its noon sun stands higher.
_NOON_PREFERENCE_PER_DEG = 1.04
_YEAR_START, _YEAR_SECONDS = np.datetime64("2022-01-01", "s"), 365 * 86400
_MOMENTS = 685  # of an afternoon: one a minute
_SNOW_LATITUDE_DEG = 55.0
_CLOUDY_SHARE, _OVERCAST_SHARE, _SNOW_SHARE, _SO2_SHARE = 0.7, 0.35, 0.5, 0.08
_HIGHEST_CLOUD_HPA = 200.0


@dataclass(frozen=True)
class RealisticScenes(Record):
    """Arrays (scene,). Optical depths are the same at every wavelength."""

    time: np.ndarray  #: at which the sun stands at this zenith angle
    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray  #: 0 is backscatter
    albedo: np.ndarray  #: of the Lambertian ground
    sounding: Soundings
    aerosol_depth: np.ndarray
    aerosol_albedo: np.ndarray  #: of single scattering
    aerosol_scale_height_km: np.ndarray
    cloud_cover: np.ndarray  #: the share of the pixel under the cloud
    cloud_depth: np.ndarray  #: optical
    cloud_top_hpa: np.ndarray
    cloud_base_hpa: np.ndarray
    so2_du: np.ndarray
    so2_height_km: np.ndarray  #: of the plume's middle, above the ground


def _log_uniform(rng: np.random.Generator, low: float, high: float, count: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def _solar_day(soundings: Soundings) -> tuple[np.ndarray, np.ndarray]:
    """Times (sounding, moment) from local noon to midnight, and the solar zenith angles then."""
    day = (_YEAR_START + (soundings.year_fraction * _YEAR_SECONDS).astype(int)).astype("datetime64[D]")
    hours = np.linspace(12.3, 23.7, _MOMENTS) - soundings.longitude_deg[:, None] / 15  # clear of the turns
    time = day[:, None] + (hours * 3600).astype("timedelta64[s]")
    return time, solar_position(time, soundings.latitude_deg[:, None], soundings.longitude_deg[:, None])[0]


def _sunlit(
    soundings: Soundings, count: int, rng: np.random.Generator
) -> tuple[Soundings, np.ndarray, np.ndarray]:
    """For a spread of solar zenith angles: soundings whose sun passes them, the times, and the angles."""
    times, zeniths = _solar_day(soundings)
    noon, midnight = zeniths[:, 0], zeniths[:, -1]
    strata = rng.permutation((np.arange(count) + rng.random(count)) / count)
    zenith = np.interp(strata, list(_ZENITH_QUANTILES), list(_ZENITH_QUANTILES.values()))
    chosen = np.empty(count, int)
    for index, angle in enumerate(zenith):
        passed = (noon <= angle) & (angle <= midnight)
        odds = passed * _NOON_PREFERENCE_PER_DEG ** (noon - angle) if passed.any() else noon == noon.min()
        chosen[index] = rng.choice(noon.size, p=odds / odds.sum())
    moment = np.abs(zeniths[chosen] - zenith[:, None]).argmin(axis=1)
    return soundings[chosen], times[chosen, moment].astype("datetime64[ns]"), zeniths[chosen, moment]


def random_scenes(soundings: Soundings, count: int, rng: np.random.Generator) -> RealisticScenes:
    """Scenes over these soundings, each at its own place and season. A sounding may serve several."""
    sounding, time, zenith = _sunlit(soundings, count, rng)
    snow = (np.abs(sounding.latitude_deg) > _SNOW_LATITUDE_DEG) & (rng.random(count) < _SNOW_SHARE)
    cover = np.where(rng.random(count) < _OVERCAST_SHARE, 1.0, rng.uniform(0.1, 1, count))
    surface_hpa = sounding.pressure_hpa[:, 0]
    top_hpa = rng.uniform(_HIGHEST_CLOUD_HPA, 0.88 * surface_hpa)
    # A cloud is 0.5 to 3 km deep, and stays clear of the ground.
    base_hpa = np.minimum(top_hpa * rng.uniform(1.07, 1.5, count), 0.97 * surface_hpa)
    return RealisticScenes(
        time=time,
        solar_zenith_deg=zenith,
        viewing_zenith_deg=rng.uniform(0, 65, count),
        relative_azimuth_deg=rng.uniform(0, 180, count),
        albedo=np.where(snow, rng.uniform(0.5, 0.95, count), rng.uniform(0.02, 0.1, count)),
        sounding=sounding,
        aerosol_depth=_log_uniform(rng, 0.03, 0.6, count),
        aerosol_albedo=rng.uniform(0.9, 0.99, count),
        aerosol_scale_height_km=rng.uniform(1, 3, count),
        cloud_cover=cover * (rng.random(count) < _CLOUDY_SHARE),
        cloud_depth=_log_uniform(rng, 2, 50, count),
        cloud_top_hpa=top_hpa,
        cloud_base_hpa=base_hpa,
        so2_du=_log_uniform(rng, 5, 40, count) * (rng.random(count) < _SO2_SHARE),
        so2_height_km=rng.uniform(3, 15, count),
    )
