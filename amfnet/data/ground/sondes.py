"""Ozonesondes: from a file of any of the three formats to a checked ascent, integrated."""

import re
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from amfnet.data.ground import sonde_formats as formats
from amfnet.data.ground.sonde_formats import Flight
from amfnet.data.text.decoding import decode
from amfnet.errors import InputError, warn
from amfnet.physics.layers import edges_above
from amfnet.physics.sphere import distance_km, unit_vectors
from amfnet.physics.units import AVOGADRO, DOBSON_UNIT, GRAVITY, MOLAR_MASS_AIR

#: The hydrostatic column of 1 mPa of ozone over one unit of ln p: 7.89 DU.
DU_PER_MPA = 1e-3 * AVOGADRO / (MOLAR_MASS_AIR * GRAVITY) * 1e-4 / DOBSON_UNIT

_READERS = (
    (formats.is_woudc, formats.read_woudc),
    (formats.is_shadoz, formats.read_shadoz),
    (formats.is_ames, formats.read_ames),
)
_LAUNCH_HPA = (450.0, 1100.0)  # from the highest station to the lowest
_LEAST_HPA = 1.0  # No balloon rises above this.
_POSSIBLE_MPA = (-0.5, 40.0)  # The record is near 30 mPa; a background current can leave a little below zero.
_LEAST_PEAK_MPA = 0.3  # Even clean tropical air has more.
_PRESSURE_GLITCH = 0.2  # in ln p, from the median of five levels
_LEAST_LEVELS = 5
_HEADER_TOLERANCE = 0.015
_SAME_LAUNCH, _SAME_SITE_KM = np.timedelta64(15, "m"), 50.0
_ZERO_CELSIUS_K = 273.15


def open_sonde(path: str | Path) -> xr.Dataset:
    """Read an ozonesonde flight: WOUDC Extended CSV, SHADOZ or NASA Ames.

    Args:
        path: The file. Its content tells its format.

    Returns:
        The ascent along `level`: `pressure` (hPa), `ozone_partial_pressure` (mPa), `temperature` (K),
        `geopotential_height` (m) and `ozone_column_below` (DU). `ozone_partial_column` (DU) holds the 11
        layers of level 2, up to the burst, and its sum is the integrated ozone. Also the launch's `time`,
        `latitude` and `longitude`, and `burst_pressure`.
    """
    flights, notes = read_sondes(Path(path), decode(path))
    if len(flights) > 1:
        raise InputError(f"{path}: holds {len(flights)} flights; put each in a file of its own")
    for note in notes:
        warn(note)
    return flights[0]


def is_sonde(text: str) -> bool:
    return any(accepts(text) for accepts, _ in _READERS)


def read_sondes(path: Path, text: str) -> tuple[list[xr.Dataset], list[str]]:
    """The flights of a file, and notes on them."""
    read = next((read for accepts, read in _READERS if accepts(text)), None)
    if read is None:
        raise InputError(f"{path}: is no ozonesonde file of WOUDC, SHADOZ or NASA Ames")
    flights = read(path, text)
    sondes = [_dataset(path, flight) for flight in flights]
    notes = [note for flight in flights for note in flight.notes]
    return sondes, notes + [f"{path}: {sonde.attrs['note']}" for sonde in sondes if sonde.attrs["note"]]


def each_flight_once(sondes: list[xr.Dataset]) -> tuple[list[xr.Dataset], list[str]]:
    """In order of launch. Of a flight that is there twice, the highest version is kept."""

    def version(sonde: xr.Dataset) -> list[int]:
        return [int(part) for part in re.findall(r"\d{1,9}", sonde.attrs["version"])]

    def place(sonde: xr.Dataset) -> np.ndarray:
        return unit_vectors(sonde["latitude"].values, sonde["longitude"].values)

    kept: list[xr.Dataset] = []
    notes = []
    for sonde in sorted(sondes, key=lambda sonde: sonde["time"].item()):
        for at in reversed(range(len(kept))):
            if sonde["time"].values - kept[at]["time"].values > _SAME_LAUNCH:
                kept.append(sonde)
                break
            if distance_km(place(sonde), place(kept[at])) <= _SAME_SITE_KM:
                kept[at], other = sorted([kept[at], sonde], key=version, reverse=True)
                notes.append(
                    f"{other.attrs['source']}: is left out, as the same flight as {kept[at].attrs['source']}"
                )
                break
        else:
            kept.append(sonde)
    return kept, notes


def _ascent(path: Path, flight: Flight) -> np.ndarray:
    """The indices of the levels from the launch to the burst, without glitches of the pressure sensor."""
    pressure = flight.pressure_hpa
    levels = np.flatnonzero((pressure >= _LEAST_HPA) & (pressure <= _LAUNCH_HPA[1]))
    if levels.size < max(_LEAST_LEVELS, np.count_nonzero(pressure > 0) / 2):
        raise InputError(
            f"{path}: has too few pressures from {_LEAST_HPA:g} to {_LAUNCH_HPA[1]:g} hPa; are they in hPa?"
        )
    height = -np.log(pressure[levels])
    levels = levels[np.abs(height - median_filter(height, 5, mode="nearest")) < _PRESSURE_GLITCH]
    if pressure[levels[0]] < _LAUNCH_HPA[0] < pressure[levels[-1]]:  # Listed from the top down.
        levels = levels[::-1]
    if pressure[levels[0]] < _LAUNCH_HPA[0]:
        raise InputError(
            f"{path}: starts at {pressure[levels[0]]:g} hPa, far above any ground; are its pressures in hPa?"
        )
    burst = levels.size - np.argmin(pressure[levels][::-1])
    levels = levels[:burst]
    return levels[pressure[levels] <= np.minimum.accumulate(pressure[levels])]


