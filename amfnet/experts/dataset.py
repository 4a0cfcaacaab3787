"""Table rows as the networks see them, split and resampled by atmosphere.

The rows of one atmosphere are near copies, so they always stay together.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from sklearn.model_selection import train_test_split

from amfnet.physics.records import Record

TRAINING, VALIDATION, TEST = range(3)
_HELD_OUT = 0.04  # of the atmospheres for validation, and as many for the test
_LOW_SUN_DEG, _LOW_SUN_WEIGHTS = (84, 89), (1, 0.3)

SceneKind = TypeVar("SceneKind", bound=Record)


def row_weights(solar_zenith_deg: np.ndarray) -> np.ndarray:
    """Errors count less beyond 85 degrees, where profile shape costs a retrieval several per cent anyway."""
    return np.interp(solar_zenith_deg, _LOW_SUN_DEG, _LOW_SUN_WEIGHTS)


@dataclass(frozen=True)
class Rows(Record, Generic[SceneKind]):
    """One row for each view of each atmosphere."""

    scenes: SceneKind
    inputs: np.ndarray  #: (row, feature), not yet scaled
    exact: np.ndarray  #: targets from the recipe's RT; NaN where only the draft was run
    draft: np.ndarray  #: targets from the draft RT, or the exact ones if the recipe has no draft
    weights: np.ndarray  #: of the row's errors in the loss
    region: np.ndarray  #: the number of its table, and of that table's expert
    atmosphere: np.ndarray  #: the same number in the tables of both viewing modes
    split: np.ndarray  #: TRAINING, VALIDATION or TEST
    adaptive: np.ndarray  #: from a round of adaptive sampling, and so no fair sample of the domain
    raman_share: np.ndarray | None = None  #: (row, node), where the tables have it

    @property
    def paired(self) -> np.ndarray:
        return np.isfinite(self.exact[:, 0])

    def pool(self, split: int, region: int | None = None) -> np.ndarray:
        """Numbers of the rows in a split, of one table or of all."""
        return np.flatnonzero((self.split == split) & (region is None or self.region == region))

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


def splits(paired: np.ndarray, seed: int) -> np.ndarray:
    """Paired atmospheres and the others are split apart, so that every split has exact targets."""
    split = np.full(paired.size, TRAINING)
    for group in (np.flatnonzero(paired), np.flatnonzero(~paired)):
        if group.size >= 3:
            count = int(np.ceil(group.size * _HELD_OUT))
            held_out = train_test_split(group, test_size=2 * count, random_state=seed)[1]
            split[held_out[:count]], split[held_out[count:]] = VALIDATION, TEST
    return split
