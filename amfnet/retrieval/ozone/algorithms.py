"""The algorithms: each is a forward model, from the light of ground and cloud to the fitted slant column.

Clouds are Lambertian, and the clear and cloudy parts of a pixel independent, so that its radiance is

    I = (1 - f) I_clear + f I_cloud

for a cloud fraction f. The cloud's share of that light, w = f I_cloud / I, is the cloud radiance fraction.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from amfnet._runtime.fusion.fused import fused_method
from amfnet._runtime.fusion.tracing import contracted
from amfnet.emulator.basis import NODE_325_0, NODE_325_5
from amfnet.emulator.light import FloorLight
from amfnet.emulator.short_spectrum import ShortSpectrum, sample_scenes
from amfnet.emulator.weights import Weights
from amfnet.physics import ring
from amfnet.physics.scenes import Scenes
from amfnet.physics.slit import TabulatedSlit
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.ozone.slant import Reflectance, SlantColumns
from amfnet.retrieval.pixels import Pixels

if TYPE_CHECKING:
    from amfnet.retrieval.ozone.joint.algorithm import JointFit


class Floors(NamedTuple):
    clear: FloorLight
    cloud: FloorLight


def light_updated(light: FloorLight, which: np.ndarray, part: FloorLight) -> FloorLight:
    """A copy in which the scenes with these indices have the light of ``part``."""
    arrays = {name: values.copy() for name, values in vars(light).items()}
    for name, values in arrays.items():
        values[..., which] = getattr(part, name)
    return FloorLight(**arrays)


def one_floor(pixels: Pixels, cloudy: np.ndarray, profile_du: np.ndarray) -> Scenes:
    """The cloud of the pixels in the mask ``cloudy``, and the ground of the others."""
    albedo = np.where(cloudy, pixels.cloud_albedo, pixels.albedo)
    return pixels.scenes(albedo, np.where(cloudy, pixels.cloud_pressure_hpa, pixels.pressure_hpa), profile_du)


class Modelled(NamedTuple):
    """Arrays (pixel,)."""

    slant_du: np.ndarray  #: as the fit would find it, lowered by the Ring effect
    ring_factor: np.ndarray  #: M: that slant column over the one without the Ring effect
    raman_fraction: np.ndarray
    cloud_weight: np.ndarray  #: the w of eq. 6 of Spurr et al. (2005)


def _fitted(gain: np.ndarray, features: np.ndarray) -> np.ndarray:
    """What each pixel's fit finds in its spectrum: gain (pixel, feature) . features (feature, pixel)."""
    return contracted(gain.T, features)


def _mixed(cloud_fraction: np.ndarray, floors: Floors) -> tuple[np.ndarray, np.ndarray]:
    """The radiance I (node, pixel) in sr-1, and the cloud radiance fraction (pixel,) at 325.5 nm."""
    from_cloud = cloud_fraction * np.exp(floors.cloud.log_radiance)
    radiance = from_cloud + (1 - cloud_fraction) * np.exp(floors.clear.log_radiance)
    return radiance, from_cloud[NODE_325_5] / radiance[NODE_325_5]


class Algorithm(ABC):
    """To add one, derive from this class and list it in ``vertical.ALGORITHMS``.

    The error budget fuses ``model``, so that keeps to what ``_runtime.fusion`` takes.
    """

    name: ClassVar[str]
    default_climatology: ClassVar[str]

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.short = ShortSpectrum(weights.basis, weights.light(sample_scenes(weights)).log_radiance)

    def floors(self, pixels: Pixels, profile_du: np.ndarray) -> Floors:
        """The light of ground and cloud under these profiles (pixel, layer)."""
        return self.weights.fused(self._floors, pixels, profile_du.T)

    def _floors(self, pixels: Pixels, layers_du: np.ndarray) -> Floors:
        light, profile_du = self.weights.light, layers_du.T
        return Floors(light(pixels.clear(profile_du)), light(pixels.overcast(profile_du)))

    def light_where(self, changed: np.ndarray, scenes: Scenes, light: FloorLight) -> FloorLight:
        """The light of the scenes in the mask ``changed``, and ``light`` for the others."""
        if changed.all():
            return self.weights.light(scenes)
        which = np.flatnonzero(changed)
        return light_updated(light, which, self.weights.light(scenes[which])) if which.size else light

    @fused_method
    def brightness(self, reflectance: Reflectance, light: FloorLight) -> np.ndarray:
        """One floor's radiance over irradiance (pixel,) in sr-1, in the channels of the reflectance."""
        structure = _fitted(reflectance.gain, self.short.features(light.log_radiance))
        return np.exp(structure + light.log_radiance.mean(axis=0))

    def joint_fit(
        self, level1: xr.Dataset, doas: Calibration, slit: TabulatedSlit | None
    ) -> "JointFit | None":
        """What fits a file's spectra further; None if the iterated AMF gives the answer."""
        return None

    @abstractmethod
    def amf(self, measured: SlantColumns, light: FloorLight) -> np.ndarray:
        """The AMF (pixel,) of one floor."""

    @abstractmethod
    def model(self, pixels: Pixels, measured: SlantColumns, floors: Floors) -> Modelled:
        """The slant column that the fit would find under this light."""


