"""Level 2 in the HARP conventions: amfnet's own, and what ``harpconvert`` makes of Sentinel-5P's."""

from typing import Any

import xarray as xr

from amfnet.data.gases import COLUMNS
from amfnet.data.level2.fields import FIELDS, GEOLOCATION
from amfnet.data.level2.reader import ProductReader
from amfnet.data.level2.readers.amfnet_cf import check_version
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import stated_times
from amfnet.errors import InputError

_NO2 = "NO2_column_number_density"
_HARP_NAMES = {name: field.harp for name, field in (GEOLOCATION | FIELDS).items() if field.harp} | {
    "no2_total_column": _NO2,
    "no2_tropospheric_column": f"tropospheric_{_NO2}",
    "no2_stratospheric_column": f"stratospheric_{_NO2}",
}
_DIMENSIONS = {"time": "pixel", "vertical": "layer", "independent_4": "corner"}
#: How amfnet and HARP describe a validity that is qa_value in per cent. Other products' is a set of flags.
_PER_CENT_MARKS = ("qa_value", "continuous quality descriptor")


class Harp(ProductReader):
    product = "level 2 in the HARP layout"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        check_version(source)

    @classmethod
    def identifies(cls, source: Source) -> bool:
        return any(_HARP_NAMES[name] in source for name in COLUMNS)

    def time(self) -> xr.Variable:
        name = (
            "datetime_start"
            if "datetime" not in self.source and "datetime_start" in self.source
            else "datetime"
        )
        counts = self.load(name)
        return xr.Variable(_renamed(counts.dims), stated_times(self.source, name, counts.values))

    def variables(self) -> dict[str, xr.Variable]:
        names = _HARP_NAMES | {"ground_pixel": "scan_subindex"}
        variables = {name: self._variable(own) for name, own in names.items() if own in self.source}
        validities = (f"{_HARP_NAMES[name]}_validity" for name in COLUMNS)
        if validity := next((name for name in validities if name in self.source), None):
            per_cent = self._variable(validity)
            if not any(mark in per_cent.attrs["long_name"] for mark in _PER_CENT_MARKS):
                raise InputError(
                    f"{self.path}: {validity} is not a qa_value in per cent, and its meaning is not known; "
                    f"give the original product, or filter it with harpconvert and exclude({validity})"
                )
            variables["qa_value"] = derived(lambda values: values / 100, per_cent)
        return variables

    def attributes(self) -> dict[str, Any]:
        return self.source.attributes()

    def _variable(self, name: str) -> xr.Variable:
        variable = self.source.variable(
            name, raw=name == "validity", axes=_renamed(self.source[name].dimensions)
        )
        variable.attrs["long_name"] = str(variable.attrs.pop("description", ""))
        return variable


def _renamed(dims: tuple) -> tuple[str, ...]:
    return tuple(_DIMENSIONS.get(dim, dim) for dim in dims)
