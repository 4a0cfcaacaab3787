"""The box AMFs of whole layers, in pixels that are partly cloudy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amfnet.emulator.box import BoxEmulator
from amfnet.physics.box_scenes import BoxLight
from amfnet.physics.records import Record
from amfnet.retrieval.pixels import Pixels

USUAL_OZONE_DU = 300.0

#: The standard layers follow the ground up to this pressure, at these shares of the way down from it. They
#: are thinnest where box AMFs and profiles change fastest.
_FLAT_FROM_HPA = 100.0
_SHARES = np.array([1, .994, .985, .972, .955, .935, .91, .88, .845, .8, .75, .69, .62, .55, .47, .39, .31,
                    .23, .16, .1, .045, 0])  # fmt: skip
_FLAT_EDGES_HPA = np.array([70, 50, 35, 25, 17, 12, 8, 5.5, 3.5, 2, 1, 0.3, 0])


def standard_edges(surface_hpa: np.ndarray) -> np.ndarray:
    """The edges (pixel, 35) of 34 layers, from the ground to space."""
    following = _FLAT_FROM_HPA + _SHARES * (surface_hpa[:, None].astype(float) - _FLAT_FROM_HPA)
    return np.hstack([following, np.tile(_FLAT_EDGES_HPA, (len(following), 1))])


@dataclass(frozen=True)
class CloudyScenes(Record):
    """The inputs of ``BoxEmulator``, and a Lambertian cloud: arrays (pixel,)."""

    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray
    albedo: np.ndarray
    pressure_hpa: np.ndarray
    cloud_fraction: np.ndarray  #: by area
    cloud_pressure_hpa: np.ndarray
    cloud_albedo: np.ndarray
    wavelength_nm: np.ndarray
    ozone_du: np.ndarray
    aerosol_od: np.ndarray  #: of the clear part

    @classmethod
    def of(
        cls,
        pixels: Pixels,
        wavelength_nm: ArrayLike,
        ozone_du: ArrayLike = USUAL_OZONE_DU,
        aerosol_od: ArrayLike = 0.0,
    ) -> "CloudyScenes":
        shared = {name: values for name, values in pixels.arrays().items() if name in cls.__annotations__}
        air = {"wavelength_nm": wavelength_nm, "ozone_du": ozone_du, "aerosol_od": aerosol_od}
        return cls(**shared, **{name: np.broadcast_to(value, len(pixels)) for name, value in air.items()})

    def overcast(self) -> "CloudyScenes":
        """With the cloud for the floor. It hides the aerosol."""
        return self.replace(
            albedo=self.cloud_albedo, pressure_hpa=self.cloud_pressure_hpa, aerosol_od=np.zeros(len(self))
        )

    def light(self, emulator: BoxEmulator, level_hpa: np.ndarray) -> BoxLight:
        """Over the floor, with no cloud."""
        scene = {name: values for name, values in self.arrays().items() if not name.startswith("cloud")}
        return emulator.light(**scene, level_hpa=level_hpa)

    def reflectance(self, emulator: BoxEmulator) -> np.ndarray:
        return self.light(emulator, np.empty(0)).reflectance


def over_floor(emulator: BoxEmulator, scenes: CloudyScenes, edges_hpa: np.ndarray, points: int) -> BoxLight:
    """The box AMF (pixel, layer) of a gas that is well mixed in each layer, and the reflectance.

    It is the mean over the layer's air, by Gauss's rule with so many ``points``. Air below the floor counts
    as 0.
    """
    nodes, weights = np.polynomial.legendre.leggauss(points)
    edges = edges_hpa.astype(np.float32)
    floor = scenes.pressure_hpa.astype(np.float32)[:, None]
    seen = np.minimum(edges, floor)
    top, depth, whole = seen[:, 1:], -np.diff(seen), -np.diff(edges)
    levels = top[..., None] + depth[..., None] * ((nodes + 1) / 2).astype(np.float32)
    light = scenes.light(emulator, levels.reshape(len(levels), top.shape[1] * points))
    mean = light.box_amf.reshape(levels.shape) @ (weights / 2).astype(np.float32)
    # A layer of no thickness has the value at its level.
    return light._replace(
        box_amf=mean * np.where(whole > 0, depth / np.maximum(whole, 1e-30), edges[:, 1:] <= floor)
    )


class PixelLight(NamedTuple):
    """The two independent parts of a pixel (Martin et al. 2002)."""

    clear: BoxLight
    cloudy: BoxLight
    cloud_fraction: np.ndarray

    @classmethod
    def of(
        cls, emulator: BoxEmulator, scenes: CloudyScenes, edges_hpa: np.ndarray, points: int
    ) -> "PixelLight":
        clear, cloudy = (
            over_floor(emulator, part, edges_hpa, points) for part in (scenes, scenes.overcast())
        )
        return cls(clear, cloudy, scenes.cloud_fraction)

    @property
    def cloud_weight(self) -> np.ndarray:
        """The cloud radiance fraction: w = f R_cloud / (f R_cloud + (1 - f) R_clear)."""
        from_cloud = self.cloud_fraction * self.cloudy.reflectance
        return from_cloud / (from_cloud + (1 - self.cloud_fraction) * self.clear.reflectance)

    @property
    def box_amf(self) -> np.ndarray:
        """(pixel, layer): m = (1 - w) m_clear + w m_cloud."""
        weight = self.cloud_weight[:, None]
        return (1 - weight) * self.clear.box_amf + weight * self.cloudy.box_amf


def weighted(box_amf: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The AMF of a profile x (pixel, layer): sum(m x) / sum(x) (Palmer et al. 2001). NaN with no gas."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.vecdot(box_amf, columns) / columns.sum(axis=-1)
