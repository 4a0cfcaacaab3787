"""Level 1 to level 2 with a one-step network, block by block."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from amfnet.data.level2.files import build_level2
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.onestep.inputs import Sampler, age_days
from amfnet.onestep.weights import Weights
from amfnet.retrieval import quality
from amfnet.retrieval.settings import Settings

ALGORITHM = "direct"


def retrieve_blocks(level1: xr.Dataset, weights: Weights) -> Iterator[xr.Dataset]:
    """Level 2 in blocks. The relative uncertainty is hypot(rms at the held-out stations, members' spread)."""
    description = weights.description
    sampler = Sampler(level1, description.instrument)
    attributes = {
        "algorithm": ALGORITHM,
        "settings": json.dumps({"algorithm": ALGORITHM, "recipe": description.recipe}),
        "weights_sha256": weights.sha256,
    }
    for block in map(xr.Dataset.compute, sampler.blocks()):
        inputs, flags = sampler.inputs(block)
        age = age_days(block["time"].values, description.epoch).repeat(block.sizes["ground_pixel"])
        found = weights(inputs.replace(age_days=age))
        flags |= quality.flagged(
            {Flag.OUTSIDE_DOMAIN: (flags & NO_COLUMN == 0) & ~(found.range_distance <= 1)}
        )
        given = flags & NO_COLUMN == 0
        ozone = np.where(given, found.ozone_du, np.nan)
        relative = np.hypot(description.error_percent / 100, found.ozone_spread_du / ozone)
        flags |= given * quality.flagged(
            {
                Flag.POOR_FIT: found.shape_distance > 1,
                Flag.LARGE_UNCERTAINTY: relative > quality.WORTHLESS_UNCERTAINTY / 2,
                Flag.HIGH_SOLAR_ZENITH: inputs.solar_zenith_deg > quality.HIGH_SOLAR_ZENITH_DEG,
            }
        )
        fields = {
            "ozone_total_column": ozone,
            "ozone_total_column_uncertainty": relative * ozone,
            "qa_value": quality.qa_value(flags, relative),
            "quality_flags": flags,
        }
        yield build_level2(block, fields, attributes)


def retriever(level1: xr.Dataset, settings: Settings, _threads: int) -> Iterator[xr.Dataset]:
    """For ``batch.run``."""
    assert settings.weights is not None
    with threadpool_limits(1):
        yield from retrieve_blocks(level1, Weights.load(Path(settings.weights)))
