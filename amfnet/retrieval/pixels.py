"""Geometry, surface and clouds of each pixel: checks, and defaults for what level 1 lacks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.data.level2.flags import Flag
from amfnet.physics import surface
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.layers import N_LAYERS, SEA_LEVEL_HPA
from amfnet.physics.records import Record
from amfnet.physics.scenes import Scenes
from amfnet.physics.units import year_fraction

#: The least and greatest value of each input of the weights.
Domain = Mapping[str, tuple[float, float]]

DEFAULT_ALBEDO = 0.05  # land and sea alike are dark in the UV
DEFAULT_CLOUD_ALBEDO = 0.8  # the usual choice of cloud products with a Lambertian cloud
DEFAULT_CLOUD_LEVEL = 0.65  # of the surface pressure; about the global mean
#: Without cloud data a bright scene is taken for cloud up to the first latitude and for snow or ice beyond
#: the second. In between, the assumed cloud sinks to the ground, so that columns have no step.
SNOW_LATITUDES_DEG = (55.0, 70.0)
HIDDEN_GROUND = 0.95  # under more cloud than this, the ground's albedo cannot be told
_SNOW_ALBEDO = 0.5  # no bare ground is as bright in the UV
_ICE_SHEET_LATITUDE_DEG = 60.0
_GREENLAND_HPA = 880.0  # northern land as high as this is ice sheet

# Values within these limits are moved into the weights' domain; others flag the pixel.
_PLAUSIBLE_FRACTION = (-0.02, 1.02)
_PLAUSIBLE_SURFACE_HPA = (190.0, 1100.0)
_PLAUSIBLE_CLOUD_HPA = (100.0, 1100.0)
_PLAUSIBLE_CLOUD_ALBEDO = (0.0, 1.2)
_PRESSURE_SLACK_HPA = 50.0  # the ground may lie this far below the domain, as little ozone is there

#: What level 2 says of each variable that level 1 lacks.
ASSUMPTIONS = {
    "irradiance": "solar atlas in place of an irradiance",
    "radiance_noise": "noise estimated from the fit residual",
    "slit_fwhm": "slit function fitted against the solar atlas",
    "surface_albedo": f"surface albedo {DEFAULT_ALBEDO}, or from the reflectance over snow, ice and dark "
    "scenes",
    "surface_pressure": "surface pressure from the packaged terrain map",
    "land_fraction": "land fraction from the packaged land map",
    "cloud_fraction": "cloud fraction from the reflectance near 335 nm",
    "cloud_pressure": f"cloud pressure {DEFAULT_CLOUD_LEVEL} of the surface pressure",
    "cloud_albedo": f"cloud albedo {DEFAULT_CLOUD_ALBEDO}",
}


@dataclass(frozen=True)
class GivenPixels(Record):
    """What the input says of each pixel, unchecked: float32 arrays (pixel,).

    What is unknown is None, or NaN for single pixels.
    """

    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray
    latitude_deg: np.ndarray
    season: np.ndarray  #: the share of the year that has passed
    longitude_deg: np.ndarray | None = None
    albedo: np.ndarray | None = None
    pressure_hpa: np.ndarray | None = None
    land_fraction: np.ndarray | None = None
    cloud_fraction: np.ndarray | None = None
    cloud_pressure_hpa: np.ndarray | None = None
    cloud_albedo: np.ndarray | None = None
    snow_ice: np.ndarray | None = None  #: above 0 for snow or ice
    eclipse: np.ndarray | None = None  #: above 0 where the moon shades the pixel
    #: (pixel, layer): the user's own ozone profile, in Umkehr layers from the ground up; only its shape
    #: counts
    apriori_du: np.ndarray | None = None

    @classmethod
    def of_level1(cls, block: xr.Dataset) -> "GivenPixels":
        def required(name: str) -> np.ndarray:
            return np.asarray(block.variables[name].values, np.float32).ravel()

        def optional(name: str) -> np.ndarray | None:
            return required(name) if name in block else None

        def azimuth(name: str) -> np.ndarray:
            values = required(name)
            return np.where(np.abs(values) <= 360, values, np.nan)

        season = year_fraction(block.variables["time"].values).astype(np.float32)
        apriori = optional("ozone_profile_apriori")
        return cls(
            solar_zenith_deg=required("solar_zenith_angle"),
            viewing_zenith_deg=required("viewing_zenith_angle"),
            relative_azimuth_deg=relative_azimuth(
                azimuth("solar_azimuth_angle"), azimuth("viewing_azimuth_angle")
            ),
            latitude_deg=required("latitude"),
            season=season.repeat(block.sizes["ground_pixel"]),
            longitude_deg=required("longitude"),
            albedo=optional("surface_albedo"),
            pressure_hpa=optional("surface_pressure"),
            land_fraction=optional("land_fraction"),
            cloud_fraction=optional("cloud_fraction"),
            cloud_pressure_hpa=optional("cloud_pressure"),
            cloud_albedo=optional("cloud_albedo"),
            snow_ice=optional("snow_ice"),
            eclipse=optional("eclipse"),
            apriori_du=None if apriori is None else apriori.reshape(-1, N_LAYERS),
        )

    def or_nan(self, values: np.ndarray | None) -> np.ndarray:
        return np.full_like(self.latitude_deg, np.nan) if values is None else values


@dataclass(frozen=True)
class Pixels(Record):
    """Each pixel's geometry, ground and cloud, complete and within the weights' domain: arrays (pixel,)."""

    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray
    latitude_deg: np.ndarray
    season: np.ndarray  #: the share of the year that has passed
    albedo: np.ndarray  #: of the ground
    pressure_hpa: np.ndarray  #: at the ground
    land_fraction: np.ndarray
    cloud_fraction: np.ndarray  #: by area; where it is assumed, 0 until the reflectance gives one
    cloud_pressure_hpa: np.ndarray
    cloud_albedo: np.ndarray
    # Masks.
    albedo_assumed: np.ndarray
    cloud_fraction_assumed: np.ndarray
    cloud_pressure_assumed: np.ndarray
    snowy: np.ndarray  #: the ground is snow or ice, against which a cloud has no contrast
    eclipsed: np.ndarray  #: the sun is partly hidden, so the brightness says nothing of the scene
    apriori_du: np.ndarray | None = None  #: (pixel, layer): as given, with NaN where there is none
    temperature_k: np.ndarray | None = None  #: (pixel, layer); None stands for those of TOMS V7

    @property
    def needs_reflectance(self) -> np.ndarray:
        """The mask of pixels with no cloud fraction, and of snowy ones with no albedo."""
        return self.cloud_fraction_assumed | (self.snowy & self.albedo_assumed)

    @property
    def has_apriori(self) -> np.ndarray:
        if self.apriori_du is None:
            return np.zeros(len(self), bool)
        return np.nansum(self.apriori_du, axis=1) > 0

    def scenes(self, albedo: np.ndarray, pressure_hpa: np.ndarray, profile_du: np.ndarray) -> Scenes:
        """The pixels with this floor and these ozone profiles (pixel, layer)."""
        return Scenes(
            solar_zenith_deg=self.solar_zenith_deg,
            viewing_zenith_deg=self.viewing_zenith_deg,
            relative_azimuth_deg=self.relative_azimuth_deg,
            albedo=albedo,
            pressure_hpa=pressure_hpa,
            latitude_deg=self.latitude_deg,
            land_fraction=self.land_fraction,
            ozone_du=profile_du,
            temperature_k=self.temperature_k,
        )

    def clear(self, profile_du: np.ndarray) -> Scenes:
        return self.scenes(self.albedo, self.pressure_hpa, profile_du)

    def overcast(self, profile_du: np.ndarray) -> Scenes:
        return self.scenes(self.cloud_albedo, self.cloud_pressure_hpa, profile_du)


def _within(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (values >= np.float32(limits[0])) & (values <= np.float32(limits[1]))


def _implausible(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Given, but outside the limits."""
    return ~np.isnan(values) & ~_within(values, limits)


