"""Computing the twelve tables of a recipe, in parts that survive an interruption."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from amfnet.emulator.basis import Bases
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import REGIONS, STRATA, Region
from amfnet.physics.scenes import Atmospheres
from amfnet.rt import sampling
from amfnet.rt.bases import compute_bases
from amfnet.rt.model import Model
from amfnet.rt.parts import solve_part
from amfnet.rt.resumable import TableKind, absent, parts_of, remove_parts, solve_parts
from amfnet.rt.table import RtTable
from amfnet.rt.table_files import BASIS_FILE, read_bases, read_table, write_bases, write_table


def missing_tables(recipe: Recipe, folder: Path, regions: Sequence[Region]) -> list[str]:
    """Names of the tables that a folder lacks. One made from other settings is an error."""
    paths = [folder / f"{region.name}.nc" for region in regions]
    return [path.stem for path in absent(paths, partial(read_table, recipe=recipe))]


def compute_tables(
    recipe: Recipe,
    samples: list[Atmospheres],
    nodes_nm: np.ndarray,
    folder: Path,
    workers: int,
    scheduler: str | None,
    regions: Sequence[Region],
) -> None:
    """Write the folder's missing tables, for one sample of atmospheres per stratum."""
    missing = missing_tables(recipe, folder, regions)
    kind = TableKind(
        partial(solve_part, recipe, Model.of(recipe), nodes_nm),
        partial(read_table, recipe=recipe),
        partial(write_table, nodes_nm=nodes_nm, recipe=recipe),
    )
    parts = {
        stratum[:2]: parts_of(sample, recipe.draft, folder, stratum.name.rsplit("_", 1)[0])
        for stratum, sample in zip(STRATA, samples, strict=True)
        if any(region.name in missing for region in REGIONS if region[:2] == stratum[:2])
    }
    tasks = {path: part for some in parts.values() for path, part in some.items()}
    solve_parts(kind, tasks, workers, scheduler)
    for region in REGIONS:
        if region[:2] in parts and not (folder / f"{region.name}.nc").exists():
            both_modes = RtTable.concatenate([kind.read(path) for path in parts[region[:2]]])
            kind.write(folder / f"{region.name}.nc", both_modes.at_views(sampling.views_of(recipe, region)))
    remove_parts(tasks)


def build_tables(
    recipe: Recipe,
    folder: Path,
    workers: int,
    scheduler: str | None = None,
    regions: Sequence[Region] = REGIONS,
) -> Bases:
    """Compute whatever the folder lacks: the spectral bases, and the tables of these regions."""
    missing = missing_tables(recipe, folder, regions)
    if not (folder / BASIS_FILE).exists():
        write_bases(folder, compute_bases(recipe, workers, scheduler), recipe)
    bases = read_bases(folder, recipe)
    if missing:
        grid, count = recipe.sampling.grid, recipe.sampling.atmospheres // len(STRATA)
        samples = [
            sampling.regular(recipe, grid, s) if grid else sampling.space_filling(recipe, s, count, 0)
            for s in STRATA
        ]
        compute_tables(recipe, samples, bases.widest.nodes_nm, folder, workers, scheduler, regions)
    return bases
