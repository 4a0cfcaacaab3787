"""Table rows as the networks see them, split and resampled by atmosphere.

The rows of one atmosphere are near copies, so they always stay together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import train_test_split

from amfnet.emulator.regions import REGIONS, STRATA, Region
from amfnet.experts.features import Features, features_of
from amfnet.physics.records import Record
from amfnet.physics.scenes import Scenes
from amfnet.rt.table import NodeLight, RtTable

TRAINING, VALIDATION, TEST = range(3)
_HELD_OUT = 0.04  # of the atmospheres for validation, and as many for the test
_ATMOSPHERES_PER_TABLE = 10**7  # spaces the atmosphere numbers of different tables


def row_weights(solar_zenith_deg: np.ndarray) -> np.ndarray:
    """Errors count less beyond 85 degrees, where profile shape costs a retrieval several per cent anyway."""
    return np.interp(solar_zenith_deg, [84, 89], [1, 0.3])


@dataclass(frozen=True)
class Rows(Record):
    """One row for each view of each atmosphere."""

    scenes: Scenes
    inputs: np.ndarray  #: (row, feature), not yet scaled
    exact: np.ndarray  #: targets from the recipe's RT; NaN where only the draft was run
    draft: np.ndarray  #: targets from the draft RT, or the exact ones if the recipe has no draft
    region: np.ndarray  #: index into REGIONS
    atmosphere: np.ndarray  #: the same number in the tables of both viewing modes
    split: np.ndarray  #: TRAINING, VALIDATION or TEST
    adaptive: np.ndarray  #: from a round of adaptive sampling, and so no fair sample of the domain

    @property
    def paired(self) -> np.ndarray:
        return np.isfinite(self.exact[:, 0])

    @property
    def weights(self) -> np.ndarray:
        return row_weights(self.scenes.solar_zenith_deg)

    def pool(self, split: int, region: Region | None = None) -> np.ndarray:
        """Numbers of the rows in a split, of one table or of all."""
        return np.flatnonzero(
            (self.split == split) & (region is None or self.region == REGIONS.index(region))
        )

    def bootstrap(self, members: int, seed: int) -> np.ndarray:
        """How often (member, row) each training row occurs in a resample of the training atmospheres."""
        training = self.pool(TRAINING)
        distinct, index = np.unique(self.atmosphere[training], return_inverse=True)
        draws = np.random.default_rng(seed).multinomial(
            distinct.size, np.full(distinct.size, 1 / distinct.size), members
        )
        counts = np.zeros((members, self.split.size), int)
        counts[:, training] = draws[:, index]
        return counts


def _splits(paired: np.ndarray, seed: int) -> np.ndarray:
    """Paired atmospheres and the others are split apart, so that every split has exact targets."""
    splits = np.full(paired.size, TRAINING)
    for group in (np.flatnonzero(paired), np.flatnonzero(~paired)):
        if group.size >= 3:
            count = int(np.ceil(group.size * _HELD_OUT))
            held_out = train_test_split(group, test_size=2 * count, random_state=seed)[1]
            splits[held_out[:count]], splits[held_out[count:]] = VALIDATION, TEST
    return splits


def _targets(light: NodeLight, features: Features) -> np.ndarray:
    """(row, 2 x node): ln AMF, then the ozone-free ln radiance, each less its baseline."""
    nodes = light.amf.shape[-1]
    amf = np.log(light.amf.reshape(-1, nodes), dtype=float) - features.log_geometric_amf.T
    ozone_free = light.log_radiance_ozone_free.reshape(-1, nodes) - features.log_illumination.T
    return np.hstack([amf, ozone_free]).astype(np.float32)


def _table_rows(table: RtTable, region: Region, round_number: int, seed: int) -> Rows:
    scenes = table.atmospheres.one_per_view()
    features = features_of(scenes)
    count, views = table.atmospheres.viewing_zenith_deg.shape
    first = (round_number * len(STRATA) + STRATA.index(region._replace(mode=0))) * _ATMOSPHERES_PER_TABLE
    return Rows(
        scenes=scenes,
        inputs=features.inputs.T.astype(np.float32),
        exact=_targets(table.exact, features),
        draft=_targets(table.exact if table.draft is None else table.draft, features),
        region=np.full(count * views, REGIONS.index(region)),
        atmosphere=(first + np.arange(count)).repeat(views),
        split=_splits(table.paired, seed).repeat(views),
        adaptive=np.full(count * views, round_number > 0),
    )


def rows_of(rounds: Sequence[Mapping[Region, RtTable]], seed: int) -> Rows:
    """The rows of the tables of each sampling round."""
    parts = [
        _table_rows(t, region, n, seed) for n, tables in enumerate(rounds) for region, t in tables.items()
    ]
    return Rows.concatenate(parts)