def _filled(
    values: np.ndarray, default: np.ndarray | float, low: float, high: np.ndarray | float
) -> np.ndarray:
    return np.clip(np.where(np.isnan(values), default, values), low, high).astype(np.float32)


def _geometry_flags(given: GivenPixels, domain: Domain) -> np.ndarray:
    sun, view = given.solar_zenith_deg, given.viewing_zenith_deg
    sound = _within(sun, (0, 180)) & _within(view, (0, 90)) & _within(given.relative_azimuth_deg, (-360, 360))
    sound &= _within(given.latitude_deg, (-90, 90)) & np.isfinite(given.season)
    if given.longitude_deg is not None:
        sound &= _within(given.longitude_deg, (-360, 360))
    trained = _within(sun, domain["solar_zenith_deg"]) & _within(view, domain["viewing_zenith_deg"])
    causes = [Flag.BAD_GEOMETRY, Flag.NIGHT, Flag.OUTSIDE_DOMAIN]
    return np.select([~sound, sun >= 90, ~trained], causes, 0).astype(np.int32)


def _terrain(given: GivenPixels) -> tuple[np.ndarray, np.ndarray]:
    """Surface pressure in hPa and land fraction, from the packaged maps where they are not given."""
    place = given.latitude_deg, given.or_nan(given.longitude_deg)
    pressure, land = given.or_nan(given.pressure_hpa), given.or_nan(given.land_fraction)
    if np.isnan(pressure).any():
        pressure = _filled(
            pressure, np.nan_to_num(surface.surface_pressure(*place), nan=SEA_LEVEL_HPA), 0, np.inf
        )
    if np.isnan(land).any():
        land = _filled(land, np.nan_to_num(surface.land_fraction(*place)), 0, 1)
    return pressure, np.clip(land, 0, 1)


