"""The vertical axis of a model's file: pressure levels, or hybrid or sigma levels that follow the ground."""

import re
from dataclasses import dataclass

import numpy as np

from amfnet.data.auxiliary.grid_axes import coordinate, finite_values
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.layers import SEA_LEVEL_HPA

_HPA_PER_UNIT = {"hpa|hectopascals?|mb|mbar|millibars?": 1.0, "pa|pascals?": 0.01}
_DEEPEST_HPA = 1100.0
#: What CESM, GEOS-Chem and CDO call the coefficients, for a file that has lost its ``formula_terms``.
_USUAL_TERMS = {"a": "hyam", "b": "hybm", "p0": "P0"}


@dataclass(frozen=True)
class ModelLevels:
    """p = a + b x surface pressure, with arrays (level,) in the file's order."""

    dimension: str
    a_hpa: np.ndarray
    b: np.ndarray

    @property
    def follow_the_ground(self) -> bool:
        return bool(self.b.any())

    @property
    def downward(self) -> np.ndarray:
        """The file's indices, from the top down."""
        return np.argsort(self.a_hpa + self.b * SEA_LEVEL_HPA)

    @property
    def over_the_sea_hpa(self) -> np.ndarray:
        """(level,), from the top down."""
        return np.sort(self.a_hpa + self.b * SEA_LEVEL_HPA)

    def over(self, surface_hpa: np.ndarray) -> np.ndarray:
        """(pixel, level), from the top down; (1, level) for pressure levels.

        The pixel's own ground is taken and not the model's, so that a boundary layer stays on the ground.
        """
        if not self.follow_the_ground:
            return self.over_the_sea_hpa[None]
        order = self.downward
        return np.maximum.accumulate(self.a_hpa[order] + self.b[order] * surface_hpa[:, None], axis=1)


def _hpa_per_unit(source: Source, name: str) -> float | None:
    units = str(source.attributes(name).get("units", "")).strip()
    return next((v for pattern, v in _HPA_PER_UNIT.items() if re.fullmatch(pattern, units, re.I)), None)


def _in_hpa(source: Source, name: str) -> np.ndarray:
    if (factor := _hpa_per_unit(source, name)) is None:
        raise InputError(f"{source.path}: {name} needs units of hPa or Pa")
    return finite_values(source, name) * factor


def _terms(source: Source, field: str) -> tuple[str, dict[str, str]] | None:
    """The dimension of levels that follow the ground, and the variable for each term of their formula."""
    variables, dimensions = source.root.variables, source[field].dimensions
    for dimension in (name for name in dimensions if name in variables):
        formula = str(source.attributes(dimension).get("formula_terms", ""))
        terms = dict(re.findall(r"(\w+):\s*(\S+)", formula))
        if "sigma" in terms or ("b" in terms and terms.keys() & {"a", "ap"}):
            return dimension, terms
    if all(name in variables and variables[name].ndim == 1 for name in ("hyam", "hybm")):
        own = variables["hyam"].dimensions[0]
        named = [name for name in dimensions if re.fullmatch("(model_)?lev(el)?s?", name, re.I)]
        if own in dimensions or named:
            return own if own in dimensions else named[0], _USUAL_TERMS
    return None


def _following_the_ground(source: Source, field: str, dimension: str, terms: dict[str, str]) -> ModelLevels:
    """The parametric coordinates of CF: ap + b ps, a p0 + b ps, and ptop + sigma (ps - ptop)."""
    if "sigma" in terms:
        b = finite_values(source, terms["sigma"])
        a_hpa = (1 - b) * (_in_hpa(source, terms["ptop"])[0] if "ptop" in terms else 0)
    else:
        a, b = terms.get("ap") or terms["a"], finite_values(source, terms["b"])
        if "p0" in terms and _hpa_per_unit(source, a) is None:  # GEOS-Chem names p0, and has a in hPa.
            a_hpa = finite_values(source, a) * _in_hpa(source, terms["p0"])[0]
        else:
            a_hpa = _in_hpa(source, a)
    count = source[field].shape[source[field].dimensions.index(dimension)]
    if a_hpa.size == b.size > count and dimension in source:  # CDO keeps all, and numbers the chosen levels.
        numbers = finite_values(source, dimension)
        if np.isin(numbers, np.arange(1, b.size + 1)).all():
            a_hpa, b = a_hpa[numbers.astype(int) - 1], b[numbers.astype(int) - 1]
    if not a_hpa.size == b.size == count:
        raise InputError(f"{source.path}: {field} has {count} levels, and their coefficients {b.size}")
    return ModelLevels(dimension, a_hpa, b)


def model_levels(source: Source, field: str) -> ModelLevels:
    if found := _terms(source, field):
        levels, what = (
            _following_the_ground(source, field, *found),
            f"the coefficients of {found[0]} must give",
        )
        units = "their stated units"
    else:
        name = coordinate(source, field, "", "|".join(_HPA_PER_UNIT))
        attributes = source.attributes(name) if name else {}
        if not name or "formula_terms" in attributes or "hybrid" in str(attributes).casefold():
            raise InputError(
                f"{source.path}: {field} is not on pressure levels: it needs an axis in hPa or Pa, or hybrid "
                "levels with their coefficients"
            )
        level_hpa, what, units = _in_hpa(source, name), f"{name} must hold", attributes["units"].strip()
        levels = ModelLevels(source[name].dimensions[0], level_hpa, np.zeros(level_hpa.size))
    pressures = levels.over_the_sea_hpa
    if (
        pressures[0] <= 0
        or pressures[-1] > _DEEPEST_HPA
        or np.unique(pressures).size < max(pressures.size, 2)
    ):
        raise InputError(f"{source.path}: {what} two or more different pressures of air, in {units}")
    return levels
