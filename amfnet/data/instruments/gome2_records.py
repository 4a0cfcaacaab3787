"""The records of GOME-2 level 1b in EPS native formats 12 and 13.

The offsets are summed from CODA's definitions of the product, which follow EUMETSAT's format specification.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amfnet.data.instruments.eps import (
    SCALED_LONG,
    SCALED_SHORT,
    TIME,
    EpsFile,
    Record,
    date_of,
    times_unit,
    unscaled,
)
from amfnet.errors import InputError

GOME_GROUP = 5
BANDS_SUBCLASS, EARTHSHINE_SUBCLASS = 5, 6
READOUTS = 32  # At most, in a scan of 6 s.
MAIN_BANDS = 6  # 1A, 1B, 2A, 2B, 3 and 4. Four more are of the polarisation detectors.

_BANDS, _DETECTORS, _DETECTOR_PIXELS = 10, 6, 1024
_LAST_SCANNING_MODE = 3  # After it come the static views, and those that are not of the Earth.
_FORWARD = 1
_PLACE = np.dtype([("latitude", ">i4"), ("longitude", ">i4")])
#: Each angle is given at the start, the middle and the end of the readout.
GEOLOCATION = np.dtype(
    [("scanner_angle", ">i4"), ("direction", "u1"), ("corners", _PLACE, 4), ("centre", _PLACE),
     ("solar_zenith_angle", ">i4", 3), ("solar_azimuth_angle", ">i4", 3), ("viewing_zenith_angle", ">i4", 3),
     ("viewing_azimuth_angle", ">i4", 3), ("time", TIME)]
)  # fmt: skip
DATUM = np.dtype([("radiance", SCALED_LONG), ("error", SCALED_SHORT), ("stokes_fraction", ">i4")])
_CLOUDS = np.dtype(
    {
        "names": ["mode", "failure", "pressure", "fraction_or_albedo", "cloud_albedo", "surface_pressure"],
        "formats": [("u1", READOUTS)] * 2 + [(">i4", READOUTS)] * 4,
        "offsets": [0, 32, 64, 192, 576, 960],
    }
)
_BAND_TABLE = np.dtype(
    [("detector", "u1", _BANDS), ("number", "u1", _BANDS), ("start", ">u2", _BANDS), ("count", ">u2", _BANDS)]
)

# Offsets that are the same in both formats.
_CONTENT = 20
_DEGRADED = 20  # Two bytes: by the instrument, and by the processing.
_OUTPUT_KIND = 22
_SATURATION = 32
# From Layout.mode, Layout.fixed_grid and Layout.integration_times.
_TO_ALTITUDE = 711
_TO_SCATTERING_ANGLE = 2856
_TO_GEOLOCATION_COUNTS, _TO_GEOLOCATIONS = 41, 61
# From the end of the geolocations.
_TO_BAND_TIMES, _TO_BAND_SIZES, _TO_WAVELENGTHS = 32, 58316, 58356


@dataclass(frozen=True)
class Layout:
    """Where things lie in the records of one format."""

    sun_wavelengths: int  #: the irradiance follows
    clouds: int
    mode: int
    fixed_grid: int
    integration_times: int  #: their number, then the times
    sun_source: int | None = None  #: 0 for a measured sun


LAYOUTS = {12: Layout(43, 836, 3972, 5067, 8183), 13: Layout(48, 837, 3461, 4568, 7684, sun_source=32)}


@dataclass(frozen=True)
class BandOfScan:
    """Where one band's measurements lie in an earthshine record."""

    record: Record
    channels: int
    readouts: int
    geolocation_offset: int | None  #: None if no list has the band's integration time
    wavelength_offset: int
    data_offset: int


@dataclass(frozen=True)
class Scan:
    """The forward readouts of one band in one scan. Arrays are (pixel,)."""

    band: BandOfScan
    readout: np.ndarray  #: each pixel's number among the band's readouts
    geolocation: np.ndarray  #: of type GEOLOCATION
    saturated: np.ndarray
    clouds: np.void  #: of the whole scan: READOUTS values of each field
    scattering_angle_deg: np.ndarray
    altitude_km: float  #: of the satellite


