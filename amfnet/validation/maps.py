"""The released name of ``swath_map``, which lives in ``amfnet.plot.maps``."""

from amfnet.plot.maps import swath_map

__all__ = ["swath_map"]
