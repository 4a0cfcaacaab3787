"""The user's own gridded fields, ``--apriori`` and ``--albedo``, at the pixels of a swath."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.data.auxiliary.albedo import AlbedoClimatology
from amfnet.data.auxiliary.gridded import LoadedGrid
from amfnet.data.auxiliary.model_profiles import ModelProfiles
from amfnet.physics.layers import N_LAYERS, profile_above
from amfnet.retrieval.pixels import GivenPixels, Pixels
from amfnet.retrieval.settings import Settings

_SAMPLED_ROWS = 32  # are enough to tell whether a grid reaches the swath


def _places(level1: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Time (scanline, 1), and latitude and longitude (scanline, ground_pixel)."""
    time, latitude, longitude = (level1.variables[name].values for name in ("time", "latitude", "longitude"))
    return time[:, None], latitude, longitude


@dataclass(frozen=True)
class SwathFields:
    """The fields for one swath. Any thread may use them. Where a field has no value, level 1's stands."""

    profiles: LoadedGrid | None
    albedo: LoadedGrid | None

    def with_albedo(self, given: GivenPixels, block: xr.Dataset) -> GivenPixels:
        """A climatology does not know today's snow, so it leaves pixels with that flag alone."""
        if self.albedo is None:
            return given
        albedo = self.albedo(*_places(block)).astype(np.float32).ravel()
        usable = np.isfinite(albedo) & ~(given.or_nan(given.snow_ice) > 0)
        return given.replace(albedo=np.where(usable, albedo, given.or_nan(given.albedo)))

    def with_apriori(self, pixels: Pixels, block: xr.Dataset) -> Pixels:
        if self.profiles is None:
            return pixels
        from_sea_level = self.profiles(*_places(block)).reshape(-1, N_LAYERS)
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
        stride = max(1, level1.sizes["ground_pixel"] // _SAMPLED_ROWS)
        places = _places(level1.isel(ground_pixel=slice(None, None, stride)))
        return SwathFields(
            self.profiles.load(*places) if self.profiles else None,
            self.albedo.load(*places, wavelength_nm) if self.albedo else None,
        )
