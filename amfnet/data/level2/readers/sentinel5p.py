"""Sentinel-5P total ozone (L2__O3____) and NO2 (L2__NO2___), of any stream, whole or saved again."""

from typing import ClassVar

import numpy as np
import xarray as xr

from amfnet.data.gases import COLUMNS
from amfnet.data.level2.reader import OZONE, ProductReader
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import delta_times

_COLUMN = "PRODUCT/ozone_total_vertical_column"
_DETAILS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
_GEOLOCATIONS = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
_INPUT = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
#: amfnet's name -> the product's.
_SHARED_PATHS = {
    "qa_value": ("PRODUCT/qa_value",),
    "latitude": ("PRODUCT/latitude",),
    "longitude": ("PRODUCT/longitude",),
    "ground_pixel": ("PRODUCT/ground_pixel",),
    "latitude_bounds": (f"{_GEOLOCATIONS}/latitude_bounds",),
    "longitude_bounds": (f"{_GEOLOCATIONS}/longitude_bounds",),
    "solar_zenith_angle": (f"{_GEOLOCATIONS}/solar_zenith_angle",),
    "viewing_zenith_angle": (f"{_GEOLOCATIONS}/viewing_zenith_angle",),
}
#: Of two, the second is the near-real-time product's, whose cloud is a layer.
_OZONE_PATHS = _SHARED_PATHS | {
    OZONE: (_COLUMN,),
    "ozone_uncertainty_fit": (f"{_COLUMN}_precision",),
    "cloud_fraction": (f"{_INPUT}/cloud_fraction_crb", f"{_INPUT}/cloud_fraction"),
    "cloud_pressure": (f"{_INPUT}/cloud_pressure_crb", f"{_INPUT}/cloud_top_pressure"),
}
#: The total is the sum of the other two, and not the product's ``nitrogendioxide_total_column``, which rests
#: on its model's ratio of the two.
_NO2_COLUMNS = {
    "no2_total_column": f"{_DETAILS}/nitrogendioxide_summed_total_column",
    "no2_tropospheric_column": "PRODUCT/nitrogendioxide_tropospheric_column",
    "no2_stratospheric_column": f"{_DETAILS}/nitrogendioxide_stratospheric_column",
}
_NO2_PATHS = _SHARED_PATHS | {
    **{name: (path,) for name, path in _NO2_COLUMNS.items()},
    **{f"{name}_uncertainty": (f"{path}_precision",) for name, path in _NO2_COLUMNS.items()},
    "cloud_fraction": (f"{_DETAILS}/cloud_fraction_crb_nitrogendioxide_window",),
    "cloud_pressure": (f"{_INPUT}/cloud_pressure_crb",),
}
_MOST_MOL_M2 = 1.0  # 2241 DU. A column that states no units and stays below this is still in the product's.


class Sentinel5p(ProductReader):
    product = "Sentinel-5P O3"
    instrument = "TROPOMI"
    credit = "Contains modified Copernicus Sentinel-5P data"
    paths: ClassVar[dict[str, tuple[str, ...]]] = dict(_OZONE_PATHS)

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return any(source.locate(paths[0]) for name, paths in cls.paths.items() if name in COLUMNS)

    def time(self) -> xr.Variable:
        offsets = self.load(self.source.locate("PRODUCT/delta_time") or "PRODUCT/delta_time")
        return xr.Variable(offsets.dims, delta_times(self.source, "PRODUCT", offsets.values, "milliseconds"))

    def variables(self) -> dict[str, xr.Variable]:
        variables = {}
        for name, paths in self.paths.items():
            found = [own for path in paths if (own := self.source.locate(path))]
            if found:
                variables[name] = self.source.variable(found[0])
                if name.removesuffix("_uncertainty") in COLUMNS and self._in_moles_unsaid(found[0]):
                    variables[name].attrs["units"] = "mol m-2"
        return variables

    def _in_moles_unsaid(self, path: str) -> bool:
        stated = self.source.variable(path).attrs.get("units")
        return not stated and not np.any(self.load(path).values > _MOST_MOL_M2)


class Sentinel5pNo2(Sentinel5p):
    product = "Sentinel-5P NO2"
    advised_qa = 0.75  # It leaves out cloudy scenes, and some over snow.
    paths: ClassVar[dict[str, tuple[str, ...]]] = dict(_NO2_PATHS)
