"""What a reader of a level-2 product is. The readers themselves are in ``readers``."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from amfnet.data.level1.layout import CORNERS, PIXEL
from amfnet.data.netcdf.lazy import derived
from amfnet.data.netcdf.limits import check_pixel_shape
from amfnet.data.netcdf.source import Source

OZONE = "ozone_total_column"
#: The endings by which level-2 files are found in a folder.
SUFFIXES = (".nc", ".nc4", ".h5", ".hdf5", ".he5")
_NO_UNITS = re.compile("no ?units?|none", re.IGNORECASE)  # HDF-EOS's way of stating none.


class ProductReader(ABC):
    """One open file of one product."""

    #: The product's name, for messages and reports.
    product: ClassVar[str]
    instrument: ClassVar[str] = ""
    #: The credit for its data.
    credit: ClassVar[str] = ""
    #: The least qa_value that its makers advise, if that is above amfnet's default.
    advised_qa: ClassVar[float | None] = None

    def __init__(self, source: Source) -> None:
        self.source, self.path = source, source.path

    @classmethod
    @abstractmethod
    def identifies(cls, source: Source) -> bool:
        """Whether the file is this product, and no other."""

    @abstractmethod
    def time(self) -> xr.Variable:
        """UTC as datetime64[ns], on some or all of the pixels' dimensions."""

    @abstractmethod
    def variables(self) -> dict[str, xr.Variable]:
        """What the file has, lazily, under amfnet's names, with the ``units`` that it states.

        The product's own quality rule becomes ``qa_value``. ``ground_pixel`` is the scan position of each
        column of the swath or, for a flat list, of each pixel.
        """

    def attributes(self) -> dict[str, Any]:
        """The global attributes that level 2 has, as far as they apply."""
        advice = {"advised_qa": self.advised_qa} if self.advised_qa else {}
        return {"instrument": self.instrument, "input_source": self.credit} | advice

    def load(self, name: str, axes: tuple[str, ...] | None = None) -> xr.Variable:
        """A variable of pixels, read whole."""
        variable = self.source.variable(name, axes=axes)
        check_pixel_shape(variable.shape, name, self.path)
        return variable.load()


class HdfSwathReader(ProductReader):
    """A product in HDF5 whose dimensions have no names, and whose units go by several attributes."""

    axes: ClassVar[tuple[str, ...]] = PIXEL

    def fields(self, paths: Mapping[str, str]) -> dict[str, xr.Variable]:
        """Those that the file has of ``paths``, which maps amfnet's names to the product's."""
        fields = {}
        for name, path in paths.items():
            if path in self.source:
                axes = (*self.axes, CORNERS[-1]) if name.endswith("_bounds") else self.axes
                variable = self.source.variable(path, axes=axes)
                stated = [variable.attrs[key] for key in ("units", "Units", "Unit") if key in variable.attrs]
                stated = [unit for unit in stated if not _NO_UNITS.fullmatch(str(unit).strip())]
                # Only columns and pressures differ between versions. The other units are free text.
                varies = name.startswith(OZONE) or name.endswith("pressure")
                variable.attrs = {"units": str(stated[0])} if stated and varies else {}
                fields[name] = variable
        return fields

    def flags(self, path: str) -> xr.Variable:
        return self.source.variable(path, raw=True, axes=self.axes)


def passing(rule: Callable[..., np.ndarray], *flags: xr.Variable) -> xr.Variable:
    """A ``qa_value`` from a rule that takes the flags as integers. A fill has every bit set."""

    def quality(*values: np.ndarray) -> np.ndarray:
        return rule(*(np.nan_to_num(part, nan=-1).astype(np.int64) for part in values))

    return derived(quality, *flags)
