"""Angles, units, profiles, spectroscopy and slit functions, as plain array functions."""

from functools import cache
from pathlib import Path

import numpy as np


@cache
def packaged(name: str) -> dict[str, np.ndarray]:
    """The arrays of a reference data file; training/build_reference_data.py makes them."""
    with np.load(Path(__file__).parent / "data" / f"{name}.npz") as archive:
        return dict(archive)
