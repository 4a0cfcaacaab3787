"""Collecting collocations: each station's day, with the spectrum of its nearest usable pixel."""

from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from amfnet._runtime.parallel import run_tasks
from amfnet.data.level1.files import open_level1
from amfnet.data.level1.pairing import Companions, expand
from amfnet.data.level2.flags import NO_COLUMN
from amfnet.errors import InputError
from amfnet.onestep.inputs import SCALARS, SPECTRUM, Inputs, Sampler, age_days
from amfnet.onestep.instrument import Instrument
from amfnet.physics.sphere import unit_vectors
from amfnet.physics.units import EARTH_RADIUS_KM
from amfnet.retrieval.batch.plan import Job, output_endings
from amfnet.retrieval.batch.run import cause_of_failure
from amfnet.validation.collocation import Collocator, Criteria

_SURVEYED_FILES = 15  # enough for the commonest instrument to outvote strays
#: Scalar inputs, and their columns in the pairs, where ``amfnet validate`` has set the names.
_COLUMNS = dict(
    zip(SCALARS, ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth", "latitude"), strict=False)
)


class Level1Files:
    """The files to train on, and their instrument: the commonest in a sample of them."""

    def __init__(self, sources: list[Path], irradiance: list[Path], on_skip: Callable[[str], None]) -> None:
        self._suns, self._on_skip = Companions(irradiance, "irradiance"), on_skip
        suns = {path.resolve() for path in self._suns.paths}
        self.paths = [
            path
            for path, named in expand(sources).items()
            if named or not (path.resolve() in suns or path.name.endswith(output_endings()))
        ]
        found: dict[Instrument, Path] = {}
        sample: list[Instrument] = []
        cause = f"{', '.join(map(str, sources))}: holds no level-1 file"
        for index in np.random.default_rng(0).permutation(len(self.paths)):
            try:
                with open_level1(path := self.paths[index], self._choose_sun(path)) as level1:
                    sample.append(Instrument.of(level1))
                found[sample[-1]] = path
            except InputError as error:
                cause = str(error) if len(self.paths) == 1 else f"no level-1 file could be read; {error}"
            if len(sample) == _SURVEYED_FILES:
                break
        if not sample:
            raise InputError(cause)
        self.instrument = Instrument.commonest(sample)
        self.instrument.check_grid(found[self.instrument])

    def _choose_sun(self, path: Path) -> Path | None:
        if path.is_dir():
            raise InputError(f"{path}: holds no netCDF file")
        return self._suns.choose(path)

    def collocate(self, observations: pd.DataFrame, criteria: Criteria, workers: int) -> pd.DataFrame:
        """``Collocator.pairs``, with the columns that ``inputs_of`` reads."""
        jobs = []
        for path in self.paths:
            try:
                jobs.append(Job(path, path, self._choose_sun(path)))
            except InputError as error:
                self._on_skip(str(error))
        sites = observations[["latitude", "longitude"]].drop_duplicates().to_numpy().T
        task = partial(
            _pixels_near, sites=unit_vectors(*sites), radius_km=criteria.radius_km, instrument=self.instrument
        )
        collocator, any_near, console = Collocator(observations, criteria), False, Console(stderr=True)
        with closing(run_tasks(task, jobs, min(workers, len(jobs)))) as results:
            shown: Iterable = results
            if console.is_terminal:
                shown = track(results, "Collocating", len(jobs), console=console, transient=True)
            for job, result in shown:
                if isinstance(result, Exception):
                    self._on_skip(cause_of_failure(job, result))
                elif result:
                    any_near = True
                    collocator.add(pd.concat(result, ignore_index=True))
        if not any_near:
            raise InputError(
                f"no pairs: no pixel that was read lies within {criteria.radius_km:g} km of a station"
            )
        return collocator.pairs()


def _pixels_near(job: Job, sites: np.ndarray, radius_km: float, instrument: Instrument) -> list[pd.DataFrame]:
    """Tables of the usable pixels near any site. Spectra are read only for blocks that have such pixels."""
    tables, tree, start = [], KDTree(sites), 0
    chord = 2 * np.sin(radius_km / EARTH_RADIUS_KM / 2)
    with threadpool_limits(1), open_level1(job.level1, job.irradiance) as level1:
        sampler = Sampler(level1, instrument)
        for block in sampler.blocks():
            longitude = block["longitude"].values.ravel()
            points = np.nan_to_num(unit_vectors(block["latitude"].values.ravel(), longitude), nan=9)
            near = np.isfinite(tree.query(points, distance_upper_bound=chord)[0])
            if near.any():
                inputs, flags = sampler.inputs(block)
                used = np.flatnonzero(near & (flags & NO_COLUMN == 0))
                line, row = np.divmod(used, block.sizes["ground_pixel"])
                columns = {column: inputs.arrays()[name][used] for name, column in _COLUMNS.items()}
                columns |= {"time": block["time"].values[line], "longitude": longitude[used]}
                place = {"file": job.level1.name, "scanline": start + line, "ground_pixel": row}
                spectra = pd.DataFrame(inputs.sun_normalised_radiance[used]).add_prefix(SPECTRUM)
                tables.append(pd.concat([pd.DataFrame(columns | place), spectra], axis=1))
            start += block.sizes["scanline"]
    return tables


def inputs_of(pairs: pd.DataFrame, epoch: str) -> Inputs:
    """The network's inputs for a table of pairs, with the age counted from the day ``epoch``."""
    return Inputs(
        pairs.filter(like=SPECTRUM).to_numpy(float),
        age_days=age_days(pairs["time"].to_numpy(), epoch),
        **{name: pairs[column].to_numpy(float) for name, column in _COLUMNS.items()},
    )