def _dataset(path: Path, flight: Flight) -> xr.Dataset:
    """The column below a level is 7.89 DU/mPa x the integral of the partial pressure over -ln p.

    The integral is by trapezoids, which bridge gaps in the record. The burst is the last level with ozone.
    """
    if not (abs(flight.latitude_deg) <= 90 and -180 <= flight.longitude_deg <= 360):
        raise InputError(f"{path}: needs a latitude from -90 to 90 and a longitude from -180 to 360")
    ascent = _ascent(path, flight)
    ozone = flight.ozone_mpa[ascent]
    measured = (ozone >= _POSSIBLE_MPA[0]) & (ozone <= _POSSIBLE_MPA[1])
    too_large = np.unique(ozone[ozone > _POSSIBLE_MPA[1]])  # A fill is one value; a wrong unit leaves many.
    if (
        measured.sum() < _LEAST_LEVELS
        or too_large.size > _LEAST_LEVELS
        or ozone[measured].max() < _LEAST_PEAK_MPA
    ):
        raise InputError(
            f"{path}: has no profile of ozone partial pressure in mPa, from 0 to {_POSSIBLE_MPA[1]:g}"
        )
    levels = ascent[measured]
    pressure, ozone = flight.pressure_hpa[levels], ozone[measured]
    height = -np.log(pressure)
    below_du = DU_PER_MPA * cumulative_trapezoid(ozone, height, initial=0)
    bridged_du = float(np.diff(below_du)[np.diff(np.flatnonzero(measured)) > 1].sum())
    edges = np.maximum(edges_above(pressure[0]), pressure[-1])
    temperature = flight.temperature[levels]
    if np.count_nonzero(temperature < 100) > np.count_nonzero(temperature >= 100):
        temperature = temperature + _ZERO_CELSIUS_K

    def described(dims: str | tuple[()], values: object, units: str, long_name: str) -> xr.Variable:
        return xr.Variable(dims, values, {"units": units, "long_name": long_name})

    variables = {
        "ozone_partial_column": described(
            "layer",
            np.diff(np.interp(-np.log(edges), height, below_du)),
            "DU",
            "ozone in each layer, up to the burst",
        ),
        "pressure_edges": described(
            "edge", edges, "hPa", "edges of the layers, from the launch to the burst"
        ),
        "ozone_partial_pressure": described("level", ozone, "mPa", "partial pressure of ozone"),
        "ozone_column_below": described("level", below_du, "DU", "ozone between the launch and this level"),
        "temperature": described("level", temperature, "K", "air temperature"),
        "geopotential_height": described("level", flight.height_m[levels], "m", "geopotential height"),
        "burst_pressure": described((), pressure[-1], "hPa", "pressure at the last level with ozone"),
        "ozone_bridged_column": described(
            (), bridged_du, "DU", "part of the ozone that is interpolated over gaps"
        ),
        "stated_integrated_ozone": described(
            (), flight.stated_integral_du, "DU", "the header's ozone up to the burst"
        ),
        "stated_total_ozone": described(
            (), flight.stated_total_du, "DU", "the header's ozone, completed above"
        ),
    }
    coordinates = {
        "pressure": described("level", pressure, "hPa", "air pressure"),
        "time": xr.Variable((), np.array(flight.launch, "datetime64[ns]"), {"long_name": "time of launch"}),
        "latitude": described((), flight.latitude_deg, "degrees_north", "latitude of launch"),
        "longitude": described(
            (),
            flight.longitude_deg - 360 * (flight.longitude_deg > 180),
            "degrees_east",
            "longitude of launch",
        ),
    }
    attributes = {
        "station": flight.station or path.stem,
        "source": str(path),
        "format": flight.format,
        "version": flight.version,
        "note": _against_header(flight.stated_integral_du, below_du[-1], bridged_du),
    }
    return xr.Dataset(variables, coordinates, attributes)


def _against_header(stated_du: float, integral_du: float, bridged_du: float) -> str:
    """Why the integral is not the header's, or nothing if it is."""
    if not stated_du > 0 or abs(integral_du / stated_du - 1) <= _HEADER_TOLERANCE:
        return ""
    found = f"the ozone integrates to {integral_du:.1f} DU, and the header says {stated_du:.1f}"
    if abs((integral_du - bridged_du) / stated_du - 1) <= _HEADER_TOLERANCE:
        return f"{found}: it leaves out the gaps of the record, which hold {bridged_du:.1f} DU"
    return f"{found}; the file may be cut short or edited, or have its ozone in another unit"
