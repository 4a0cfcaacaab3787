"""The four tables of a box recipe: which atmospheres they hold, their RT, and their files."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.emulator.box_recipe import BOX_REGIONS, BoxRecipe, BoxRegion
from amfnet.physics.box_scenes import BOX_INPUTS, BoxScenes
from amfnet.physics.records import Record
from amfnet.rt.box_model import BoxModel, LayerLight
from amfnet.rt.resumable import Part, TableKind, absent, parts_of, remove_parts, solve_parts
from amfnet.rt.sampling import sobol, spread
from amfnet.rt.table_files import flat_settings, read_checked, write_stamped

_SECTIONS = ("kind", "seed", "domain", "regions", "sampling", "aerosol", "rt", "draft")
#: Samples crowd where box AMFs change fastest, and where most scenes lie: (power, whether at the top).
_CROWDING = {
    "solar_zenith_deg": (1.2, True),
    "albedo": (2.2, False),
    "pressure_hpa": (1.5, True),
    "wavelength_nm": (1.3, False),
    "ozone_du": (1.0, False),
    "aerosol_od": (1.7, False),
}
_CLEAN_SHARE = 0.2  # of the atmospheres have the least aerosol, as most calls do
_ROWS, _DRAFT = ("atmosphere", "view"), "draft_"
_UNITS = {"deg": "degree", "hpa": "hPa", "nm": "nm", "du": "DU"}  # by the end of a variable's name


@dataclass(frozen=True)
class BoxTable(Record):
    """Atmospheres, and the light (atmosphere, view) that leaves them."""

    atmospheres: BoxScenes
    exact: LayerLight  #: by the recipe's RT; NaN where only the draft was run
    draft: LayerLight | None

    @property
    def paired(self) -> np.ndarray:
        """Whether each atmosphere was solved with the recipe's RT."""
        return np.isfinite(self.exact.reflectance[:, 0])


def box_sample(recipe: BoxRecipe, region: BoxRegion, count: int, stream: int, views: int) -> BoxScenes:
    """A scrambled Sobol sample of a region's atmospheres, each with its views. Streams are independent."""
    rng, domain = np.random.default_rng([recipe.seed, stream, *region]), region.domain(recipe)
    unit = dict(zip(_CROWDING, sobol(count, len(_CROWDING), rng).T, strict=True))
    unit["aerosol_od"] = np.maximum(unit["aerosol_od"] - _CLEAN_SHARE, 0) / (1 - _CLEAN_SHARE)
    states = {name: spread(unit[name], domain[name], *crowding) for name, crowding in _CROWDING.items()}
    # A Latin hypercube of the two angles, for each atmosphere.
    zenith, azimuth = (np.arange(views) + rng.random((2, count, views))) / views
    return BoxScenes(
        **states,
        viewing_zenith_deg=spread(
            zenith, domain["viewing_zenith_deg"], _CROWDING["solar_zenith_deg"][0], True
        ),
        relative_azimuth_deg=spread(rng.permuted(azimuth, axis=1), (0, 180)),
    )


def _light(model: BoxModel, atmospheres: BoxScenes, which: np.ndarray) -> LayerLight:
    """The model's RT for the atmospheres that a mask picks, and NaN for the others."""
    rows, arrays = atmospheres.viewing_zenith_deg.shape, {}
    for name, values in model.layers(atmospheres[which].one_per_view()).arrays().items():
        arrays[name] = np.full(rows + values.shape[1:], np.nan, np.float32)
        arrays[name][which] = values.reshape(-1, *arrays[name].shape[1:])
    return LayerLight(**arrays)


def solve_box_part(recipe: BoxRecipe, part: Part[BoxScenes]) -> BoxTable:
    """All the RT that the recipe asks for, for a few atmospheres."""
    model, draft = BoxModel(recipe.rt, recipe.aerosol), None
    if recipe.draft:
        draft = _light(replace(model, solver=recipe.draft), part.atmospheres, np.ones_like(part.paired))
    return BoxTable(part.atmospheres, _light(model, part.atmospheres, part.paired), draft)


def _write(recipe: BoxRecipe, path: Path, table: BoxTable) -> None:
    arrays = table.atmospheres.arrays() | table.exact.arrays()
    if table.draft is not None:
        arrays |= {_DRAFT + name: values for name, values in table.draft.arrays().items()}
    variables = {
        name: ((*_ROWS, "layer")[: values.ndim], values, {"units": _UNITS.get(name.split("_")[-1], "1")})
        for name, values in arrays.items()
    }
    write_stamped(xr.Dataset(variables), path, flat_settings(recipe.portable(), _SECTIONS))


def _read(recipe: BoxRecipe, path: Path) -> BoxTable:
    def names(prefix: str) -> list[str]:
        return [prefix + "layer_amf", prefix + "reflectance"]

    needed = [*BOX_INPUTS, *names(""), *(names(_DRAFT) if recipe.draft else [])]
    dataset = read_checked(path, flat_settings(recipe.portable(), _SECTIONS), needed)

    def light(prefix: str) -> LayerLight:
        return LayerLight(*(dataset[name].to_numpy() for name in names(prefix)))

    atmospheres = BoxScenes(*(dataset[name].to_numpy() for name in BOX_INPUTS))
    return BoxTable(atmospheres, light(""), light(_DRAFT) if recipe.draft else None)


def build_box_tables(
    recipe: BoxRecipe, folder: Path, workers: int, scheduler: str | None = None
) -> dict[BoxRegion, BoxTable]:
    """The tables in a folder, computed where they are missing."""
    kind = TableKind(*(partial(step, recipe) for step in (solve_box_part, _read, _write)))  # type: ignore[arg-type]
    regions = {folder / f"{region.name}.nc": region for region in BOX_REGIONS}
    count, parts = recipe.sampling.atmospheres // len(BOX_REGIONS), {}
    for path in absent(regions, kind.read):
        sample = box_sample(recipe, regions[path], count, 0, recipe.sampling.views)
        parts[path] = parts_of(sample, recipe.draft, folder, path.stem)
    solve_parts(
        kind, {path: part for some in parts.values() for path, part in some.items()}, workers, scheduler
    )
    for path, some in parts.items():
        kind.write(path, BoxTable.concatenate([kind.read(part) for part in some]))
        remove_parts(some)
    return {region: kind.read(path) for path, region in regions.items()}
