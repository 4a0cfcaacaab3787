"""GOME-2 total ozone of the AC SAF, in HDF5: O3MOTO, and O3MNTO in near real time. Forward scans only."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from amfnet.data.level2.reader import OZONE, HdfSwathReader
from amfnet.data.netcdf.limits import check_pixel_shape
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.sphere import wrap_longitude

_PATHS = {
    OZONE: "TOTAL_COLUMNS/O3",
    f"{OZONE}_uncertainty": "TOTAL_COLUMNS/O3_Error",
    "latitude": "GEOLOCATION/LatitudeCentre",
    "longitude": "GEOLOCATION/LongitudeCentre",
    "solar_zenith_angle": "GEOLOCATION/SolarZenithAngleCentre",
    "viewing_zenith_angle": "GEOLOCATION/LineOfSightZenithAngleCentre",
    "cloud_fraction": "CLOUD_PROPERTIES/CloudFraction",
    "cloud_pressure": "CLOUD_PROPERTIES/CloudTopPressure",
}
_EPOCH = np.datetime64("1950-01-01", "ms")
_LAST_DAY = 100_000  # In the year 2223: any later is a fill.
_CORNER_ORDER = "BDCA"
_BACK_SCAN = 3  # IndexInScan.
_READOUTS = 32  # Of a scan. SubPixelInScan is 1 for the first, and 0 for the last.
_QUALITY_BITS = 15
_FIRST_FORMAT_IN_DU = 3  # Before it, O3_Error is in per cent.
_MAX_WINDOWS = 64  # The product has under ten.


class AcsafOzone(HdfSwathReader):
    product = "GOME-2 O3MOTO"
    instrument = "GOME-2"
    credit = "GOME-2 total ozone (EUMETSAT AC SAF, DLR)"
    axes = ("pixel",)

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return _PATHS[OZONE] in source and "GEOLOCATION" in source

    @cached_property
    def forward(self) -> np.ndarray:
        return self.load("GEOLOCATION/IndexInScan", self.axes).values != _BACK_SCAN

    def time(self) -> xr.Variable:
        stamps = self._read_with_h5py("GEOLOCATION/Time")
        if stamps.shape != self.forward.shape or not {"Day", "MillisecondOfDay"} <= set(
            stamps.dtype.names or ()
        ):
            raise InputError(
                f"{self.path}: GEOLOCATION/Time is not a Day and a MillisecondOfDay for each pixel"
            )
        day, millisecond = stamps["Day"][self.forward], stamps["MillisecondOfDay"][self.forward]
        times = _EPOCH + day.astype("timedelta64[D]") + millisecond.astype("timedelta64[ms]")
        known = (day > 0) & (day < _LAST_DAY)
        return xr.Variable(
            self.axes, np.where(known, times, np.datetime64("NaT", "ms")).astype("datetime64[ns]")
        )

    def variables(self) -> dict[str, xr.Variable]:
        fields = self.fields(_PATHS) | self._corners()
        if any(field.shape[:1] != self.forward.shape for field in fields.values()):
            raise InputError(f"{self.path}: its variables differ in their number of pixels")
        fields["qa_value"] = xr.Variable(self.axes, self._quality())
        if "GEOLOCATION/SubPixelInScan" in self.source:
            fields["ground_pixel"] = (self.load("GEOLOCATION/SubPixelInScan", self.axes) - 1) % _READOUTS
        for name in {"longitude", "longitude_bounds"} & set(fields):
            east = fields[name].values
            fields[name] = fields[name].copy(data=np.where(np.abs(east) <= 360, wrap_longitude(east), np.nan))
        if (error := fields.get(f"{OZONE}_uncertainty")) is not None and self._in_per_cent(error):
            absolute = error.values * fields[OZONE].values / 100
            fields[f"{OZONE}_uncertainty"] = xr.Variable(self.axes, absolute, fields[OZONE].attrs)
        return {name: field.load()[self.forward] for name, field in fields.items()}

    @property
    def _metadata(self) -> dict[str, Any]:
        return self.source.attributes("META_DATA") if "META_DATA" in self.source else {}

    def _in_per_cent(self, error: xr.Variable) -> bool:
        if "units" in error.attrs:
            return error.attrs["units"].strip().casefold() in ("%", "percent", "per cent")
        major = str(self._metadata.get("ProductFormatVersion", "")).partition(".")[0].strip()
        return major.isdigit() and int(major) < _FIRST_FORMAT_IN_DU

    def _corners(self) -> dict[str, xr.Variable]:
        corners = {}
        for name in ("Latitude", "Longitude"):
            paths = [f"GEOLOCATION/{name}{letter}" for letter in _CORNER_ORDER]
            if not all(path in self.source for path in paths):
                return {}
            values = np.stack([self.load(path, self.axes).values for path in paths], axis=-1)
            corners[f"{name.lower()}_bounds"] = xr.Variable((*self.axes, "corner"), values)
        return corners

    def _quality(self) -> np.ndarray:
        """1 where the flags of ozone's fit window are clear."""
        stated = self._metadata.get("MainSpecies")  # Some writers make it an attribute.
        names = np.ravel(self._read_with_h5py("META_DATA/MainSpecies") if stated is None else stated)
        species = [
            (name.decode("latin-1") if isinstance(name, bytes) else str(name)).strip()
            for name in names[:_MAX_WINDOWS]
        ]
        if "O3" not in species:
            raise InputError(
                f"{self.path}: META_DATA/MainSpecies has no O3, so its quality flags are unknown"
            )
        flags = self.source.variable(
            "DETAILED_RESULTS/QualityFlags",
            self.axes,
            raw=True,
            axes=(*self.axes, "window"),
            pick={"window": species.index("O3")},
        )
        if flags.shape != self.forward.shape:
            raise InputError(f"{self.path}: its variables differ in their number of pixels")
        return ((flags.values.astype(np.int64) & _QUALITY_BITS) == 0).astype(np.float32)

    def _read_with_h5py(self, name: str) -> np.ndarray:
        """The netCDF library passes over a compound type that has no name."""
        import h5py  # Slow to import, and seldom needed.

        with h5py.File(self.path, "r", locking=False) as file:
            stored = file.get(name)
            if not isinstance(stored, h5py.Dataset):
                raise InputError(f"{self.path}: has no variable {name}")
            check_pixel_shape(stored.shape, name, self.path)
            return np.asarray(stored[()])