class Gome2File(EpsFile):
    """An open level-1b file."""

    def __init__(self, path: Path, layout: Layout) -> None:
        super().__init__(path)
        self.layout = layout

    def views_the_earth(self, record: Record) -> bool:
        """Whether an earthshine record is of a scanning mode."""
        return bool(self.read(record, self.layout.mode, "u1")[0] <= _LAST_SCANNING_MODE)

    def is_divided_by_the_sun(self, record: Record) -> bool:
        return bool(self.read(record, _OUTPUT_KIND, "u1")[0])

    def is_degraded(self, record: Record) -> bool:
        return bool(self.read(record, _DEGRADED, "u1", 2).any())

    def is_modelled(self, sun: Record) -> bool:
        return self.layout.sun_source is not None and bool(self.read(sun, self.layout.sun_source, "u1")[0])

    def band_of(self, record: Record, band: int) -> BandOfScan:
        start = self.layout.integration_times
        listed = min(int(self.read(record, start, "u1")[0]), _BANDS)
        list_times = self.read(record, start + 1, ">i4", _BANDS)[:listed]
        list_sizes = self.read(record, start + _TO_GEOLOCATION_COUNTS, ">u2", _BANDS).astype(int)
        list_offsets = start + _TO_GEOLOCATIONS + GEOLOCATION.itemsize * np.cumsum([0, *list_sizes])
        end = int(list_offsets[-1])
        own_time = self.read(record, end + _TO_BAND_TIMES, ">i4", _BANDS)[band]
        channels, readouts = (
            self.read(record, end + _TO_BAND_SIZES, ">u2", 2 * _BANDS).astype(int).reshape(2, -1)
        )
        if channels[band] > _DETECTOR_PIXELS or readouts[band] > READOUTS:
            raise InputError(
                f"{self.path}: is damaged: the record at byte {record.offset:,} declares {readouts[band]} "
                f"readouts of {channels[band]} pixels"
            )

        wavelengths = end + _TO_WAVELENGTHS
        data = wavelengths + 4 * channels.sum() + DATUM.itemsize * (channels * readouts)[:band].sum()
        self.check_room(record, data + DATUM.itemsize * channels[band] * readouts[band])
        own_list = np.flatnonzero((list_times == own_time) & (list_sizes[:listed] >= readouts[band]))
        return BandOfScan(
            record,
            int(channels[band]),
            int(readouts[band]),
            geolocation_offset=int(list_offsets[own_list[0]]) if own_list.size else None,
            wavelength_offset=int(wavelengths + 4 * channels[:band].sum()),
            data_offset=int(data),
        )

    def scan(self, record: Record, band: int) -> Scan | None:
        """None if the band has no forward readout.

        Readout 0 is the last of the previous scan, and so never a forward one. The fixed grid is not
        shifted like that.
        """
        own = self.band_of(record, band)
        if own.geolocation_offset is None or not own.channels:
            return None
        geolocation = self.read(record, own.geolocation_offset, GEOLOCATION, own.readouts)
        forward = np.flatnonzero(geolocation["direction"] == _FORWARD)
        if not forward.size:
            return None
        saturated = np.unpackbits(self.read(record, _SATURATION + band * READOUTS // 8, "u1", READOUTS // 8))
        scattering = self.read(record, self.layout.fixed_grid + _TO_SCATTERING_ANGLE, ">i4", READOUTS)
        on_fixed_grid = ((forward - 0.5) * READOUTS / own.readouts).astype(int)
        altitude_mm = self.read(record, self.layout.mode + _TO_ALTITUDE, ">i4")[0]
        return Scan(
            own,
            forward,
            geolocation[forward],
            saturated[forward] > 0,
            self.read(record, self.layout.clouds, _CLOUDS)[0],
            times_unit(scattering[on_fixed_grid]),
            float(altitude_mm) * 1e-6,
        )

    def wavelengths_nm(self, band: BandOfScan) -> np.ndarray:
        wavelength = times_unit(self.read(band.record, band.wavelength_offset, ">i4", band.channels))
        return np.where(wavelength > 0, wavelength, np.nan)

    def data(self, band: BandOfScan) -> np.ndarray:
        """(readout, channel), of type DATUM."""
        data = self.read(band.record, band.data_offset, DATUM, band.readouts * band.channels)
        return data.reshape(band.readouts, band.channels)

    def time_of_sun(self, sun: Record) -> np.datetime64:
        return date_of(self.read(sun, _CONTENT, TIME)[0])

    def sun(self, bands: Record, sun: Record, band: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
        """The wavelengths in nm and the irradiance in photons s-1 cm-2 nm-1, on a band's detector pixels."""
        table = self.read(bands, _CONTENT, _BAND_TABLE)[0]
        detector, start = int(table["detector"][band]) - 1, int(table["start"][band])
        if not (0 <= detector < _DETECTORS and start + channels <= _DETECTOR_PIXELS):
            raise InputError(f"{self.path}: is damaged: its table of bands puts a band outside the detectors")
        first, everything = detector * _DETECTOR_PIXELS + start, _DETECTORS * _DETECTOR_PIXELS
        wavelength = times_unit(self.read(sun, self.layout.sun_wavelengths + 4 * first, ">i4", channels))
        offset = self.layout.sun_wavelengths + 4 * everything + SCALED_LONG.itemsize * first
        return np.where(wavelength > 0, wavelength, np.nan), unscaled(
            self.read(sun, offset, SCALED_LONG, channels)
        )
