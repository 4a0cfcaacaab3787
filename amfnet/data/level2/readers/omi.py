"""OMI's two total ozone products of collection 3, in HDF-EOS5: OMTO3 and OMDOAO3."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import xarray as xr

from amfnet.data.level2.reader import OZONE, HdfSwathReader, passing
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import TAI93, atomic_times

_GEOLOCATION = {
    "latitude": "Latitude",
    "longitude": "Longitude",
    "solar_zenith_angle": "SolarZenithAngle",
    "viewing_zenith_angle": "ViewingZenithAngle",
}

# OMTO3's rule is that of JCSDA's converter.
_ERROR_CODE = 15  # The low bits of QualityFlags: 0 is good, and 1 corrected for glint.
_OMTO3_ERRORS = 1 << 6 | 1 << 8 | 1 << 9
_REJECTED_ALGORITHMS = (0, 3)  # Skipped, and the one for the longest paths.
#: Of OMDOAO3's ProcessingQualityFlags: faults of the spectra (0 to 3), and errors of the clouds (4),
#: the slant column (7), the AMF (9), the ghost column (11) and the column (13). Recalled, and not checked
#: against a source.
_OMDOAO3_ERRORS = sum(1 << bit for bit in (0, 1, 2, 3, 4, 7, 9, 11, 13))


class OmiSwath(HdfSwathReader):
    instrument = "OMI"
    swath: ClassVar[str]
    #: amfnet's names for the product's Data Fields.
    data_fields: ClassVar[dict[str, str]]

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return f"{cls.swath}/Data Fields/ColumnAmountO3" in source

    @abstractmethod
    def quality(self) -> xr.Variable:
        """1 where the product's own flags pass."""

    def time(self) -> xr.Variable:
        return xr.Variable(
            "scanline", atomic_times(self.source, f"{self.swath}/Geolocation Fields/Time", TAI93)
        )

    def variables(self) -> dict[str, xr.Variable]:
        paths = {name: f"{self.swath}/Geolocation Fields/{own}" for name, own in _GEOLOCATION.items()}
        paths |= {name: f"{self.swath}/Data Fields/{own}" for name, own in self.data_fields.items()}
        quality = self.quality()
        for group in ("Geolocation Fields", "Data Fields"):
            if (row_anomaly := f"{self.swath}/{group}/XTrackQualityFlags") in self.source:
                quality = derived(lambda qa, anomaly: qa * (anomaly == 0), quality, self.flags(row_anomaly))
        return self.fields(paths) | {"qa_value": quality}


class Omto3(OmiSwath):
    product = "OMI OMTO3"
    credit = "Aura OMI OMTO3 (NASA)"
    swath = "HDFEOS/SWATHS/OMI Column Amount O3"
    data_fields: ClassVar = {
        OZONE: "ColumnAmountO3",
        "cloud_fraction": "fc",
        "cloud_pressure": "CloudPressure",
    }

    def quality(self) -> xr.Variable:
        def rule(flags: np.ndarray, algorithm: np.ndarray) -> np.ndarray:
            sound = ((flags & _ERROR_CODE) <= 1) & ((flags & _OMTO3_ERRORS) == 0)
            return sound & ~np.isin(algorithm, _REJECTED_ALGORITHMS)

        group = f"{self.swath}/Data Fields"
        return passing(rule, self.flags(f"{group}/QualityFlags"), self.flags(f"{group}/AlgorithmFlags"))


class Omdoao3(OmiSwath):
    product = "OMI OMDOAO3"
    credit = "Aura OMI OMDOAO3 (KNMI, NASA)"
    swath = "HDFEOS/SWATHS/ColumnAmountO3"
    data_fields: ClassVar = {
        OZONE: "ColumnAmountO3",
        "ozone_uncertainty_fit": "ColumnAmountO3Precision",
        "cloud_fraction": "CloudFraction",
        "cloud_pressure": "CloudPressure",
    }

    def quality(self) -> xr.Variable:
        flags = self.flags(f"{self.swath}/Data Fields/ProcessingQualityFlags")
        return passing(lambda bits: (bits & _OMDOAO3_ERRORS) == 0, flags)
