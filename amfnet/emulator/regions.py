"""The twelve regions of scene space. Each has one table and one expert."""

from itertools import product
from typing import NamedTuple

from amfnet.emulator.recipe import Recipe

BANDS = ("low", "mid", "high")
AEROSOLS = ("maritime", "rural")
MODES = ("normal", "wide")


class Region(NamedTuple):
    band: int
    aerosol: int  #: also its land fraction
    mode: int

    @property
    def name(self) -> str:
        return f"{BANDS[self.band]}_{AEROSOLS[self.aerosol]}_{MODES[self.mode]}"

    def latitudes_deg(self, recipe: Recipe, margin: float) -> tuple[float, float]:
        """The range of absolute latitude, widened by a margin towards the neighbours."""
        return widened((0.0, *recipe.regions.band_edges_deg, 90.0), self.band, margin)

    def viewing_zeniths_deg(self, recipe: Recipe, margin: float) -> tuple[float, float]:
        low, high = recipe.domain.viewing_zenith_deg
        return widened((low, recipe.regions.wide_view_deg, high), self.mode, margin)


def widened(edges: tuple[float, ...], index: int, margin: float) -> tuple[float, float]:
    """The interval between two neighbouring edges, with a margin that stays within the outer ones."""
    return max(edges[index] - margin, edges[0]), min(edges[index + 1] + margin, edges[-1])


REGIONS = tuple(
    Region(*index) for index in product(range(len(BANDS)), range(len(AEROSOLS)), range(len(MODES)))
)
NAMES = tuple(region.name for region in REGIONS)
#: Both viewing modes come from the same RT solutions, so atmospheres are drawn for these six alone.
STRATA = REGIONS[:: len(MODES)]
