"""A priori profiles from a model's netCDF file: a mixing ratio on pressure levels, as in CAMS and MERRA-2."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data.auxiliary.grid_axes import coordinate, finite_values
from amfnet.data.auxiliary.gridded import GriddedVariable, LoadedGrid, opened
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.layers import EDGES_HPA
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, DOBSON_UNIT, MOLAR_MASS_AIR


class _Gas(NamedTuple):
    names: str  #: a pattern of variable names
    cf_name: str  #: in standard names
    molar_mass: float  #: kg mol-1
    #: The largest mixing ratio of any real field lies in this range, in moles per mole.
    peak_range: tuple[float, float]


_GASES = {
    "o3": _Gas(
        "g?o3|ozone|(o3|ozone)_?[vm]mr|[vm]mr_?o3|tro3|SpeciesConc(VV)?_O3", "ozone", 0.047998, (1e-8, 5e-5)
    ),
    "no2": _Gas(
        "no2|no2_?[vm]mr|[vm]mr_?no2|SpeciesConc(VV)?_NO2", "nitrogen_dioxide", 0.0460055, (1e-11, 2e-6)
    ),
}
#: Patterns of units with their spaces taken out -> moles per mole.
_MOLE_RATIOS = {
    r"(mol|mole|m3)(/(mol|mole|m3)|mole?-1|m-3)(dry|air)?|v/v|vmr|ppv": 1.0,
    r"ppmv?|[uµ]mol(/mol|mol-1)": 1e-6,
    r"ppbv?|nmol(/mol|mol-1)": 1e-9,
    r"pptv?|pmol(/mol|mol-1)": 1e-12,
}
_MASS_RATIO = r"kg(/kg|kg-1)|g(/g|g-1)|mmr"
_HPA_PER_UNIT = {"hpa|hectopascals?|mb|mbar|millibars?": 1.0, "pa|pascals?": 0.01}
_DEEPEST_HPA = 1100.0
#: No model's ground is higher. Missing values at greater pressures lie below the ground.
_HIGHEST_GROUND_HPA = 400.0
#: A layer is known if the levels span this share of its air.
_LEAST_COVER = 0.75
_SLABS = 256  # of equal mass, in the integral over a layer
_FILL_RATIO = 1e-3  # moles per mole: a value of this size is an undeclared fill


def _gas_variable(source: Source, gas: str) -> str:
    standard = f"(mole|mass)_fraction_of_{_GASES[gas].cf_name}_in_air"
    for name, variable in source.root.variables.items():
        named = re.fullmatch(_GASES[gas].names, name, re.IGNORECASE)
        if named or re.fullmatch(standard, str(getattr(variable, "standard_name", ""))):
            return name
    raise InputError(
        f"{source.path}: has no mixing ratio of {gas}: no variable of that name or standard name"
    )


def _moles_per_unit(source: Source, name: str, gas: str) -> float:
    attributes = source.attributes(name)
    units, standard = str(attributes.get("units", "")), str(attributes.get("standard_name", ""))
    plain = re.sub(r"[\s*^.]", "", units.casefold())
    by_mass = MOLAR_MASS_AIR / _GASES[gas].molar_mass
    if re.fullmatch(_MASS_RATIO, plain):
        return by_mass
    # A bare number, or parts per million, may be of mass or of moles. Only the standard name can tell.
    kind = by_mass if standard.startswith("mass_fraction") else 1.0
    for pattern, factor in _MOLE_RATIOS.items():
        if re.fullmatch(pattern, plain):
            return factor * (kind if re.fullmatch("pp[mbt]", plain) else 1)
    if re.fullmatch(r"1(\.0*)?(e-\d+)?", units.strip().casefold()) and "_fraction_of_" in standard:
        return float(units) * kind
    raise InputError(f"{source.path}: {name} has units {units!r}, not kg kg-1, mol mol-1, ppmv or ppbv")


def _levels(source: Source, field: str) -> tuple[str, np.ndarray]:
    """The dimension of the levels, and their pressures in hPa."""
    name = coordinate(source, field, "", "|".join(_HPA_PER_UNIT))
    attributes = source.attributes(name) if name else {}
    if not name or "formula_terms" in attributes or "hybrid" in str(attributes).casefold():
        raise InputError(f"{source.path}: {field} is not on pressure levels: it needs an axis in hPa or Pa")
    units = attributes["units"].strip()
    factor = next(
        value for pattern, value in _HPA_PER_UNIT.items() if re.fullmatch(pattern, units, re.IGNORECASE)
    )
    level_hpa = finite_values(source, name) * factor
    if (
        level_hpa.min() <= 0
        or level_hpa.max() > _DEEPEST_HPA
        or np.unique(level_hpa).size < max(level_hpa.size, 2)
    ):
        raise InputError(
            f"{source.path}: {name} must hold two or more different pressures of air, in {units}"
        )
    return source[name].dimensions[0], level_hpa


def _layer_weights(level_hpa: np.ndarray, edges_hpa: np.ndarray) -> np.ndarray:
    """DU per unit mixing ratio (level, layer), for rising pressures; NaN for a layer that they do not cover.

    A layer holds the integral of vmr dp / (g m_air), with vmr linear in ln p, and level beyond the ends.
    """
    thickness = -np.diff(edges_hpa)
    slab_hpa = edges_hpa[1:] + thickness * ((np.arange(_SLABS) + 0.5) / _SLABS)[:, None]
    hats = [np.interp(np.log(slab_hpa), np.log(level_hpa), unit) for unit in np.eye(level_hpa.size)]
    cover = ((slab_hpa >= level_hpa[0]) & (slab_hpa <= level_hpa[-1])).mean(axis=0)
    weights = np.mean(hats, axis=1) * thickness * AIR_MOLECULES_PER_HPA / DOBSON_UNIT
    return np.where(cover >= _LEAST_COVER, weights, np.nan)


@dataclass(frozen=True)
class ModelProfiles:
    """One gas of a model's file. Opening it reads only the axes, and no file stays open."""

    variable: GriddedVariable
    gas: str
    level_hpa: np.ndarray  #: in the file's order
    moles_per_unit: float

    @classmethod
    def open(cls, path: str | Path, gas: str = "o3") -> "ModelProfiles":
        with opened(Path(path)) as source:
            name = _gas_variable(source, gas)
            dimension, level_hpa = _levels(source, name)
            return cls(
                GriddedVariable.of(source, name, dimension),
                gas,
                level_hpa,
                _moles_per_unit(source, name, gas),
            )

    def load(
        self,
        time: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        edges_hpa: np.ndarray = EDGES_HPA,
    ) -> LoadedGrid:
        """Read what a whole orbit needs; an error if the model misses its time or its place.

        Any thread may call the result, with some of those pixels, for their ``partial_columns``.
        """
        weights = _layer_weights(np.sort(self.level_hpa), np.asarray(edges_hpa, float))
        return self.variable.load(time, latitude_deg, longitude_deg, partial(self._integrated, weights))

    def partial_columns(
        self,
        time: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        edges_hpa: np.ndarray = EDGES_HPA,
    ) -> np.ndarray:
        """Columns (pixel, layer) in DU between falling pressures (edge,). The other arguments broadcast.

        Below the model's ground its lowest mixing ratio continues. A layer that the model's levels do not
        cover is NaN, and so is a pixel beyond its grid.
        """
        return self.load(time, latitude_deg, longitude_deg, edges_hpa)(time, latitude_deg, longitude_deg)

    def _integrated(self, weights: np.ndarray, stored: np.ndarray) -> np.ndarray:
        """One time step, from the file's values (..., level) to partial columns (..., layer)."""
        downward = np.argsort(self.level_hpa)
        ratio = stored[..., downward] * np.float32(self.moles_per_unit)
        ratio[np.abs(ratio) > _FILL_RATIO] = np.nan
        least, most = _GASES[self.gas].peak_range
        peak = np.max(ratio, where=np.isfinite(ratio), initial=0)
        if not least <= peak <= most:
            name = self.variable.name
            raise InputError(
                f"{self.variable.path}: the values of {name} are missing, or not in its stated units"
            )
        ratio[ratio < -least] = np.nan  # smaller negatives are a model's rounding
        for level in np.flatnonzero(self.level_hpa[downward][1:] > _HIGHEST_GROUND_HPA) + 1:
            np.copyto(ratio[..., level], ratio[..., level - 1], where=np.isnan(ratio[..., level]))
        missing = np.isnan(ratio)
        columns = np.where(missing, 0, np.maximum(ratio, 0)) @ weights.astype(np.float32)
        return np.where(missing.astype(np.float32) @ (weights > 0).astype(np.float32), np.nan, columns)
