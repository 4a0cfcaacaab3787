"""GOME-2's geometry and clouds in amfnet's conventions. Arrays are (pixel,), of all scans in turn."""

import warnings

import numpy as np

from amfnet.data.instruments.eps import times_unit
from amfnet.data.instruments.gome2_records import READOUTS, Scan
from amfnet.data.level1.layout import ANGLES
from amfnet.physics.angles import angles_at_ground, scattering_angle
from amfnet.physics.sphere import wrap_longitude
from amfnet.physics.units import EARTH_RADIUS_KM

#: For a file whose scanner angles do not show the height of its angles. Recalled, not checked.
USUAL_HEIGHT_KM = 30.0

_MIDDLE = 1
_POLYGON = [1, 3, 2, 0]  # The corners are stored as A, B, C, D, and the outline runs B, D, C, A.
_HEIGHTS_KM = (-10.0, 120.0)  # From the ground, within the estimate's error, to any top of the atmosphere.
_MOST_HEIGHT_SCATTER_KM = 20.0
_LEAST_TELLING_ZENITH_DEG = 20.0
_SCATTERING_MISFIT_DEG = 5.0  # Neighbouring readouts differ by about this.
_CLEARLY_BETTER = 3.0
_CLOUD_MODE, _SNOW_MODE = 0, 1
_HPA = 1e-3  # Pressures are stored in thousandths.


def geometry(scans: list[Scan], notes: list[str]) -> dict[str, np.ndarray]:
    """Level 1's positions, corners (pixel, 4) and angles at the ground. What was decided joins ``notes``."""
    stored = np.concatenate([scan.geolocation for scan in scans])
    sun, view, to_sun, to_sensor = (times_unit(stored[name][:, _MIDDLE]) for name in ANGLES)
    view = np.abs(view)

    scattering = np.concatenate([scan.scattering_angle_deg for scan in scans])
    if _is_reversed(sun, view, to_sun - to_sensor, scattering):
        to_sensor = to_sensor + 180
        notes.append("The viewing azimuth was turned by 180 degrees, as the file's scattering angles show.")

    altitude_km = np.concatenate([np.full(scan.readout.size, scan.altitude_km) for scan in scans])
    height_km = _height_of_angles(times_unit(stored["scanner_angle"]), view, altitude_km)
    evidence = "an assumed height" if height_km is None else "the height that the scanner angles show"
    height_km = USUAL_HEIGHT_KM if height_km is None else height_km
    notes.append(f"The angles were moved to the ground from {height_km:.0f} km, {evidence}.")

    relative = wrap_longitude(to_sun - to_sensor)
    sun, view, folded = angles_at_ground(sun, view, relative, height_km)
    to_sun = to_sensor + np.copysign(folded, relative)
    fields = dict(zip(ANGLES, (sun, view, to_sun % 360, to_sensor % 360), strict=True))
    for name in ("latitude", "longitude"):
        fields[name] = times_unit(stored["centre"][name])
        fields[f"{name}_bounds"] = times_unit(stored["corners"][name][:, _POLYGON])
    return fields


def _is_reversed(sun: np.ndarray, view: np.ndarray, relative: np.ndarray, scattering: np.ndarray) -> bool:
    """Whether the stored scattering angles need one azimuth to point away from its body, not towards it."""
    as_stored = _median(np.abs(scattering_angle(sun, view, relative) - scattering))
    turned = _median(np.abs(scattering_angle(sun, view, relative + 180) - scattering))
    return turned < _SCATTERING_MISFIT_DEG and turned * _CLEARLY_BETTER < as_stored


def _height_of_angles(scanner_deg: np.ndarray, view_deg: np.ndarray, altitude_km: np.ndarray) -> float | None:
    """From the law of sines along the line of sight: (R + h) sin(view) = (R + altitude) sin(scanner)."""
    telling = view_deg > _LEAST_TELLING_ZENITH_DEG
    ratio = np.sin(np.radians(np.abs(scanner_deg[telling]))) / np.sin(np.radians(view_deg[telling]))
    heights_km = (EARTH_RADIUS_KM + altitude_km[telling]) * ratio - EARTH_RADIUS_KM
    height_km = _median(heights_km)
    steady = _median(np.abs(heights_km - height_km)) < _MOST_HEIGHT_SCATTER_KM
    return max(height_km, 0.0) if steady and _HEIGHTS_KM[0] < height_km < _HEIGHTS_KM[1] else None


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def clouds(scans: list[Scan]) -> dict[str, np.ndarray]:
    """Level 1's clouds, snow and surface pressure, from the product's FRESCO fit.

    Over snow and ice that fit gives one reflector for the whole scene. It becomes a cloud that covers the
    pixel, with the scene's pressure and albedo. A fit that failed leaves NaN.
    """
    stored = np.array([scan.clouds for scan in scans])  # (scan, readout) in each field
    snowy = stored["mode"] == _SNOW_MODE
    fitted = (stored["failure"] == 0) & (snowy | (stored["mode"] == _CLOUD_MODE))
    second = times_unit(stored["fraction_or_albedo"])
    pressure = times_unit(stored["pressure"], _HPA)
    fitted &= np.isfinite(second) & (np.isfinite(pressure) | (second == 0))
    fields = {
        "cloud_fraction": np.where(fitted, np.where(snowy, 1.0, second), np.nan),
        "cloud_pressure": np.where(fitted, _positive(pressure), np.nan),
        "cloud_albedo": np.where(
            fitted, _positive(np.where(snowy, second, times_unit(stored["cloud_albedo"]))), np.nan
        ),
        "snow_ice": np.where(fitted | snowy, snowy, np.nan),
        "surface_pressure": _positive(times_unit(stored["surface_pressure"], _HPA)),
    }
    return {
        name: np.concatenate([_of_readouts(values, scan) for values, scan in zip(field, scans, strict=True)])
        for name, field in fields.items()
    }


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def _of_readouts(values: np.ndarray, scan: Scan) -> np.ndarray:
    """The clouds follow the shortest readouts, as in HARP. A longer one gets the mean of those it spans."""
    span = READOUTS // scan.band.readouts
    if span == 1:
        return values[scan.readout]
    spanned = np.maximum(scan.readout[:, None] * span - np.arange(span), 0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All of them may have failed.
        return np.nanmean(values[spanned], axis=1)
