"""Total ozone of the OMPS Nadir Mapper: NASA's NMTO3-L2, version 2."""

import xarray as xr

from amfnet.data.level2.reader import OZONE, HdfSwathReader, passing
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import TAI93, atomic_times

_PATHS = {
    OZONE: "ScienceData/ColumnAmountO3",
    "latitude": "GeolocationData/Latitude",
    "longitude": "GeolocationData/Longitude",
    "latitude_bounds": "GeolocationData/LatitudeCorner",
    "longitude_bounds": "GeolocationData/LongitudeCorner",
    "solar_zenith_angle": "GeolocationData/SolarZenithAngle",
    "viewing_zenith_angle": "GeolocationData/ViewingZenithAngle",
    "cloud_fraction": "ScienceData/RadiativeCloudFraction",
    "cloud_pressure": "AncillaryData/CloudPressure",
}
_GOOD, _GLINT_CORRECTED = 0, 1  # QualityFlags. Anything more is an error, or the descending orbit.


class Nmto3(HdfSwathReader):
    product = "OMPS NMTO3"
    instrument = "OMPS-NM"
    credit = "OMPS Nadir Mapper NMTO3 (NASA)"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        # The mission's other products carry a copy of the column.
        return _PATHS[OZONE] in source and "TO3" in str(source.attributes().get("ShortName", "NMTO3"))

    def time(self) -> xr.Variable:
        return xr.Variable("scanline", atomic_times(self.source, "GeolocationData/Time", TAI93))

    def variables(self) -> dict[str, xr.Variable]:
        flags = self.flags("ScienceData/QualityFlags")
        quality = passing(lambda code: (code == _GOOD) | (code == _GLINT_CORRECTED), flags)
        return self.fields(_PATHS) | {"qa_value": quality}
