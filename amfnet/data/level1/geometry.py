"""Checking a swath's angles against its own times and places.

A wrong convention gives a wrong column with a perfect fit: a viewing azimuth that is turned round costs up
to 4 %. Nothing is corrected here. Pixels that are unrelated scenes cannot be judged, and draw no note.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import ANGLES
from amfnet.data.netcdf.lazy import spread
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.sensor import azimuth_of_sensor
from amfnet.physics.sphere import distance_km, unit_vectors
from amfnet.physics.sun import solar_position

_SAMPLED_SCANLINES, _SAMPLED_ROWS = 24, 15

#: Medians beyond these are contradictions. Angles above the ground, and one time for a whole scan, give
#: up to 1 degree of solar zenith angle; the layout gives the viewing azimuth to a few degrees.
ZENITH_TOLERANCE_DEG = 2.0
SOLAR_AZIMUTH_TOLERANCE_DEG = 10.0
VIEWING_AZIMUTH_TOLERANCE_DEG = 25.0

_FASTEST_KM_S = 8.0  # No ground track is faster.
_TRACK_SLACK_KM = 100.0  # For pixels that are far from the track, and times that are rounded.
_LONGEST_STEP_S = 1200.0  # Scanlines further apart than this need not be of one overpass.
_LEAST_LINKED_SHARE = 0.8
_LEAST_WRONG_SHARE = 0.3  # Of the pixels, for an azimuth to be contradicted.
_HIGH_SUN_DEG = 10.0  # Nearer to the zenith the sun's azimuth turns fast, and hardly matters.
_CLOCK_STEP_MINUTES = 2
_NEAR_WHOLE_HOURS = 0.3  # Clocks are wrong by whole hours, and the fit of a short swath is rough.

#: Other conventions, each with what turns an azimuth of it into amfnet's.
_AZIMUTH_CONVENTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "it is reversed, pointing from the {body} to the pixel, or counts from south: add 180 degrees": (
        lambda azimuth: azimuth + 180
    ),
    "it counts anticlockwise: change its sign": lambda azimuth: -azimuth,
    "it counts anticlockwise from south: subtract it from 180 degrees": lambda azimuth: 180 - azimuth,
    "it counts anticlockwise from east: subtract it from 90 degrees": lambda azimuth: 90 - azimuth,
    "it is in radians": np.degrees,
}


class Verdict(StrEnum):
    AGREES = "agrees"
    CONTRADICTS = "contradicts"
    UNKNOWN = "cannot be judged"


@dataclass(frozen=True)
class Finding:
    """One angle against what the times and places give."""

    angle: str  #: the variable's name
    verdict: Verdict
    message: str  #: one plain sentence, with the likely cause of a contradiction
    misfit_deg: float  #: the median of |stated - expected|; NaN if it cannot be judged
    #: The values that were compared, (pixel,), for a figure.
    stated_deg: np.ndarray
    expected_deg: np.ndarray


@dataclass(frozen=True)
class GeometryCheck:
    solar_zenith: Finding
    solar_azimuth: Finding
    viewing_azimuth: Finding

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.solar_zenith, self.solar_azimuth, self.viewing_azimuth


@dataclass(frozen=True)
class _Sample:
    """Pixels spread over the swath: (scanline, ground_pixel), but for ``time`` (scanline, 1)."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    solar_zenith: np.ndarray
    viewing_zenith: np.ndarray
    solar_azimuth: np.ndarray
    viewing_azimuth: np.ndarray

    @classmethod
    def of(cls, level1: xr.Dataset) -> "_Sample":
        lines = spread(level1.sizes["scanline"], _SAMPLED_SCANLINES)
        rows = np.unique(np.linspace(0, level1.sizes["ground_pixel"] - 1, _SAMPLED_ROWS).round().astype(int))

        def sampled(name: str) -> np.ndarray:
            values = level1.variables[name][lines].values[:, rows].astype(float)
            return np.where(np.abs(values) <= (90 if name == "latitude" else 360), values, np.nan)

        time = level1.variables["time"].values[lines, None]
        return cls(time, *map(sampled, ("latitude", "longitude", *ANGLES)))


def geometry_notes(level1: xr.Dataset) -> list[str]:
    """A sentence for each angle of a checked level 1 that clearly contradicts its times and places."""
    return [
        found.message for found in check_geometry(level1).findings if found.verdict is Verdict.CONTRADICTS
    ]


