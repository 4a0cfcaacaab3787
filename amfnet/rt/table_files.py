"""The netCDF files of a table folder: RT tables and their spectral basis. docs/training.md has the layout."""

import json
from collections.abc import Sequence
from dataclasses import fields
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from amfnet import __version__
from amfnet._runtime.files import atomic_path
from amfnet.emulator.basis import Bases, SpectralBasis
from amfnet.emulator.recipe import Recipe
from amfnet.errors import InputError
from amfnet.physics.scenes import Atmospheres
from amfnet.rt.table import NodeLight, RtTable

FORMAT_VERSION = 2
BASIS_FILE = "spectral_basis.nc"

Part = TypeVar("Part", Atmospheres, NodeLight)

_DRAFT, _WIDE = "draft_", "wide_"
_ROWS, _SPECTRA = ("atmosphere", "view"), ("atmosphere", "view", "node")
#: Dimensions and units. Where a recipe has a draft, ``amf`` and its partner are NaN for unpaired atmospheres.
_VARIABLES = {
    "solar_zenith_deg": (("atmosphere",), "degree"),
    "albedo": (("atmosphere",), "1"),
    "pressure_hpa": (("atmosphere",), "hPa"),
    "latitude_deg": (("atmosphere",), "degrees_north"),
    "land_fraction": (("atmosphere",), "1"),
    "ozone_du": (("atmosphere", "layer"), "DU"),
    "temperature_k": (("atmosphere", "layer"), "K"),
    "viewing_zenith_deg": (_ROWS, "degree"),
    "relative_azimuth_deg": (_ROWS, "degree"),
    "amf": (_SPECTRA, "1"),
    "log_radiance_ozone_free": (_SPECTRA, "1"),
    "draft_amf": (_SPECTRA, "1"),
    "draft_log_radiance_ozone_free": (_SPECTRA, "1"),
    "raman_share": (_SPECTRA, "1"),
}
_BASIS_DIMS = {
    "nodes_nm": ("node",),
    "amf_map": ("node", "wavelength"),
    "radiance_map": ("node", "wavelength"),
    "ozone_absorption": ("power", "atlas_wavelength"),
}
_SECTIONS = (
    "seed",
    "domain",
    "regions",
    "sampling",
    "aerosol",
    "cross_sections",
    "profiles",
    "temperatures",
    "rt",
    "draft",
    "spectrum",
    "wide",
)


def flat_settings(content: dict[str, Any], sections: Sequence[str]) -> dict[str, object]:
    """The keys of these sections of a recipe, by dotted name."""
    flat: dict[str, object] = {}

    def add(key: str, value: object) -> None:
        if isinstance(value, dict):
            for name, inner in value.items():
                add(f"{key}.{name}", inner)
        elif value is not None and not key.startswith("sampling.adaptive"):
            flat[key] = value

    for section in sections:
        add(section, content.get(section))
    return flat


def table_settings(recipe: Recipe) -> dict[str, object]:
    """The recipe's keys that decide the tables."""
    return flat_settings(recipe.portable(), _SECTIONS)


def write_stamped(dataset: xr.Dataset, path: Path, settings: dict[str, object]) -> None:
    """Write a table of any kind, with its provenance and the settings that decide it."""
    dataset.attrs = {
        "title": "amfnet radiative-transfer table",
        "format_version": FORMAT_VERSION,
        "source": f"amfnet {__version__}, SASKTRAN2 {version('sasktran2')}",
        "date_created": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        "settings": json.dumps(settings),
    } | dataset.attrs
    with atomic_path(path) as temporary:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be written; is the disk full? ({error})") from None


def read_checked(path: Path, wanted: dict[str, object], needed: list[str]) -> xr.Dataset:
    """A table of any kind; an error unless it was made from the wanted settings, and has these variables."""
    damaged = InputError(f"{path}: is damaged or not an amfnet table; delete it to have it computed again")
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
        stored, found = json.loads(dataset.attrs["settings"]), int(dataset.attrs["format_version"])
    except (OSError, RuntimeError, ValueError, KeyError):
        raise damaged from None
    if found > FORMAT_VERSION:
        raise InputError(f"{path}: has table format {found}, newer than this amfnet reads; upgrade amfnet")
    for key in sorted(wanted.keys() | stored.keys(), key=lambda key: (key != "kind", key)):
        if wanted.get(key) != stored.get(key):
            raise InputError(
                f"{path}: does not match the recipe: {key} is {stored.get(key)} there and {wanted.get(key)} "
                "in the recipe; use another folder, or delete this one"
            )
    if not set(needed) <= set(dataset.variables):
        raise damaged
    return dataset


def write_table(path: Path, table: RtTable, nodes_nm: np.ndarray, recipe: Recipe) -> None:
    arrays = table.atmospheres.arrays() | table.exact.arrays()
    if table.draft is not None:
        arrays |= {_DRAFT + name: values for name, values in table.draft.arrays().items()}
    if table.raman_share is not None:
        arrays["raman_share"] = table.raman_share
    variables = {}
    for name, values in arrays.items():
        dimensions, units = _VARIABLES[name]
        variables[name] = (dimensions, values, {"units": units})
    write_stamped(
        xr.Dataset(variables, {"node": ("node", nodes_nm, {"units": "nm"})}), path, table_settings(recipe)
    )


def _variables_of(recipe: Recipe) -> list[str]:
    """The variables that this recipe's tables hold."""
    sections = {"temperature_k": recipe.temperatures, "raman_share": recipe.wide}
    sections_held = sections | {name: recipe.draft for name in _VARIABLES if name.startswith(_DRAFT)}
    return [name for name in _VARIABLES if sections_held.get(name, True)]


def read_table(path: Path, recipe: Recipe) -> RtTable:
    """A table; an error unless it was made from the same settings."""
    dataset = read_checked(path, table_settings(recipe), _variables_of(recipe))

    def record(kind: type[Part], prefix: str = "") -> Part:
        names = [field.name for field in fields(kind) if prefix + field.name in dataset]
        return kind(**{name: dataset[prefix + name].to_numpy() for name in names})

    draft = record(NodeLight, _DRAFT) if recipe.draft else None
    raman_share = dataset["raman_share"].to_numpy() if recipe.wide else None
    return RtTable(record(Atmospheres), record(NodeLight), draft, raman_share)


def write_bases(folder: Path, bases: Bases, recipe: Recipe) -> None:
    variables = {}
    for prefix, basis in (("", bases.narrow), (_WIDE, bases.wide)):
        if basis is not None:
            for name, values in basis.arrays().items():
                variables[prefix + name] = ([prefix + axis for axis in _BASIS_DIMS[name]], values)
    write_stamped(
        xr.Dataset(variables, attrs={"title": "amfnet spectral basis"}),
        folder / BASIS_FILE,
        table_settings(recipe),
    )


def read_basis(folder: Path, recipe: Recipe, wide: bool = False) -> SpectralBasis:
    stored = {name: _WIDE * wide + name for name in _BASIS_DIMS}
    dataset = read_checked(folder / BASIS_FILE, table_settings(recipe), list(stored.values()))
    return SpectralBasis.from_arrays({name: dataset[key].to_numpy() for name, key in stored.items()}, wide)


def read_bases(folder: Path, recipe: Recipe) -> Bases:
    return Bases(read_basis(folder, recipe), read_basis(folder, recipe, wide=True) if recipe.wide else None)
