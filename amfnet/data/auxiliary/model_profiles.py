"""A priori profiles from a model's netCDF file: mixing ratios, as of CAMS, MERRA-2 or GEOS-Chem."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data.auxiliary.gridded import GriddedVariable, LoadedGrid, opened
from amfnet.data.auxiliary.model_levels import ModelLevels, model_levels
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.gases import GASES, is_upside_down
from amfnet.physics.layers import EDGES_HPA, TEMPERATURE_RANGE_K
from amfnet.physics.units import AIR_MOLECULES_PER_HPA, DOBSON_UNIT, MOLAR_MASS_AIR
from amfnet.physics.vertical import Levels

#: Patterns of units with their spaces taken out -> moles per mole.
_MOLE_RATIOS = {
    r"(mol|mole|m3)(/(mol|mole|m3)|mole?-1|m-3)(dry|air)?|v/v|vmr|ppv": 1.0,
    r"ppmv?|[uµ]mol(/mol|mol-1)": 1e-6,
    r"ppbv?|nmol(/mol|mol-1)": 1e-9,
    r"pptv?|pmol(/mol|mol-1)": 1e-12,
}
_MASS_RATIO = r"kg(/kg|kg-1)|g(/g|g-1)|mmr"
#: No model's ground is higher. Missing values at greater pressures lie below the ground.
_HIGHEST_GROUND_HPA = 400.0
#: A layer is known if the levels span this share of its air.
_LEAST_COVER = 0.75
_SLABS = 256  # of equal mass, in the integral over a layer
_FILL_RATIO = 1e-3  # moles per mole: a value of this size is an undeclared fill
_TYPICAL_COLUMNS = 2000  # so many of a field give its typical profile
_TEMPERATURE_NAMES = "t|ta|temp|temperature|air_temperature|Met_T"
_KELVIN_AT_ZERO = {"k|kelvin|deg(rees?)?_?k": 0.0, "(deg(rees?)?|°)?[ _]?c(elsius)?": 273.15}


def _gas_variable(source: Source, gas: str) -> str:
    standard = f"(mole|mass)_fraction_of_{GASES[gas].cf_name}_in_air"
    pattern = f"([vm]mr_?|SpeciesConc(VV)?_)?({GASES[gas].names})(_?[vm]mr)?"
    for name, variable in source.root.variables.items():
        named = re.fullmatch(pattern, name, re.IGNORECASE)
        if named or re.fullmatch(standard, str(getattr(variable, "standard_name", ""))):
            return name
    raise InputError(
        f"{source.path}: has no mixing ratio of {gas}: no variable of that name or standard name"
    )


def _moles_per_unit(source: Source, name: str, gas: str) -> float:
    attributes = source.attributes(name)
    units, standard = str(attributes.get("units", "")), str(attributes.get("standard_name", ""))
    plain = re.sub(r"[\s*^.]", "", units.casefold())
    by_mass = MOLAR_MASS_AIR / GASES[gas].molar_mass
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


def _temperature_variable(source: Source, field: str) -> str | None:
    """The air's temperature, if the file has it on the grid of the field."""
    for name, variable in source.root.variables.items():
        named = re.fullmatch(_TEMPERATURE_NAMES, name, re.IGNORECASE)
        standard = getattr(variable, "standard_name", "") == "air_temperature"
        if (named or standard) and set(variable.dimensions) == set(source[field].dimensions):
            return name
    return None


def _kelvin_at_zero(source: Source, name: str) -> float:
    units = str(source.attributes(name).get("units", "K")).strip()
    for pattern, kelvin in _KELVIN_AT_ZERO.items():
        if re.fullmatch(pattern, units, re.IGNORECASE):
            return kelvin
    raise InputError(f"{source.path}: {name} has units {units!r}, not K or degC")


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
class LoadedProfiles:
    """A model's mixing ratios on its own levels, for one orbit. Any thread may call it."""

    levels: ModelLevels
    mixing_ratio: LoadedGrid
    temperature_k: LoadedGrid | None

    def __call__(
        self, time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike, surface_hpa: np.ndarray
    ) -> Levels:
        """The profiles of some pixels, flattened, over their ground (pixel,); NaN beyond the grid."""

        def at_pixels(grid: LoadedGrid) -> np.ndarray:
            return grid(time, latitude_deg, longitude_deg).reshape(-1, self.levels.b.size)

        temperature_k = at_pixels(self.temperature_k) if self.temperature_k else None
        return Levels(self.levels.over(surface_hpa), at_pixels(self.mixing_ratio), temperature_k)


