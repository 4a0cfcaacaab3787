"""Level 1 to level 2 with a one-step network, block by block and file by file."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from amfnet import batch
from amfnet.data.level1 import open_level1
from amfnet.data.level2 import build_level2, write_level2
from amfnet.direct.inputs import Sampler, age_days
from amfnet.direct.weights import Weights
from amfnet.flags import NO_COLUMN, Flag
from amfnet.parallel import run_tasks
from amfnet.retrieval import quality

ALGORITHM = "direct"


def retrieve_blocks(level1: xr.Dataset, weights: Weights) -> Iterator[xr.Dataset]:
    description = weights.description
    sampler = Sampler(level1, description.instrument)
    attributes = {
        "algorithm": ALGORITHM,
        "settings": json.dumps({"algorithm": ALGORITHM, "recipe": description.recipe}),
        "weights_sha256": weights.sha256,
    }
    for block in map(xr.Dataset.compute, sampler.blocks()):
        inputs, flags = sampler.inputs(block)
        inputs["age_days"] = age_days(block["time"].values, description.epoch).repeat(
            block.sizes["ground_pixel"]
        )
        found = weights(inputs)
        flags |= quality.flagged(
            {Flag.OUTSIDE_DOMAIN: (flags & NO_COLUMN == 0) & ~(found["range_distance"] <= 1)}
        )
        given = flags & NO_COLUMN == 0
        ozone = np.where(given, found["ozone_du"], np.nan)
        relative = np.hypot(description.error_percent / 100, found["ozone_spread_du"] / ozone)
        flags |= given * quality.flagged(
            {
                Flag.POOR_FIT: found["shape_distance"] > 1,
                Flag.LARGE_UNCERTAINTY: relative > quality.WORTHLESS_UNCERTAINTY / 2,
                Flag.HIGH_SOLAR_ZENITH: inputs["solar_zenith_deg"] > quality.HIGH_SOLAR_ZENITH_DEG,
            }
        )
        fields = {
            "ozone_total_column": ozone,
            "ozone_total_column_uncertainty": relative * ozone,
            "qa_value": quality.qa_value(flags, relative),
            "quality_flags": flags,
        }
        yield build_level2(block, fields, attributes)


def process(job: batch.Job, settings: batch.Settings, weights: Path) -> batch.Outcome:
    """Retrieve one file."""
    pixels = good = 0
    causes: Counter[str] = Counter()

    def counted(blocks: Iterator[xr.Dataset]) -> Iterator[xr.Dataset]:
        nonlocal pixels, good
        for block in blocks:
            pixels += block["qa_value"].size
            good += int(np.count_nonzero(block["qa_value"].values >= 0.5))
            for flag in NO_COLUMN | Flag.POOR_FIT | Flag.LARGE_UNCERTAINTY:
                causes[str(flag.name).lower()] += int(np.count_nonzero(block["quality_flags"].values & flag))
            yield block.assign_attrs(command_options=batch._described(settings))

    with threadpool_limits(1), open_level1(job.level1, job.irradiance) as level1:
        write_level2(counted(retrieve_blocks(level1, Weights.load(weights))), job.output, settings.format)
    batch._remove_leftovers(job.output)
    listed = ", ".join(f"{count:,} {name}" for name, count in causes.items() if count)
    return batch.Outcome(
        "written", job.output, "" if good else f"{job.level1}: no pixel is usable ({listed})", pixels, good
    )


def run(
    planned: list[batch.Job | batch.Outcome],
    settings: batch.Settings,
    weights: Path,
    workers: int,
    on_outcome: Callable[[batch.Outcome], None],
) -> None:
    """Run what ``batch.plan`` gave, a file to a process, and report each outcome as it is known."""
    jobs = [job for job in planned if isinstance(job, batch.Job)]
    for outcome in planned:
        if isinstance(outcome, batch.Outcome):
            on_outcome(outcome)
    task = partial(process, settings=settings, weights=weights)
    with closing(run_tasks(task, jobs, min(workers, len(jobs)))) as results:
        for job, result in results:
            if isinstance(result, Exception):
                batch._remove_leftovers(job.output)
                result = batch.Outcome("failed", job.output, batch._cause(job, result))
            on_outcome(result)
