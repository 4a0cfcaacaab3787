"""A user's gridded climatology of surface albedo, or Lambertian-equivalent reflectivity (LER)."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data import units
from amfnet.data.auxiliary.grid_axes import coordinate, finite_values
from amfnet.data.auxiliary.gridded import GriddedVariable, LoadedGrid, opened
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

#: The first of these that a file has is read. The mode of a cell's measurements is preferred to their
#: minimum, which is too dark over deserts and ice.
_VARIABLES = (
    "HDFEOS/GRIDS/EarthSurfaceReflectanceClimatology/Data Fields/MonthlySurfaceReflectance",  # OMI
    "minimum_LER_clear",  # TROPOMI, free of snow and ice
    "mode_LER",  # GOME-2 and SCIAMACHY
    "minimum_LER",
    "surface_albedo",
    "albedo",
    "LER",
)
#: The outermost band serves this far. These products start at 328 or 335 nm, and albedo is smooth there.
_BAND_REACH_NM = 25.0
#: A measured LER strays a little beyond 0 and 1. Further out it is a fill value.
_MEASURED_RANGE = (-0.1, 1.5)


def _albedo_variable(source: Source) -> str:
    in_root = {name.casefold(): name for name in source.root.variables}
    for name in _VARIABLES:
        if (found := in_root.get(name.casefold(), name)) in source:
            return found
    for name, variable in source.root.variables.items():
        if getattr(variable, "standard_name", "") == "surface_albedo":
            return name
    raise InputError(f"{source.path}: has no surface_albedo, and is no LER product of OMI, GOME-2 or TROPOMI")


def _albedo_per_unit(source: Source, name: str) -> float:
    stated = source.attributes(name).get("units")
    if str(stated).strip().casefold() in ("%", "percent"):
        return 0.01
    if not units.is_unit(stated, "fraction"):
        raise InputError(f"{source.path}: {name} has units {stated!r}, not 1 or %")
    return 1.0


@dataclass(frozen=True)
class AlbedoClimatology:
    """Opening it reads only the axes, and no file stays open. Its months serve in any year."""

    variable: GriddedVariable
    bands_nm: np.ndarray | None  #: None if the file has one albedo for all wavelengths
    albedo_per_unit: float

    @classmethod
    def open(cls, path: str | Path) -> "AlbedoClimatology":
        with opened(Path(path)) as source:
            name, dimension, bands_nm = _albedo_variable(source), None, None
            if bands := coordinate(source, name, "wavelengths?(_nm)?|wvl", "nm"):
                dimension, bands_nm = source[bands].dimensions[0], finite_values(source, bands)
                if not units.is_unit(source.attributes(bands).get("units"), "wavelength"):
                    raise InputError(f"{path}: {bands} must be in nm")
            return cls(
                GriddedVariable.of(source, name, dimension, any_year=True),
                bands_nm,
                _albedo_per_unit(source, name),
            )

    def load(
        self, time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike, wavelength_nm: float
    ) -> LoadedGrid:
        """Read what a whole orbit needs; an error if the file misses its month, place or wavelength.

        Any thread may call the result, with some of those pixels, for their albedos.
        """
        part, shares = self._bands(wavelength_nm)
        return self.variable.load(time, latitude_deg, longitude_deg, partial(self._mixed, shares), part)

    def at(
        self, time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike, wavelength_nm: float
    ) -> np.ndarray:
        """Albedos (pixel,) from 0 to 1, linear in each argument; NaN where the file has none."""
        return self.load(time, latitude_deg, longitude_deg, wavelength_nm)(time, latitude_deg, longitude_deg)

    def _bands(self, wavelength_nm: float) -> tuple[slice, np.ndarray]:
        """The one or two bands around a wavelength, and their weights."""
        if self.bands_nm is None:
            return slice(None), np.ones(1)
        low, high = self.bands_nm.min(), self.bands_nm.max()
        if not low - _BAND_REACH_NM <= wavelength_nm <= high + _BAND_REACH_NM:
            raise InputError(
                f"{self.variable.path}: has albedos at {low:g}-{high:g} nm, too far from {wavelength_nm:g} nm"
            )
        rising = np.argsort(self.bands_nm)
        shares = np.array(
            [np.interp(wavelength_nm, self.bands_nm[rising], unit[rising]) for unit in np.eye(rising.size)]
        )
        used = np.flatnonzero(shares)
        return slice(used[0], used[-1] + 1, max(1, used[-1] - used[0])), shares[used]

    def _mixed(self, shares: np.ndarray, stored: np.ndarray) -> np.ndarray:
        albedo = stored * np.float32(self.albedo_per_unit)
        too_bright = albedo > _MEASURED_RANGE[1]
        valid = (albedo >= _MEASURED_RANGE[0]) & ~too_bright
        if not valid.any() or units.betrayed_unit(albedo, "fraction"):
            name = self.variable.name
            raise InputError(
                f"{self.variable.path}: the values of {name} are missing, or are no albedos from 0 to 1"
            )
        return np.where(valid, np.clip(albedo, 0, 1), np.nan) @ shares
