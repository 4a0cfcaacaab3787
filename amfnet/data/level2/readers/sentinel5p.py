"""Sentinel-5P total ozone (L2__O3____): offline, reprocessed and near real time, whole or saved again."""

import numpy as np
import xarray as xr

from amfnet.data.level2.reader import OZONE, ProductReader
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import delta_times

_COLUMN = "PRODUCT/ozone_total_vertical_column"
_GEOLOCATIONS = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
_INPUT = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
#: amfnet's name -> the product's. Of two, the second is the near-real-time product's, whose cloud is a layer.
_PATHS = {
    OZONE: (_COLUMN,),
    "ozone_uncertainty_fit": (f"{_COLUMN}_precision",),
    "qa_value": ("PRODUCT/qa_value",),
    "latitude": ("PRODUCT/latitude",),
    "longitude": ("PRODUCT/longitude",),
    "ground_pixel": ("PRODUCT/ground_pixel",),
    "latitude_bounds": (f"{_GEOLOCATIONS}/latitude_bounds",),
    "longitude_bounds": (f"{_GEOLOCATIONS}/longitude_bounds",),
    "solar_zenith_angle": (f"{_GEOLOCATIONS}/solar_zenith_angle",),
    "viewing_zenith_angle": (f"{_GEOLOCATIONS}/viewing_zenith_angle",),
    "cloud_fraction": (f"{_INPUT}/cloud_fraction_crb", f"{_INPUT}/cloud_fraction"),
    "cloud_pressure": (f"{_INPUT}/cloud_pressure_crb", f"{_INPUT}/cloud_top_pressure"),
}
_MOST_MOL_M2 = 1.0  # 2241 DU. A column that states no units and stays below this is still in the product's.


class Sentinel5p(ProductReader):
    product = "Sentinel-5P O3"
    instrument = "TROPOMI"
    credit = "Contains modified Copernicus Sentinel-5P data"

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return source.locate(_COLUMN) is not None

    def time(self) -> xr.Variable:
        offsets = self.load(self.source.locate("PRODUCT/delta_time") or "PRODUCT/delta_time")
        return xr.Variable(offsets.dims, delta_times(self.source, "PRODUCT", offsets.values, "milliseconds"))

    def variables(self) -> dict[str, xr.Variable]:
        variables = {}
        for name, paths in _PATHS.items():
            found = [own for path in paths if (own := self.source.locate(path))]
            if found:
                variables[name] = self.source.variable(found[0])
        if not variables[OZONE].attrs.get("units"):
            column = self.load(str(self.source.locate(_COLUMN))).values
            if not np.any(column > _MOST_MOL_M2):
                variables[OZONE].attrs["units"] = "mol m-2"
        return variables
