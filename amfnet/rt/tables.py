"""Computing the twelve tables of a recipe, in parts that survive an interruption."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from amfnet._runtime.progress import completed
from amfnet.emulator.basis import Bases
from amfnet.emulator.recipe import Recipe
from amfnet.emulator.regions import REGIONS, STRATA, Region
from amfnet.physics.scenes import Atmospheres
from amfnet.rt import sampling
from amfnet.rt.bases import compute_bases
from amfnet.rt.model import Model
from amfnet.rt.parts import Part, solve_part
from amfnet.rt.table import RtTable
from amfnet.rt.table_files import BASIS_FILE, read_bases, read_table, write_bases, write_table

_PART_SIZE = 128  # atmospheres
_LEAST_PAIRED = 4  # leaves some for each of training, validation and test


def missing_tables(recipe: Recipe, folder: Path, regions: Sequence[Region]) -> list[str]:
    """Names of the tables that a folder lacks. One made from other settings is an error."""
    paths = [folder / f"{region.name}.nc" for region in regions]
    for path in filter(Path.exists, paths):
        read_table(path, recipe)
    return [path.stem for path in paths if not path.exists()]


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
    tasks: dict[Path, Part] = {}
    parts: dict[tuple[int, int], list[Path]] = {}
    for stratum, sample in zip(STRATA, samples, strict=True):
        if not any(region.name in missing for region in REGIONS if region[:2] == stratum[:2]):
            continue
        count = len(sample)
        # The head of a Sobol sequence fills the space too. Interleaving gives the parts equal cost.
        exact = np.arange(count) < max(
            count * (recipe.draft.paired_share if recipe.draft else 1), _LEAST_PAIRED
        )
        n_parts = -(-count // _PART_SIZE)
        stem = stratum.name.rsplit("_", 1)[0]
        parts[stratum[:2]] = [folder / "parts" / f"{stem}_{i + 1}_of_{n_parts}.nc" for i in range(n_parts)]
        for index, path in enumerate(parts[stratum[:2]]):
            if path.exists():
                read_table(path, recipe)
            else:
                tasks[path] = Part(sample[index::n_parts], exact[index::n_parts])
    solve, paths = partial(solve_part, recipe, Model.of(recipe), nodes_nm), list(tasks)
    for index, table in completed(solve, list(tasks.values()), "RT tables", workers, scheduler):
        write_table(paths[index], table, nodes_nm, recipe)
    for region in REGIONS:
        if region[:2] in parts and not (folder / f"{region.name}.nc").exists():
            both_modes = RtTable.concatenate([read_table(path, recipe) for path in parts[region[:2]]])
            table = both_modes.at_views(sampling.views_of(recipe, region))
            write_table(folder / f"{region.name}.nc", table, nodes_nm, recipe)
    for path in chain(*parts.values()):
        path.unlink()
    with suppress(OSError):  # It may hold parts of other regions.
        (folder / "parts").rmdir()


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
