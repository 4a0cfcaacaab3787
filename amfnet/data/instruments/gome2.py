"""GOME-2 level 1b in EPS native format, with its own sun and clouds. Each forward scan is one scanline."""

from collections import Counter
from functools import cached_property

import numpy as np
import xarray as xr

from amfnet.data.instruments import eps, gome2_scene
from amfnet.data.instruments.eps import Record, RecordClass
from amfnet.data.instruments.gome2_records import (
    BANDS_SUBCLASS,
    EARTHSHINE_SUBCLASS,
    GOME_GROUP,
    LAYOUTS,
    MAIN_BANDS,
    Gome2File,
    Scan,
)
from amfnet.data.instruments.wavelengths import from_table
from amfnet.data.level1.layout import CORNERS, SPECTRUM
from amfnet.data.level1.reader import InputFile, Reader
from amfnet.data.netcdf.lazy import Key, lazy_variable
from amfnet.data.units import PHOTONS
from amfnet.errors import InputError
from amfnet.physics.units import sun_distance_au
from amfnet.physics.window import Window

_TO_MIDDLE_OF_SCAN = np.timedelta64(2250, "ms")  # The forward scan takes 4.5 s.
_LONGEST_SUN_AGE = np.timedelta64(60, "D")  # The sun is measured daily. A time further off is not its own.
# Where the main header has the instrument, the level and the format's number.
_INSTRUMENT, _LEVEL, _FORMAT = slice(552, 556), slice(661, 663), slice(1037, 1042)


