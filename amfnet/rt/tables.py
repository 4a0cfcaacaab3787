"""Computing the twelve tables of a recipe, in parts that survive an interruption."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amfnet._runtime.progress import completed, in_order
from amfnet.emulator.basis import SPAN, SpectralBasis
from amfnet.emulator.recipe import Recipe, Solver
from amfnet.emulator.regions import REGIONS, STRATA, Region
from amfnet.physics.scenes import Atmospheres
from amfnet.rt import sampling
from amfnet.rt.model import Model
from amfnet.rt.table import NodeLight, RtTable
from amfnet.rt.table_files import BASIS_FILE, read_basis, read_table, write_basis, write_table

_PART_SIZE = 128  # atmospheres
_BASIS_STREAM = 1000
_LEAST_PAIRED = 4  # leaves some for each of training, validation and test


class _Part(NamedTuple):
    """One task of RT."""

    atmospheres: Atmospheres
    paired: np.ndarray  #: which of them get the recipe's RT, and not the draft alone


def _basis(recipe: Recipe, model: Model, workers: int, scheduler: str | None) -> SpectralBasis:
    """Only the spectral structure counts here, and cheap scalar RT has the same."""
    count = -(-recipe.spectrum.basis_atmospheres // len(STRATA))
    sample = Atmospheres.concatenate(
        [sampling.space_filling(recipe, s, count, _BASIS_STREAM, views=2) for s in STRATA]
    )
    scenes = [sample[i : i + 1].one_per_view() for i in range(count * len(STRATA))]
    cheap = replace(model, solver=Solver(polarised=False, streams=4, levels=24))
    spectra = in_order(
        partial(cheap.spectra, wavelength_nm=SPAN.grid_nm), scenes, "Spectral basis", workers, scheduler
    )
    amf, log_radiance, _ = (np.vstack(parts) for parts in zip(*spectra, strict=True))
    # Partly cloudy light is a sum of two spectra with like slant columns, so neighbours in absorption are
    # mixed.
    level = log_radiance - log_radiance[:, -1:]
    level = level[np.argsort(level.mean(axis=1))]
    mixed = np.logaddexp(level[:-5], level[5:])[::2]
    return SpectralBasis.fit(
        np.log(amf), np.vstack([log_radiance, mixed]), recipe.spectrum.nodes, model.ozone
    )


def _node_light(model: Model, atmospheres: Atmospheres, which: np.ndarray, nodes_nm: np.ndarray) -> NodeLight:
    """RT for the atmospheres that a mask picks, and NaN for the others."""
    spectra = model.spectra(atmospheres[which].one_per_view(), nodes_nm)
    views = atmospheres.viewing_zenith_deg.shape[1]
    amf, ozone_free = np.full((2, len(atmospheres), views, nodes_nm.size), np.nan, np.float32)
    amf[which] = spectra.amf.reshape(-1, views, nodes_nm.size)
    ozone_free[which] = spectra.log_radiance_ozone_free.reshape(-1, views, nodes_nm.size)
    return NodeLight(amf, ozone_free)


def _solve_part(model: Model, draft: Solver | None, nodes_nm: np.ndarray, part: _Part) -> RtTable:
    exact = _node_light(model, part.atmospheres, part.paired, nodes_nm)
    if draft is None:
        return RtTable(part.atmospheres, exact, None)
    everywhere = np.ones_like(part.paired)
    drafted = _node_light(replace(model, solver=draft), part.atmospheres, everywhere, nodes_nm)
    return RtTable(part.atmospheres, exact, drafted)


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
    tasks: dict[Path, _Part] = {}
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
                tasks[path] = _Part(sample[index::n_parts], exact[index::n_parts])
    solve, paths = partial(_solve_part, Model.of(recipe), recipe.draft, nodes_nm), list(tasks)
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
) -> SpectralBasis:
    """Compute whatever the folder lacks: the spectral basis, and the tables of these regions."""
    missing = missing_tables(recipe, folder, regions)
    if not (folder / BASIS_FILE).exists():
        write_basis(folder, _basis(recipe, Model.of(recipe), workers, scheduler), recipe)
    basis = read_basis(folder, recipe)
    if missing:
        grid, count = recipe.sampling.grid, recipe.sampling.atmospheres // len(STRATA)
        samples = [
            sampling.regular(recipe, grid, s) if grid else sampling.space_filling(recipe, s, count, 0)
            for s in STRATA
        ]
        compute_tables(recipe, samples, basis.nodes_nm, folder, workers, scheduler, regions)
    return basis
