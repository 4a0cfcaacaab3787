"""The user's own gridded fields, ``--apriori`` and ``--albedo``, at the pixels of a swath."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from amfnet.data.auxiliary.albedo import AlbedoClimatology
from amfnet.data.auxiliary.gridded import LoadedGrid
from amfnet.data.auxiliary.model_profiles import LoadedProfiles, ModelProfiles
from amfnet.physics.layers import N_LAYERS, edges_above, profile_above
from amfnet.physics.units import DOBSON_UNIT
from amfnet.physics.vertical import middles
from amfnet.retrieval.pixels import GivenPixels, Pixels
from amfnet.retrieval.settings import Settings

_SAMPLED_ROWS = 32  # are enough to tell whether a grid reaches the swath


class Places(NamedTuple):
    """When and where pixels are: arrays (pixel,)."""

    time: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray

    @classmethod
    def of(cls, block: xr.Dataset) -> "Places":
        time, latitude, longitude = (
            block.variables[name].values for name in ("time", "latitude", "longitude")
        )
        return cls(time.repeat(latitude.shape[1]), latitude.ravel(), longitude.ravel())

    @classmethod
    def sampled(cls, level1: xr.Dataset) -> "Places":
        """Of every scanline, in some of the rows."""
        stride = max(1, level1.sizes["ground_pixel"] // _SAMPLED_ROWS)
        return cls.of(level1.isel(ground_pixel=slice(None, None, stride)))

    def picked(self, which: np.ndarray) -> "Places":
        return Places(*(values[which] for values in self))


@dataclass(frozen=True)
class SwathFields:
    """The fields for one swath. Any thread may use them. Where a field has no value, level 1's stands."""

    #: Of ozone: summed into Umkehr layers, or on a model's own levels if those follow the ground.
    profiles: LoadedGrid | LoadedProfiles | None
    albedo: LoadedGrid | None

    def with_albedo(self, given: GivenPixels, block: xr.Dataset) -> GivenPixels:
        """A climatology does not know today's snow, so it leaves pixels with that flag alone."""
        if self.albedo is None:
            return given
        albedo = self.albedo(*Places.of(block)).astype(np.float32)
        usable = np.isfinite(albedo) & ~(given.or_nan(given.snow_ice) > 0)
        return given.replace(albedo=np.where(usable, albedo, given.or_nan(given.albedo)))

    def with_apriori(self, pixels: Pixels, block: xr.Dataset) -> Pixels:
        if self.profiles is None:
            return pixels
        if isinstance(self.profiles, LoadedProfiles):
            levels, edges = (
                self.profiles(*Places.of(block), pixels.pressure_hpa),
                edges_above(pixels.pressure_hpa),
            )
            covered = middles(edges) >= levels.top_hpa[:, None]
            apriori = np.where(covered, levels.columns_between(edges) / DOBSON_UNIT, np.nan).astype(
                np.float32
            )
        else:
            from_sea_level = self.profiles(*Places.of(block)).reshape(-1, N_LAYERS)
            apriori = profile_above(np.maximum(from_sea_level, 0), pixels.pressure_hpa)
        if pixels.apriori_du is not None:
            apriori = np.where(np.isnan(apriori).all(axis=1, keepdims=True), pixels.apriori_du, apriori)
        return pixels.replace(apriori_du=apriori)


class UserFields:
    """Opens the files that the settings name, and reads only their axes."""

    def __init__(self, settings: Settings, gas: str) -> None:
        self.profiles = ModelProfiles.open(settings.apriori, gas) if settings.apriori else None
        self.albedo = AlbedoClimatology.open(settings.albedo) if settings.albedo else None

    def load(self, level1: xr.Dataset, wavelength_nm: float) -> SwathFields:
        """Read what this swath needs. It is an error if a file misses its time or place."""
        if self.profiles is None and self.albedo is None:
            return SwathFields(None, None)
        places, model = Places.sampled(level1), self.profiles
        profiles: LoadedGrid | LoadedProfiles | None = None
        if model:
            profiles = model.load_levels(*places) if model.levels.follow_the_ground else model.load(*places)
        return SwathFields(profiles, self.albedo.load(*places, wavelength_nm) if self.albedo else None)