class Gome2(Reader):
    instrument = "GOME-2"
    product = "GOME-2 level 1b (EPS native)"
    credit = "Metop GOME-2 level 1b (EUMETSAT)"
    suffixes = (".nat", ".eps")

    @classmethod
    def accepts(cls, file: InputFile) -> bool:
        """Every file in the EPS format, so that the others are refused by name."""
        return file.head.startswith(eps.SIGNATURE)

    def __init__(self, file: InputFile, window: Window) -> None:
        super().__init__(file, window)
        self._header = eps.main_header(file.head)
        instrument, level, number = (
            file.head[part].decode("latin-1").strip() for part in (_INSTRUMENT, _LEVEL, _FORMAT)
        )
        if len(file.head) < _FORMAT.stop:
            raise InputError(f"{self.path}: is truncated within its header")
        if (instrument, level) != ("GOME", "1B"):
            raise InputError(
                f"{self.path}: is level {level!r} of Metop's {instrument!r}, not GOME-2 level 1b"
            )
        if number not in map(str, LAYOUTS):
            raise InputError(f"{self.path}: is GOME-2 level 1b of format {number!r}; amfnet reads 12 and 13")
        self._file = Gome2File(self.path, LAYOUTS[int(number)])

    def close(self) -> None:
        self._file.close()

    def times(self) -> np.ndarray:
        return np.array([scan.band.record.start for scan in self._scans]) + _TO_MIDDLE_OF_SCAN

    def radiance(self) -> xr.Dataset:
        scans = self._scans
        lines = np.repeat(np.arange(len(scans)), [scan.readout.size for scan in scans])
        columns = np.concatenate([self._columns(scan) for scan in scans])
        variables = {"time": xr.Variable("scanline", self.times())}
        for name, values in (gome2_scene.geometry(scans, self.notes) | gome2_scene.clouds(scans)).items():
            swath = np.full((len(scans), self._rows, *values.shape[1:]), np.nan, np.float32)
            swath[lines, columns] = values
            variables[name] = xr.Variable(CORNERS[: swath.ndim], swath)
        variables["radiance"], variables["radiance_noise"] = self._spectra("radiance"), self._spectra("error")
        variables |= from_table(self._wavelengths(), self.window) | self._sun()
        if degraded := sum(self._file.is_degraded(scan.band.record) for scan in scans):
            self.notes.append(f"{degraded} of {len(scans)} scans are marked as degraded, and were kept.")
        orbit = self._header.get("ORBIT_START", "")
        return xr.Dataset(variables, attrs={"orbit": int(orbit)} if orbit.isdecimal() else {})

    @cached_property
    def _records(self) -> list[Record]:
        records = list(self._file.records())
        measurements = sum(record.kind == RecordClass.MEASUREMENT for record in records)
        declared = self._header.get("TOTAL_MDR", "")
        if declared.isdecimal() and int(declared) > measurements:
            raise InputError(f"{self.path}: is truncated: it has {measurements} of its {int(declared)} scans")
        return [record for record in records if record.group == GOME_GROUP]

    def _of_kind(self, kind: RecordClass, subclass: int | None = None) -> list[Record]:
        return [
            record for record in self._records if record.kind == kind and subclass in (record.subclass, None)
        ]

    @cached_property
    def _earthshine(self) -> list[Record]:
        records = self._of_kind(RecordClass.MEASUREMENT, EARTHSHINE_SUBCLASS)
        records = [record for record in records if self._file.views_the_earth(record)]
        if not records:
            raise InputError(f"{self.path}: holds no scan of the Earth")
        if any(self._file.is_divided_by_the_sun(record) for record in records):
            raise InputError(
                f"{self.path}: holds radiances that are divided by the sun; amfnet needs them calibrated"
            )
        return records

    @cached_property
    def _band(self) -> int:
        """The band with most channels in the window. Where the bands meet has changed during the missions."""
        record = self._earthshine[len(self._earthshine) // 2]
        grids = [self._file.wavelengths_nm(self._file.band_of(record, band)) for band in range(MAIN_BANDS)]
        counts = [np.count_nonzero(self.window.contains(grid)) for grid in grids]
        if not any(counts):
            raise InputError(f"{self.path}: no band has wavelengths in the fitting window, {self.window}")
        return int(np.argmax(counts))

    @cached_property
    def _scans(self) -> list[Scan]:
        found = [scan for record in self._earthshine if (scan := self._file.scan(record, self._band))]
        if not found:
            raise InputError(f"{self.path}: holds no forward scan")
        ((channels, _),) = Counter(scan.band.channels for scan in found).most_common(1)
        scans = [scan for scan in found if scan.band.channels == channels]
        if len(scans) < len(found):
            self.notes.append(
                f"{len(found) - len(scans)} scans were left out, as their band has other limits."
            )
        return scans

    @cached_property
    def _rows(self) -> int:
        return max(scan.readout.size for scan in self._scans)

    @property
    def _shape(self) -> tuple[int, int, int]:
        return len(self._scans), self._rows, self._scans[0].band.channels

    def _columns(self, scan: Scan) -> np.ndarray:
        """At low sun the readouts are longer and fewer. Each goes to the middle of the pixels it spans."""
        count = scan.readout.size
        return (2 * np.arange(count) + 1) * self._rows // (2 * count)

    def _spectra(self, field: str) -> xr.Variable:
        def read(key: Key) -> np.ndarray:
            scans = self._scans[key[0]]
            values = np.full((len(scans), self._rows, len(range(self._shape[2])[key[2]])), np.nan)
            for line, scan in enumerate(scans):
                sound = ~scan.saturated
                data = self._file.data(scan.band)[scan.readout[sound], key[2]]
                values[line, self._columns(scan)[sound]] = eps.unscaled(data[field])
            return np.where(np.abs(values) < np.finfo(np.float32).max, values, np.nan)[:, key[1]]

        return lazy_variable(SPECTRUM, self._shape, np.float32, read, units=f"{PHOTONS} sr-1")

    def _wavelengths(self) -> xr.Variable:
        """Each scan has its own, for all its pixels."""

        def read(key: Key) -> np.ndarray:
            grids = np.array([self._file.wavelengths_nm(scan.band)[key[2]] for scan in self._scans[key[0]]])
            return grids[:, None].repeat(len(range(self._rows)[key[1]]), axis=1)

        return lazy_variable(SPECTRUM, self._shape, np.float64, read)

    def _sun(self) -> dict[str, xr.Variable]:
        """The solar spectrum nearest in time, at the Earth-Sun distance of the orbit."""
        bands = self._of_kind(RecordClass.GLOBAL_AUXILIARY, BANDS_SUBCLASS)
        suns = self._of_kind(RecordClass.VARIABLE_AUXILIARY)
        if not bands or not suns:
            self.notes.append("The file holds no solar spectrum.")
            return {}
        orbit_time = self.times()[len(self._scans) // 2]
        sun = min(suns, key=lambda record: abs(self._file.time_of_sun(record) - orbit_time))
        wavelength, irradiance = self._file.sun(bands[0], sun, self._band, self._shape[2])
        if self._file.is_modelled(sun):
            self.notes.append("The file's solar spectrum is modelled, not measured.")
        sun_time = self._file.time_of_sun(sun)
        if abs(sun_time - orbit_time) < _LONGEST_SUN_AGE:
            irradiance = irradiance * (sun_distance_au(sun_time) / sun_distance_au(orbit_time)) ** 2
        return {
            "irradiance": xr.Variable("spectral_channel", irradiance, {"units": PHOTONS}),
            "irradiance_wavelength": xr.Variable("spectral_channel", wavelength),
        }
