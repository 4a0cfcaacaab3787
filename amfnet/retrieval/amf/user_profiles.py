"""``--apriori`` for a weak absorber: a model's netCDF file, or one profile in a text table."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from amfnet.data.auxiliary.model_profiles import ModelProfiles
from amfnet.data.auxiliary.own_profiles import check_reach, read_profile
from amfnet.data.level1.reader import NETCDF_SUFFIXES
from amfnet.data.netcdf.signature import is_netcdf
from amfnet.physics.vertical import Profile
from amfnet.retrieval.user_fields import Places

#: The profiles of some pixels, given their places and their surface pressures in hPa.
ProfileMap = Callable[[Places, np.ndarray], Profile]


def meant_as_netcdf(path: str | Path) -> bool:
    """By its content or, for a damaged file, by its name."""
    return is_netcdf(path) or Path(path).suffix.lower() in NETCDF_SUFFIXES


class UserProfiles:
    """Opening it reads a table whole, and only the axes of a model."""

    def __init__(self, path: str | Path, gas: str) -> None:
        self.source: ModelProfiles | Profile
        if meant_as_netcdf(path):
            self.source = ModelProfiles.open(path, gas)
            check_reach(self.source.levels.over_the_sea_hpa, str(path))
        else:
            self.source = read_profile(path, gas)

    @property
    def gridded(self) -> bool:
        return isinstance(self.source, ModelProfiles)

    def load(self, places: Places) -> ProfileMap:
        """Read what these pixels need; an error if a model misses their time or their place."""
        source = self.source
        if not isinstance(source, ModelProfiles):
            return lambda _places, _surface_hpa: source
        loaded = source.load_levels(*places, with_temperature=source.gas == "no2")
        return lambda some, surface_hpa: loaded(*some, surface_hpa)
