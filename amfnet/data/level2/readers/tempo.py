"""TEMPO total ozone: O3TOT, level 2."""

import numpy as np
import xarray as xr

from amfnet.data.level2.reader import OZONE, HdfSwathReader
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import GPS_EPOCH, atomic_times

_PATHS = {
    OZONE: "product/column_amount_o3",
    "cloud_fraction": "product/fc",
    "cloud_pressure": "support_data/cloud_pressure",
    "latitude": "geolocation/latitude",
    "longitude": "geolocation/longitude",
    "latitude_bounds": "geolocation/latitude_bounds",
    "longitude_bounds": "geolocation/longitude_bounds",
    "solar_zenith_angle": "geolocation/solar_zenith_angle",
    "viewing_zenith_angle": "geolocation/viewing_zenith_angle",
}
#: The filter of the Earth Engine catalogue, besides a quality_flag of 0.
_LIMITS = {"solar_zenith_angle": 80.0, "viewing_zenith_angle": 80.0, "cloud_fraction": 0.5}
#: For a pixel whose flag is good but which is beyond those limits, so that a lower --min-qa takes it.
_BEYOND_LIMITS_QA = 0.4


class TempoO3tot(HdfSwathReader):
    product = "TEMPO O3TOT"
    instrument = "TEMPO"
    credit = "TEMPO O3TOT (NASA, SAO)"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return _PATHS[OZONE] in source and _PATHS["latitude"] in source  # Level 3 has no such group.

    def time(self) -> xr.Variable:
        return xr.Variable("scanline", atomic_times(self.source, "geolocation/time", GPS_EPOCH))

    def variables(self) -> dict[str, xr.Variable]:
        fields = self.fields(_PATHS)
        limited = [name for name in _LIMITS if name in fields]

        def quality(flag: np.ndarray, *values: np.ndarray) -> np.ndarray:
            qa_value = (flag == 0).astype(np.float32)
            for name, own in zip(limited, values, strict=True):
                qa_value = np.where(own >= _LIMITS[name], np.minimum(qa_value, _BEYOND_LIMITS_QA), qa_value)
            return qa_value

        flags = self.flags("product/quality_flag")
        return fields | {"qa_value": derived(quality, flags, *(fields[name] for name in limited))}
