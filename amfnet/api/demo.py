"""The packaged orbit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.retrieval.quality import USABLE_QA

_ORBIT = Path(__file__).parents[1] / "simulation" / "demo_orbit.nc"


def open_demo() -> xr.Dataset:
    """A small simulated orbit that ships with amfnet.

    Its spectra come from direct radiative transfer, with clouds, noise, and ozone profiles that the retrieval
    does not know.

    Returns:
        Level 1 in memory, with the `true_ozone_total_column` in DU.
    """
    with open_level1(_ORBIT) as level1:
        return level1.load()


class Errors(NamedTuple):
    """Of the usable pixels against the truth."""

    usable: int
    pixels: int
    mean_percent: float
    rms_percent: float
    stated_rms_percent: float  #: what their uncertainties claim


def errors_against_truth(level1: xr.Dataset, level2: xr.Dataset) -> Errors:
    usable = level2["qa_value"].values >= USABLE_QA
    truth = level1["true_ozone_total_column"].values[usable]
    error = 100 * (level2["ozone_total_column"].values[usable] / truth - 1)
    stated = 100 * level2["ozone_total_column_uncertainty"].values[usable] / truth
    return Errors(
        usable.sum(), usable.size, error.mean(), np.sqrt(np.mean(error**2)), np.sqrt(np.mean(stated**2))
    )
