"""The a priori profile of each pixel, in two parts: the user's, with the climatology where that ends."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.no2 import usual_stratosphere
from amfnet.physics.records import Record
from amfnet.physics.vertical import Profile, middles, usual_temperature

#: A profile has its own stratospheric NO2 if it reaches this high, and holds this share of the usual column.
#: Models of the troposphere often go higher, with zeros.
_STRATOSPHERE_TOP_HPA, _LEAST_SHARE = 5.0, 0.2


@dataclass(frozen=True)
class Apriori(Record):
    """Partial columns (pixel, layer) in molecules cm-2. The layer of the tropopause has some of both."""

    edges_hpa: np.ndarray  #: (pixel, layer + 1), from the ground up
    troposphere: np.ndarray
    stratosphere: np.ndarray
    temperature_k: np.ndarray
    tropopause_hpa: np.ndarray  #: (pixel,), as are the masks
    usable: np.ndarray  #: the user's profile is there; if not, both parts hold nothing of it
    own_stratosphere: np.ndarray  #: the stratospheric part is the user's

    @property
    def columns(self) -> np.ndarray:
        return self.troposphere + self.stratosphere

    @classmethod
    def of(
        cls,
        profile: Profile | None,
        edges_hpa: np.ndarray,
        tropopause_hpa: np.ndarray,
        latitude_deg: np.ndarray,
        season: np.ndarray,
    ) -> "Apriori":
        """The user's profile as it is. Temperatures that it lacks are the climatology's."""
        middle_hpa = middles(edges_hpa)
        temperature_k = usual_temperature(latitude_deg, season, middle_hpa)
        below, above = np.zeros((2, *middle_hpa.shape))
        usable = np.zeros(len(edges_hpa), bool)
        if profile is not None:
            tropopause = tropopause_hpa[:, None]
            below = profile.columns_between(np.maximum(edges_hpa, tropopause))
            # A profile that ends early continues to the tropopause, but not into the stratosphere.
            above = profile.columns_between(np.clip(edges_hpa, profile.top_hpa[:, None], tropopause))
            usable = (below + above).sum(axis=1) > 0
            below, above = (np.where(usable[:, None], part, 0) for part in (below, above))
            if (own_k := profile.temperature_at(middle_hpa)) is not None:
                temperature_k = np.where(np.isnan(own_k), temperature_k, own_k)
        reaches = profile is not None and profile.top_hpa <= _STRATOSPHERE_TOP_HPA
        return cls(edges_hpa, below, above, temperature_k, tropopause_hpa, usable, usable & reaches)

    def with_no2_stratosphere(self, latitude_deg: np.ndarray, season: np.ndarray) -> "Apriori":
        """With the climatology's stratosphere where the user's profile has none."""
        above_hpa = np.minimum(self.edges_hpa, self.tropopause_hpa[:, None])
        usual = usual_stratosphere(latitude_deg, season).columns_between(above_hpa)
        own = self.own_stratosphere & (self.stratosphere.sum(axis=1) > _LEAST_SHARE * usual.sum(axis=1))
        return self.replace(
            stratosphere=np.where(own[:, None], self.stratosphere, usual), own_stratosphere=own
        )

    def with_stratospheric_column(self, column: np.ndarray) -> "Apriori":
        """With the stratosphere scaled to these columns (pixel,), where they are known."""
        factor = np.where(column > 0, column / self.stratosphere.sum(axis=1), 1)
        return self.replace(stratosphere=self.stratosphere * factor[:, None])
