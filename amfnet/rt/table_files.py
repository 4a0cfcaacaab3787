"""The netCDF files of a table folder: RT tables and their spectral basis. docs/training.md has the layout."""

import json
from dataclasses import fields
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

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


def table_settings(recipe: Recipe) -> dict[str, object]:
    """The recipe's keys that decide the tables, by dotted name."""
    flat: dict[str, object] = {}

    def add(key: str, value: object) -> None:
        if isinstance(value, dict):
            for name, inner in value.items():
                add(f"{key}.{name}", inner)
        elif value is not None and not key.startswith("sampling.adaptive"):
            flat[key] = value

    content = recipe.portable()
    for section in _SECTIONS:
        add(section, content.get(section))
    return flat


def _write(dataset: xr.Dataset, path: Path, recipe: Recipe) -> None:
    dataset.attrs = {
        "title": "amfnet radiative-transfer table",
        "format_version": FORMAT_VERSION,
        "source": f"amfnet {__version__}, SASKTRAN2 {version('sasktran2')}",
        "date_created": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        "settings": json.dumps(table_settings(recipe)),
    } | dataset.attrs
    with atomic_path(path) as temporary:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be written; is the disk full? ({error})") from None


def _read(path: Path, recipe: Recipe, needed: list[str]) -> xr.Dataset:
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
        stored, found = json.loads(dataset.attrs["settings"]), int(dataset.attrs["format_version"])
        dataset[needed]
    except (OSError, RuntimeError, ValueError, KeyError):
        raise InputError(
            f"{path}: is damaged or not an amfnet table; delete it to have it computed again"
        ) from None
    if found > FORMAT_VERSION:
        raise InputError(f"{path}: has table format {found}, newer than this amfnet reads; upgrade amfnet")
    wanted = table_settings(recipe)
    for key in sorted(wanted.keys() | stored.keys()):
        if wanted.get(key) != stored.get(key):
            raise InputError(
                f"{path}: does not match the recipe: {key} is {stored.get(key)} there and {wanted.get(key)} "
                "in the recipe; use another folder, or delete this one"
            )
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
    _write(xr.Dataset(variables, {"node": ("node", nodes_nm, {"units": "nm"})}), path, recipe)


def _variables_of(recipe: Recipe) -> list[str]:
    """The variables that this recipe's tables hold."""
    sections = {"temperature_k": recipe.temperatures, "raman_share": recipe.wide}
    sections_held = sections | {name: recipe.draft for name in _VARIABLES if name.startswith(_DRAFT)}
    return [name for name in _VARIABLES if sections_held.get(name, True)]


def read_table(path: Path, recipe: Recipe) -> RtTable:
    """A table; an error unless it was made from the same settings."""
    dataset = _read(path, recipe, _variables_of(recipe))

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
    _write(xr.Dataset(variables, attrs={"title": "amfnet spectral basis"}), folder / BASIS_FILE, recipe)


def read_basis(folder: Path, recipe: Recipe, wide: bool = False) -> SpectralBasis:
    stored = {name: _WIDE * wide + name for name in _BASIS_DIMS}
    dataset = _read(folder / BASIS_FILE, recipe, list(stored.values()))
    return SpectralBasis.from_arrays({name: dataset[key].to_numpy() for name, key in stored.items()}, wide)


def read_bases(folder: Path, recipe: Recipe) -> Bases:
    return Bases(read_basis(folder, recipe), read_basis(folder, recipe, wide=True) if recipe.wide else None)