class Spectral(Algorithm):
    """The pixel's own fit, applied to the modelled spectrum: the true AMF of Spurr et al. (2010)."""

    name = "spectral"
    default_climatology = "seasonal"

    @fused_method
    def amf(self, measured: SlantColumns, light: FloorLight) -> np.ndarray:
        """A = fit(ln I) / V: the slant column fitted to the floor's spectrum, over the column above it."""
        return _fitted(measured.slant_gain, self.short.features(light.log_radiance)) / light.column_du

    @fused_method
    def model(self, pixels: Pixels, measured: SlantColumns, floors: Floors) -> Modelled:
        """E = fit(ln I) + s fit(filling-in), in DU.

        The Raman share s is the one for which the same fit gives the measured Ring coefficient.
        """
        radiance, cloud_weight = _mixed(pixels.cloud_fraction, floors)
        features = self.short.features(np.log(radiance))
        elastic_du = _fitted(measured.slant_gain, features)
        incoming_du = ring.incoming_slant(elastic_du, pixels.solar_zenith_deg, pixels.viewing_zenith_deg)
        raman_terms = ring.powers(incoming_du)
        unexplained_ring = measured.ring - _fitted(measured.ring_gain, features)
        share = unexplained_ring / _fitted(measured.ring_raman_gain, raman_terms)
        slant_du = elastic_du + share * _fitted(measured.slant_raman_gain, raman_terms)
        return Modelled(slant_du, slant_du / elastic_du, share, cloud_weight)


def _slant_du(weight: np.ndarray, floors: Floors, node: int) -> np.ndarray:
    """E = (1 - w) A_clear V_clear + w A_cloud V_cloud at one wavelength (Spurr et al. 2005, eq. 5)."""
    clear, cloud = floors
    return (1 - weight) * clear.amf[node] * clear.column_du + weight * cloud.amf[node] * cloud.column_du


class Gdp4(Algorithm):
    """AMFs at 325.5 nm, clouds weighted by their light, and a Ring factor (Spurr et al. 2010)."""

    name = "gdp4"
    default_climatology = "toms-v7"

    def amf(self, measured: SlantColumns, light: FloorLight) -> np.ndarray:
        return light.amf[NODE_325_5]

    def model(self, pixels: Pixels, measured: SlantColumns, floors: Floors) -> Modelled:
        _, weight = _mixed(pixels.cloud_fraction, floors)
        amf = (1 - weight) * self.amf(measured, floors.clear) + weight * self.amf(measured, floors.cloud)
        factor = ring.gdp4_factor(measured.ring, pixels.viewing_zenith_deg, amf)
        return Modelled(_slant_du(weight, floors, NODE_325_5) * factor, factor, measured.ring, weight)


class Gdp3(Algorithm):
    """AMFs at 325.0 nm, clouds weighted by their area, and no Ring factor (Spurr et al. 2005)."""

    name = "gdp3"
    default_climatology = "toms-v7"

    def amf(self, measured: SlantColumns, light: FloorLight) -> np.ndarray:
        return light.amf[NODE_325_0]

    def model(self, pixels: Pixels, measured: SlantColumns, floors: Floors) -> Modelled:
        slant_du = _slant_du(pixels.cloud_fraction, floors, NODE_325_0)
        return Modelled(slant_du, np.ones_like(slant_du), measured.ring, pixels.cloud_fraction)
