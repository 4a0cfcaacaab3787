"""The yardstick: AMFs by scipy's multilinear interpolation in tables of the 2005 paper's size."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from amfnet import Emulator
from amfnet.emulator.recipe import load_recipe
from amfnet.physics.profiles import BAND_LATITUDES_DEG


class TableAmf:
    """One table for each band and aerosol, on the grid of training/gdp3.toml.

    The emulator fills them, where direct RT would take hours; its own error is far below theirs.
    """

    def __init__(self) -> None:
        self.axes = {name: np.array(axis) for name, axis in load_recipe("gdp3").sampling.grid}
        self.axes["solar_zenith_deg"][-1] = 89.9
        mesh = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij", sparse=True), strict=True))
        self.tables = {
            (band, land): RegularGridInterpolator(
                tuple(self.axes.values()),
                Emulator.load().amf(**mesh, latitude_deg=latitude, land_fraction=land),
                bounds_error=False,
                fill_value=None,
            )
            for band, latitude in enumerate(BAND_LATITUDES_DEG)
            for land in (0, 1)
        }

    def __call__(self, **scene: np.ndarray) -> np.ndarray:
        """Each scene is looked up only in the tables that have weight for it."""
        points = np.column_stack([scene[name] for name in self.axes])
        amf = np.zeros(len(points))
        for (band, land), table in self.tables.items():
            weight = np.interp(np.abs(scene["latitude_deg"]), BAND_LATITUDES_DEG, np.arange(3) == band)
            weight *= scene["land_fraction"] if land else 1 - scene["land_fraction"]
            if (used := np.flatnonzero(weight)).size:
                amf[used] += weight[used] * table(points[used])
        return amf
