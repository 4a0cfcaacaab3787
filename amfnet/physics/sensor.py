"""Where a satellite stands, as the places and viewing zenith angles of its pixels show.

The viewing zenith angle grows with the distance from the point below the sensor. So the pixels tell in which
direction the sensor lies, whatever azimuth the file states.
"""

import numpy as np

from amfnet.physics.angles import arc_from_nadir_deg
from amfnet.physics.sphere import bearing, distance_km, unit_vectors
from amfnet.physics.units import EARTH_RADIUS_KM

GEOSTATIONARY_HEIGHT_KM = 35_786.0
_POLAR_HEIGHT_KM = 800.0  # The instruments in polar orbit fly at 700 to 840 km.
_KM_PER_DEG = np.radians(EARTH_RADIUS_KM)

_LEAST_ZENITH_DEG = 10.0  # Nearer to nadir the azimuth turns fast, and hardly matters.
_LEAST_RISE_DEG = 0.5  # Of the zenith angle between two pixels on one side of nadir.
_DISTANCE_FACTOR = 2.0  # Allows for other orbits, and for angles that are given above the ground.
_LEAST_FITTING_SHARE = 0.8
_GEOSTATIONARY_MISFIT_DEG = 0.4  # The Earth's flattening and the orbit's drift give 0.2.
_LEAST_GEOSTATIONARY_SPAN_DEG = 2.0  # A smaller region fits some longitude by chance.
_LONGITUDE_STEP_DEG = 0.25
_AMBIGUOUS_DEG = 20.0  # Between the azimuths of the longitudes that fit.


def azimuth_of_sensor(
    latitude_deg: np.ndarray, longitude_deg: np.ndarray, zenith_deg: np.ndarray
) -> np.ndarray:
    """From each pixel to the sensor, clockwise from north. The arrays are (scanline, ground_pixel).

    NaN where the layout does not show it: everywhere, if the pixels are not one instrument's swath.
    """
    azimuth = _of_geostationary_orbit(latitude_deg, longitude_deg, zenith_deg)
    if azimuth is None:
        azimuth = _of_polar_orbit(latitude_deg, longitude_deg, zenith_deg)
    return np.where(zenith_deg > _LEAST_ZENITH_DEG, azimuth, np.nan)


def _of_polar_orbit(latitude: np.ndarray, longitude: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """A scanline runs through nadir, so the sensor lies towards its pixel of least zenith angle."""
    known = np.isfinite(latitude + longitude + zenith)
    innermost = np.where(known, zenith, np.inf).argmin(axis=1)[:, None]
    inner_latitude, inner_longitude, inner_zenith = (
        np.take_along_axis(values, innermost, axis=1) for values in (latitude, longitude, zenith)
    )
    apart_km = distance_km(unit_vectors(latitude, longitude), unit_vectors(inner_latitude, inner_longitude))
    own_km = arc_from_nadir_deg(zenith, _POLAR_HEIGHT_KM) * _KM_PER_DEG
    inner_km = arc_from_nadir_deg(inner_zenith, _POLAR_HEIGHT_KM) * _KM_PER_DEG

    beyond_nadir = apart_km > own_km
    telling = (
        known & (zenith > _LEAST_ZENITH_DEG) & ((zenith - inner_zenith > _LEAST_RISE_DEG) | beyond_nadir)
    )
    # The two pixels lie on the same side of nadir, or on opposite sides.
    fitting = (apart_km > (own_km - inner_km) / _DISTANCE_FACTOR) & (
        apart_km < (own_km + inner_km) * _DISTANCE_FACTOR
    )
    if not telling.any() or fitting[telling].mean() < _LEAST_FITTING_SHARE:
        return np.full(zenith.shape, np.nan)
    return np.where(telling & fitting, bearing(latitude, longitude, inner_latitude, inner_longitude), np.nan)


def _of_geostationary_orbit(
    latitude: np.ndarray, longitude: np.ndarray, zenith: np.ndarray
) -> np.ndarray | None:
    """Towards the point on the equator that explains all the zenith angles, if just one does."""
    known = np.isfinite(latitude + longitude + zenith)
    if not known.any() or np.ptp(zenith[known]) < _LEAST_GEOSTATIONARY_SPAN_DEG:
        return None
    places = unit_vectors(latitude[known], longitude[known])
    candidates = np.arange(-180, 180, _LONGITUDE_STEP_DEG)
    cosines = unit_vectors(np.zeros_like(candidates), candidates) @ places.T  # (candidate, pixel)
    arcs = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    misfit = np.abs(arcs - arc_from_nadir_deg(zenith[known], GEOSTATIONARY_HEIGHT_KM)).mean(axis=1)
    fitting = candidates[misfit < _GEOSTATIONARY_MISFIT_DEG]
    if not fitting.size:
        return None
    # Pixels along one meridian fit a sensor to their east as well as one to their west.
    azimuths = bearing(latitude, longitude, 0, candidates[misfit.argmin()])
    first = np.argmax(known.ravel())
    seen_at = bearing(latitude.flat[first], longitude.flat[first], 0, fitting)
    spread = np.abs((seen_at - azimuths.flat[first] + 180) % 360 - 180).max()
    return azimuths if spread < _AMBIGUOUS_DEG else np.full(zenith.shape, np.nan)