def check_geometry(level1: xr.Dataset) -> GeometryCheck:
    """Compare the solar angles with the sun's position, and the viewing azimuth with the swath's layout.

    ``level1`` is in the standard layout. Only a few hundred pixels are read.
    """
    sample = _Sample.of(level1)
    to_sensor = azimuth_of_sensor(sample.latitude, sample.longitude, np.abs(sample.viewing_zenith))
    if not (np.isfinite(to_sensor).any() or _follows_a_track(sample)):
        why = "the pixels do not form a swath, so their angles are taken as given"
        return GeometryCheck(*(_unknown(name, why) for name in (ANGLES[0], *ANGLES[2:])))

    zenith, to_sun = solar_position(sample.time, sample.latitude, sample.longitude)
    solar_zenith = _check_solar_zenith(sample, zenith)
    if solar_zenith.verdict is not Verdict.AGREES:
        solar_azimuth = _unknown(ANGLES[2], "the times and places do not give the solar zenith angle")
        return GeometryCheck(solar_zenith, solar_azimuth, _check_viewing_azimuth(sample, to_sensor, ""))

    to_sun = np.where(zenith > _HIGH_SUN_DEG, to_sun, np.nan)
    # Only the difference of the two azimuths enters the retrieval.
    stated = relative_azimuth(sample.solar_azimuth, sample.viewing_azimuth)
    errors = _differences(stated, relative_azimuth(to_sun, to_sensor))
    harmless = errors.size > 0 and errors.mean() <= SOLAR_AZIMUTH_TOLERANCE_DEG
    effect = " The relative azimuth is right, so the columns are not affected." if harmless else ""
    solar_azimuth = _check_azimuth(
        ANGLES[2], "sun", sample.solar_azimuth, to_sun, SOLAR_AZIMUTH_TOLERANCE_DEG, effect
    )
    return GeometryCheck(solar_zenith, solar_azimuth, _check_viewing_azimuth(sample, to_sensor, effect))


def _follows_a_track(sample: _Sample) -> bool:
    """Whether time passes from scanline to scanline, and the pixels move, but no faster than a satellite."""
    places = unit_vectors(sample.latitude, sample.longitude)
    moved_km = distance_km(places[1:], places[:-1])
    elapsed_s = np.abs(np.diff(sample.time, axis=0)) / np.timedelta64(1, "s")
    known = np.isfinite(moved_km + elapsed_s)
    in_time = (elapsed_s > 0) & (elapsed_s <= _LONGEST_STEP_S)
    linked = in_time & (moved_km > 0) & (moved_km <= _FASTEST_KM_S * elapsed_s + _TRACK_SLACK_KM)
    return bool(known.any() and linked[known].mean() >= _LEAST_LINKED_SHARE)


def _check_solar_zenith(sample: _Sample, expected: np.ndarray) -> Finding:
    name, misfit = ANGLES[0], _misfit(sample.solar_zenith, expected)
    if np.isnan(misfit):
        return _unknown(name, "no pixel has a time, a place and an angle")
    if misfit <= ZENITH_TOLERANCE_DEG:
        message = f"{name} agrees with the times and places to {misfit:.2f} degrees."
        return _finding(name, Verdict.AGREES, message, sample.solar_zenith, expected)
    cause = _zenith_cause(sample, expected)
    message = f"{name} is {misfit:.0f} degrees off what the times and places give; {cause}."
    return _finding(name, Verdict.CONTRADICTS, message, sample.solar_zenith, expected)