@dataclass(frozen=True)
class ModelProfiles:
    """One gas of a model's file. Opening it reads only the axes, and no file stays open."""

    variable: GriddedVariable
    gas: str
    levels: ModelLevels
    moles_per_unit: float

    @classmethod
    def open(cls, path: str | Path, gas: str = "o3") -> "ModelProfiles":
        with opened(Path(path)) as source:
            name = _gas_variable(source, gas)
            levels = model_levels(source, name)
            variable = GriddedVariable.of(source, name, levels.dimension)
            return cls(variable, gas, levels, _moles_per_unit(source, name, gas))

    def load_levels(
        self,
        time: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        with_temperature: bool = False,
    ) -> LoadedProfiles:
        """Read what a whole orbit needs; an error if the model misses its time or its place."""
        places, temperature_k = (time, latitude_deg, longitude_deg), None
        ratio = self.variable.load(*places, self._mixing_ratios)
        with opened(self.variable.path) as source:
            name = _temperature_variable(source, self.variable.name) if with_temperature else None
            zero_k = _kelvin_at_zero(source, name) if name else 0.0
        if name:
            temperature_k = replace(self.variable, name=name).load(
                *places, partial(self._kelvin, name, zero_k)
            )
        return LoadedProfiles(self.levels, ratio, temperature_k)

    def load(
        self,
        time: ArrayLike,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        edges_hpa: np.ndarray = EDGES_HPA,
    ) -> LoadedGrid:
        """As ``load_levels``, but summed into fixed layers at once, which suits pressure levels.

        Any thread may call the result, with some of those pixels, for their ``partial_columns``.
        """
        weights = _layer_weights(self.levels.over_the_sea_hpa, np.asarray(edges_hpa, float))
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

    def _continued_downward(self, values: np.ndarray) -> np.ndarray:
        """Fill the levels (..., level) below the model's ground with the lowest value, in place."""
        for level in np.flatnonzero(self.levels.over_the_sea_hpa[1:] > _HIGHEST_GROUND_HPA) + 1:
            np.copyto(values[..., level], values[..., level - 1], where=np.isnan(values[..., level]))
        return values

    def _mixing_ratios(self, stored: np.ndarray) -> np.ndarray:
        """One time step, from the file's values (..., level) to moles per mole from the top down."""
        ratio = stored[..., self.levels.downward] * np.float32(self.moles_per_unit)
        ratio[np.abs(ratio) > _FILL_RATIO] = np.nan
        least, most = GASES[self.gas].peak_range
        peak = np.max(ratio, where=np.isfinite(ratio), initial=0)
        what = f"{self.variable.path}: the values of {self.variable.name}"
        if not least <= peak <= most:
            raise InputError(f"{what} are missing, or not in its stated units")
        ratio[ratio < -least] = np.nan  # smaller negatives are a model's rounding
        ratio = np.maximum(self._continued_downward(ratio), 0)
        columns = ratio.reshape(-1, ratio.shape[-1])
        sample = columns[:: max(1, len(columns) // _TYPICAL_COLUMNS)]
        typical = np.ma.median(np.ma.masked_invalid(sample), axis=0).filled(0)
        if is_upside_down(self.gas, self.levels.over_the_sea_hpa, typical):
            raise InputError(f"{what} are upside down: they run against the order of {self.levels.dimension}")
        return ratio

    def _kelvin(self, name: str, zero_k: float, stored: np.ndarray) -> np.ndarray:
        kelvin = stored[..., self.levels.downward] + np.float32(zero_k)
        possible = (kelvin >= TEMPERATURE_RANGE_K[0]) & (kelvin <= TEMPERATURE_RANGE_K[1])
        if possible.mean() < 0.5:
            raise InputError(
                f"{self.variable.path}: the values of {name} are missing, or not in its stated units"
            )
        return self._continued_downward(np.where(possible, kelvin, np.nan))

    def _integrated(self, weights: np.ndarray, stored: np.ndarray) -> np.ndarray:
        """One time step, from the file's values (..., level) to partial columns (..., layer)."""
        ratio = self._mixing_ratios(stored)
        missing = np.isnan(ratio)
        columns = np.where(missing, 0, ratio) @ weights.astype(np.float32)
        return np.where(missing.astype(np.float32) @ (weights > 0).astype(np.float32), np.nan, columns)
