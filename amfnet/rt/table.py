"""An RT table in memory."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record
from amfnet.physics.scenes import Atmospheres


@dataclass(frozen=True)
class NodeLight(Record):
    """What one RT set-up gives at the node wavelengths. Arrays are (atmosphere, view, node)."""

    amf: np.ndarray
    log_radiance_ozone_free: np.ndarray  #: ln(radiance / solar irradiance), in sr-1

    def at_views(self, views: np.ndarray) -> "NodeLight":
        return NodeLight(self.amf[:, views], self.log_radiance_ozone_free[:, views])


@dataclass(frozen=True)
class RtTable(Record):
    """Atmospheres, and the light that leaves them."""

    atmospheres: Atmospheres
    exact: NodeLight  #: by the recipe's RT; NaN where only the draft was run
    draft: NodeLight | None  #: by its draft RT, if it has one
    #: (atmosphere, view, node), as ``Model.raman_share``; NaN where only the draft was run
    raman_share: np.ndarray | None = None

    @property
    def paired(self) -> np.ndarray:
        """Whether each atmosphere was solved with the recipe's RT."""
        return np.isfinite(self.exact.amf[:, 0, 0])

    def at_views(self, views: np.ndarray) -> "RtTable":
        """The table for the lines of sight that a mask (view,) picks."""
        atmospheres = self.atmospheres.replace(
            viewing_zenith_deg=self.atmospheres.viewing_zenith_deg[:, views],
            relative_azimuth_deg=self.atmospheres.relative_azimuth_deg[:, views],
        )
        draft = None if self.draft is None else self.draft.at_views(views)
        raman_share = None if self.raman_share is None else self.raman_share[:, views]
        return RtTable(atmospheres, self.exact.at_views(views), draft, raman_share)
