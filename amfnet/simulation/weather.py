"""Made-up weather for simulated orbits: ozone, ground and clouds that vary smoothly over the globe."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics import surface
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.climatology import layer_factors, mean_column, seasonal
from amfnet.physics.layers import N_LAYERS, column_above
from amfnet.physics.scenes import Scenes
from amfnet.physics.sphere import unit_vectors
from amfnet.simulation.orbit import Geometry

#: That of the effective clouds of FRESCO and of the retrieval.
CLOUD_ALBEDO = 0.8
_WAVES = 24  # in a field: enough for its values to be nearly normal
# The sizes of weather systems, of cloud fields and of changes in the profile's shape.
_SYSTEM_DEG, _CLOUD_DEG, _SHAPE_DEG = 12, 4, 5
#: The column's relative scatter rises from the tropics to the storm tracks.
_SCATTER_LATITUDES_DEG, _COLUMN_SCATTER = (15, 55), (0.025, 0.1)
# These keep the scenes inside the domain of the shipped weights.
_COLUMN_RANGE_DU, _CLOUD_TOP_HPA, _DEEPEST_HPA = (110, 600), 200, 1050


@dataclass(frozen=True)
class Weather:
    """The truth of some pixels. Arrays are (pixel,)."""

    clear: Scenes
    cloud_fraction: np.ndarray
    cloud_hpa: np.ndarray

    @property
    def overcast(self) -> Scenes:
        return self.clear.replace(albedo=np.full(len(self.clear), CLOUD_ALBEDO), pressure_hpa=self.cloud_hpa)

    @property
    def column_du(self) -> np.ndarray:
        """The ozone above the ground."""
        return column_above(self.clear.ozone_du, self.clear.pressure_hpa)


def _fields(position: np.ndarray, count: int, size_deg: float, seed: list[int]) -> np.ndarray:
    """Smooth fields (count, pixel) of unit variance on the globe: sums of random plane waves."""
    rng = np.random.default_rng(seed)
    wave_vectors = rng.normal(size=(count, 3, _WAVES)) / np.radians(size_deg)
    phases = rng.uniform(0, 7, (count, 1, _WAVES))
    return np.cos((position @ wave_vectors + phases).astype(np.float32)).sum(axis=-1) * (2 / _WAVES) ** 0.5


def weather_at(geometry: Geometry, season: np.ndarray, perturbation: float, seed: int) -> Weather:
    """The same place gets the same weather for one seed. ``perturbation`` is the layers' relative scatter."""
    latitude, longitude = geometry["latitude"].ravel(), geometry["longitude"].ravel()
    position = unit_vectors(latitude, longitude)
    ozone, ground, cloud_height = _fields(position, 3, _SYSTEM_DEG, [seed, 0])
    (cover,) = _fields(position, 1, _CLOUD_DEG, [seed, 1])
    shape = _fields(position, N_LAYERS, _SHAPE_DEG, [seed, 2]).T

    scatter = np.interp(np.abs(latitude), _SCATTER_LATITUDES_DEG, _COLUMN_SCATTER)
    total_du = np.clip(mean_column(latitude, season) * np.exp(ozone * scatter), *_COLUMN_RANGE_DU)
    profile_du = seasonal().profile(total_du, latitude, season) * layer_factors(shape, perturbation)

    land = surface.land_fraction(latitude, longitude)
    ice = np.clip((np.abs(latitude) - 68) / 6, 0, 1)  # none at 68 degrees, and whole from 74
    bare_albedo = (0.06 - 0.02 * land) * np.exp(0.2 * ground)
    azimuth = relative_azimuth(geometry["solar_azimuth_angle"], geometry["viewing_azimuth_angle"])
    clear = Scenes(
        solar_zenith_deg=geometry["solar_zenith_angle"].ravel(),
        viewing_zenith_deg=geometry["viewing_zenith_angle"].ravel(),
        relative_azimuth_deg=azimuth.ravel(),
        albedo=bare_albedo + 0.75 * ice,
        pressure_hpa=np.minimum(surface.surface_pressure(latitude, longitude), _DEEPEST_HPA),
        latitude_deg=latitude,
        land_fraction=land,
        ozone_du=profile_du * (total_du / profile_du.sum(axis=1))[:, None],
    )
    cloud_hpa = clear.pressure_hpa * np.clip(0.68 + 0.14 * cloud_height, 0.25, 0.95)
    return Weather(clear, np.clip(0.35 + 0.3 * cover, 0, 1), np.maximum(cloud_hpa, _CLOUD_TOP_HPA))