def _zenith_cause(sample: _Sample, expected: np.ndarray) -> str:
    """The usual mistake that explains the stated sun best."""
    time, latitude, longitude = sample.time, sample.latitude, sample.longitude
    local_lead = (np.nan_to_num((longitude + 180) % 360 - 180) * 240).astype("timedelta64[s]")
    shifts = np.arange(-12 * 60 + _CLOCK_STEP_MINUTES, 12 * 60 + 1, _CLOCK_STEP_MINUTES).astype(
        "timedelta64[m]"
    )
    shifted = solar_position(time - shifts[:, None, None], latitude, longitude)
    best = int(np.argmin([_sun_misfit(sample, *sun) for sun in zip(*shifted, strict=True)]))
    clock_error = _clock_error(shifts[best] / np.timedelta64(1, "h"))

    _, azimuth = solar_position(time, latitude, longitude)
    causes = {
        "it is the sun's elevation": (90 - expected, azimuth),
        "the longitudes count west": solar_position(time, latitude, -longitude),
        "the latitudes count south": solar_position(time, -latitude, longitude),
        "the times are local solar time, not UTC": solar_position(time - local_lead, latitude, longitude),
        f"the times are {clock_error}": (shifted[0][best], shifted[1][best]),
    }
    cause = min(causes, key=lambda text: _sun_misfit(sample, *causes[text]))
    if _misfit(sample.solar_zenith, causes[cause][0]) <= ZENITH_TOLERANCE_DEG / 2:
        return f"probably {cause}"
    return "check the date, the time's epoch and the positions"


def _clock_error(hours: float) -> str:
    """A clock's lead over UTC, in words."""
    whole = round(hours)
    size = abs(whole if whole and abs(hours - whole) <= _NEAR_WHOLE_HOURS else round(hours, 1))
    direction = "off" if size == 12 else "ahead of UTC" if hours > 0 else "behind UTC"
    return f"about {size:g} {'hour' if size == 1 else 'hours'} {direction}"


def _sun_misfit(sample: _Sample, zenith: np.ndarray, azimuth: np.ndarray) -> float:
    """Mostly that of the zenith angle. The azimuth may be wrong too, but tells morning from afternoon."""
    of_azimuth = np.nan_to_num(_misfit(sample.solar_azimuth, azimuth)) / 180
    return _misfit(sample.solar_zenith, zenith) + of_azimuth * ZENITH_TOLERANCE_DEG


def _check_viewing_azimuth(sample: _Sample, to_sensor: np.ndarray, effect: str) -> Finding:
    return _check_azimuth(
        ANGLES[3], "sensor", sample.viewing_azimuth, to_sensor, VIEWING_AZIMUTH_TOLERANCE_DEG, effect
    )


def _check_azimuth(
    name: str, body: str, stated: np.ndarray, expected: np.ndarray, tolerance_deg: float, effect: str
) -> Finding:
    evidence = "the times and places" if body == "sun" else "the layout of the swath"
    misfit = _misfit(stated, expected)
    if np.isnan(misfit):
        return _unknown(name, f"the direction to the {body} does not show in {evidence}")
    # One side of a swath may be right and the other wrong, as when the zenith angle has lost its sign.
    wrong = _differences(stated, expected) > tolerance_deg
    if wrong.mean() < _LEAST_WRONG_SHARE:
        message = f"{name} agrees with {evidence} to {misfit:.1f} degrees."
        return _finding(name, Verdict.AGREES, message, stated, expected)
    misfits = {
        text: _differences(undo(stated), expected).mean() for text, undo in _AZIMUTH_CONVENTIONS.items()
    }
    convention = min(misfits, key=misfits.__getitem__)
    cause = f"; probably {convention.format(body=body)}" if misfits[convention] <= tolerance_deg / 2 else ""
    off_deg = np.median(_differences(stated, expected)[wrong])
    message = (
        f"{name} is {off_deg:.0f} degrees off {evidence} in {wrong.mean():.0%} of the pixels{cause}. "
        f"It must point from the pixel to the {body}, clockwise from north.{effect}"
    )
    return _finding(name, Verdict.CONTRADICTS, message, stated, expected)


def _differences(stated: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Between angles, from 0 to 180, for the pixels that have both."""
    differences = relative_azimuth(stated, expected)
    return differences[np.isfinite(differences)]


def _misfit(stated: np.ndarray, expected: np.ndarray) -> float:
    differences = _differences(stated, expected)
    return float(np.median(differences)) if differences.size else np.nan


def _finding(name: str, verdict: Verdict, message: str, stated: np.ndarray, expected: np.ndarray) -> Finding:
    both = np.isfinite(stated + expected)
    return Finding(name, verdict, message, _misfit(stated, expected), stated[both], expected[both])


def _unknown(name: str, why: str) -> Finding:
    return Finding(
        name, Verdict.UNKNOWN, f"{name} cannot be checked: {why}.", np.nan, np.empty(0), np.empty(0)
    )
