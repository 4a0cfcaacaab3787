"""Geometry, surface and clouds of each pixel: checks, and defaults for what level 1 lacks."""

from collections.abc import Mapping

import numpy as np

from amfnet.data.level2.flags import Flag
from amfnet.physics import surface
from amfnet.retrieval.ozone.forward import Pixels

DEFAULT_ALBEDO = 0.05  # land and sea alike are dark in the UV
DEFAULT_CLOUD_ALBEDO = 0.8
DEFAULT_CLOUD_LEVEL = 0.65  # of the surface pressure
#: Without cloud data a bright scene is taken for cloud up to the first latitude and for snow or ice beyond
#: the second. In between, the assumed cloud sinks to the ground, so that columns have no step.
SNOW_LATITUDES_DEG = (55.0, 70.0)
_SNOW_ALBEDO = 0.5
_GREENLAND_HPA = 880.0

# Values within these limits are moved into the weights' domain; others flag the pixel.
_PLAUSIBLE = {
    "albedo": (-0.02, 1.02, Flag.BAD_SURFACE),
    "pressure_hpa": (190.0, 1100.0, Flag.BAD_SURFACE),
    "land_fraction": (-0.02, 1.02, Flag.BAD_SURFACE),
    "cloud_fraction": (-0.02, 1.02, Flag.BAD_CLOUD),
    "cloud_pressure_hpa": (100.0, 1100.0, Flag.BAD_CLOUD),
    "cloud_albedo": (0.0, 1.2, Flag.BAD_CLOUD),
}
#: Argument names of the optional inputs, and their level-1 variables.
OPTIONAL = {
    "albedo": "surface_albedo",
    "pressure_hpa": "surface_pressure",
    "land_fraction": "land_fraction",
    "cloud_fraction": "cloud_fraction",
    "cloud_pressure_hpa": "cloud_pressure",
    "cloud_albedo": "cloud_albedo",
    "snow_ice": "snow_ice",
}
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


def _within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (values >= np.float32(low)) & (values <= np.float32(high))


def _geometry_flags(given: Pixels, domain: Mapping[str, tuple[float, float]]) -> np.ndarray:
    sun, view = given["solar_zenith_deg"], given["viewing_zenith_deg"]
    sound = _within(sun, 0, 180) & _within(view, 0, 90) & _within(given["relative_azimuth_deg"], -360, 360)
    sound &= _within(given["latitude_deg"], -90, 90) & np.isfinite(given["season"])
    if "longitude_deg" in given:
        sound &= _within(given["longitude_deg"], -360, 360)
    known = _within(sun, *domain["solar_zenith_deg"]) & _within(view, *domain["viewing_zenith_deg"])
    return np.select([~sound, sun >= 90, ~known], [Flag.BAD_GEOMETRY, Flag.NIGHT, Flag.OUTSIDE_DOMAIN], 0)


def complete(given: Pixels, domain: Mapping[str, tuple[float, float]]) -> tuple[Pixels, np.ndarray]:
    """Fill in what is absent or NaN among OPTIONAL, and return the pixels and their flags.

    The pixels gain masks: ``<name>_assumed`` for albedo, cloud fraction and cloud pressure, and ``snowy``.
    An assumed cloud fraction is 0 until the reflectance gives one.
    """
    given = {name: np.asarray(values, np.float32) for name, values in given.items()}
    flags, latitude = _geometry_flags(given, domain), given["latitude_deg"]
    pixels = given | {name: given.get(name, np.full_like(latitude, np.nan)) for name in OPTIONAL}
    assumed = {name: np.isnan(pixels[name]) for name in OPTIONAL}
    for name, (low, high, flag) in _PLAUSIBLE.items():
        wrong = ~assumed[name] & ~_within(pixels[name], low, high)
        if name in ("cloud_pressure_hpa", "cloud_albedo"):  # Cloud products leave odd values in clear pixels.
            assumed[name] |= wrong
            wrong &= ~(pixels["cloud_fraction"] <= 0)
        flags[wrong] |= flag

    def fill(name: str, default: np.ndarray | float, low: float, high: np.ndarray | float) -> None:
        pixels[name] = np.clip(np.where(assumed[name], default, pixels[name]), low, high).astype(np.float32)

    where = latitude, given.get("longitude_deg", np.full_like(latitude, np.nan))
    low, high = domain["pressure_hpa"]
    fill(
        "pressure_hpa",
        np.nan_to_num(surface.surface_pressure(*where), nan=1013.25) if assumed["pressure_hpa"].any() else 0,
        0,
        1100,
    )
    flags[(flags == 0) & ~_within(pixels["pressure_hpa"], low, high + 50)] |= Flag.OUTSIDE_DOMAIN
    fill("pressure_hpa", pixels["pressure_hpa"], low, high)
    fill(
        "land_fraction",
        np.nan_to_num(surface.land_fraction(*where)) if assumed["land_fraction"].any() else 0,
        0,
        1,
    )

    ice_sheet = (pixels["land_fraction"] > 0.5) & (
        (latitude < -60) | ((latitude > 60) & (pixels["pressure_hpa"] < _GREENLAND_HPA))
    )
    guess = np.maximum(np.interp(np.abs(latitude), SNOW_LATITUDES_DEG, [0, 1]), ice_sheet) * assumed["albedo"]
    snow = np.where(assumed["snow_ice"], guess, pixels.pop("snow_ice") > 0)
    snow[pixels["albedo"] >= _SNOW_ALBEDO] = 1
    level = DEFAULT_CLOUD_LEVEL + (1 - DEFAULT_CLOUD_LEVEL) * snow * assumed["cloud_fraction"]
    fill("albedo", DEFAULT_ALBEDO, *domain["albedo"])
    fill("cloud_fraction", 0, 0, 1)
    fill("cloud_pressure_hpa", level * pixels["pressure_hpa"], low, pixels["pressure_hpa"])
    fill("cloud_albedo", DEFAULT_CLOUD_ALBEDO, *domain["albedo"])
    masks = {f"{name}_assumed": assumed[name] for name in ("albedo", "cloud_fraction", "cloud_pressure_hpa")}
    return pixels | masks | {"snowy": snow >= 1}, flags.astype(np.int32)