def _snow_share(given: GivenPixels, pressure_hpa: np.ndarray, land_fraction: np.ndarray) -> np.ndarray:
    """1 for snow or ice, 0 for bare ground, and in between where only the latitude hints at snow."""
    latitude, albedo, stated = given.latitude_deg, given.or_nan(given.albedo), given.or_nan(given.snow_ice)
    antarctica = latitude < -_ICE_SHEET_LATITUDE_DEG
    greenland = (latitude > _ICE_SHEET_LATITUDE_DEG) & (pressure_hpa < _GREENLAND_HPA)
    ice_sheet = (land_fraction > 0.5) & (antarctica | greenland)
    by_place = np.maximum(np.interp(np.abs(latitude), SNOW_LATITUDES_DEG, [0, 1]), ice_sheet)
    snow = np.where(np.isnan(stated), by_place * np.isnan(albedo), stated > 0)
    snow[albedo >= _SNOW_ALBEDO] = 1
    return snow


def complete(given: GivenPixels, domain: Domain) -> tuple[Pixels, np.ndarray]:
    """Check what is given and fill in the rest. Returns the pixels and their quality flags (pixel,)."""
    flags = _geometry_flags(given, domain)
    albedo, cloud_fraction = given.or_nan(given.albedo), given.or_nan(given.cloud_fraction)
    cloud_pressure, cloud_albedo = given.or_nan(given.cloud_pressure_hpa), given.or_nan(given.cloud_albedo)

    flags[_implausible(albedo, _PLAUSIBLE_FRACTION)] |= Flag.BAD_SURFACE
    flags[_implausible(given.or_nan(given.land_fraction), _PLAUSIBLE_FRACTION)] |= Flag.BAD_SURFACE
    flags[_implausible(given.or_nan(given.pressure_hpa), _PLAUSIBLE_SURFACE_HPA)] |= Flag.BAD_SURFACE
    flags[_implausible(cloud_fraction, _PLAUSIBLE_FRACTION)] |= Flag.BAD_CLOUD
    # Cloud products leave odd values in clear pixels, where they do no harm.
    odd_pressure = _implausible(cloud_pressure, _PLAUSIBLE_CLOUD_HPA)
    odd_albedo = _implausible(cloud_albedo, _PLAUSIBLE_CLOUD_ALBEDO)
    flags[(odd_pressure | odd_albedo) & ~(cloud_fraction <= 0)] |= Flag.BAD_CLOUD
    cloud_pressure = np.where(odd_pressure, np.nan, cloud_pressure)
    cloud_albedo = np.where(odd_albedo, np.nan, cloud_albedo)

    pressure, land_fraction = _terrain(given)
    least_hpa, most_hpa = domain["pressure_hpa"]
    beyond_domain = ~_within(pressure, (least_hpa, most_hpa + _PRESSURE_SLACK_HPA))
    flags[(flags == 0) & beyond_domain] |= Flag.OUTSIDE_DOMAIN
    pressure = np.clip(pressure, least_hpa, most_hpa)

    apriori = given.apriori_du
    if apriori is not None:
        impossible = ((apriori < 0) | np.isinf(apriori)).any(axis=1)
        flags[impossible] |= Flag.BAD_APRIORI
        apriori = np.where(impossible[:, None], np.nan, apriori)

    snow = _snow_share(given, pressure, land_fraction)
    cloud_level = DEFAULT_CLOUD_LEVEL + (1 - DEFAULT_CLOUD_LEVEL) * snow * np.isnan(cloud_fraction)
    pixels = Pixels(
        solar_zenith_deg=given.solar_zenith_deg,
        viewing_zenith_deg=given.viewing_zenith_deg,
        relative_azimuth_deg=given.relative_azimuth_deg,
        latitude_deg=given.latitude_deg,
        season=given.season,
        albedo=_filled(albedo, DEFAULT_ALBEDO, *domain["albedo"]),
        pressure_hpa=pressure,
        land_fraction=land_fraction,
        cloud_fraction=_filled(cloud_fraction, 0, 0, 1),
        cloud_pressure_hpa=_filled(cloud_pressure, cloud_level * pressure, least_hpa, pressure),
        cloud_albedo=_filled(cloud_albedo, DEFAULT_CLOUD_ALBEDO, *domain["albedo"]),
        albedo_assumed=np.isnan(albedo),
        cloud_fraction_assumed=np.isnan(cloud_fraction),
        cloud_pressure_assumed=np.isnan(cloud_pressure),
        snowy=snow >= 1,
        eclipsed=given.or_nan(given.eclipse) > 0,
        apriori_du=apriori,
    )
    return pixels, flags
