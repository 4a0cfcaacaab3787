"""The slant column that an ozone profile would give in each pixel: the forward model of the iteration."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.emulator.amf import Emulator
from amfnet.emulator.short_spectrum import ShortSpectrum
from amfnet.physics import ring
from amfnet.physics.scenes import SCALARS

#: Arrays whose first axis is the pixel: SCALARS for the ground, ``season``, ``cloud_fraction``,
#: ``cloud_pressure_hpa``, ``cloud_albedo``, and the fields of ``doas.Fit``.
Pixels = dict[str, np.ndarray]

#: The climatology that each algorithm assumes unless told otherwise.
ALGORITHMS = {"spectral": "seasonal", "gdp4": "toms-v7", "gdp3": "toms-v7"}
_NODE = {"gdp3": 0, "gdp4": 1, "spectral": 1}  # basis.FIXED_NODES_NM


class Light(NamedTuple):
    """The light from one floor: the ground or the cloud."""

    amf: np.ndarray  #: at the algorithm's wavelength
    log_radiance: np.ndarray  #: (node, pixel)
    column_du: np.ndarray  #: above the floor
    profile_distance: np.ndarray


class Modelled(NamedTuple):
    slant_du: np.ndarray  #: as the fit would find it, lowered by the Ring effect
    ring_factor: np.ndarray
    raman_fraction: np.ndarray
    cloud_radiance_fraction: np.ndarray


def applied(gain: np.ndarray, features: np.ndarray) -> np.ndarray:
    """A gain (pixel, feature) times the leading features (feature, pixel)."""
    return np.einsum("pf,fp->p", gain[:, : len(features)], features)


@dataclass(frozen=True)
class Forward:
    algorithm: str
    emulator: Emulator
    short: ShortSpectrum

    @staticmethod
    def scenes(pixels: Pixels, profile_du: np.ndarray, cloudy: bool | np.ndarray) -> dict[str, np.ndarray]:
        scenes = {name: pixels[name] for name in SCALARS} | {"ozone_du": profile_du}
        if cloudy is not False:
            scenes |= {
                name: np.where(cloudy, pixels[f"cloud_{name}"], pixels[name])
                for name in ("albedo", "pressure_hpa")
            }
        return scenes

    def light(self, pixels: Pixels, profile_du: np.ndarray, cloudy: bool) -> Light:
        names = "amf", "log_radiance", "column_du", "profile_distance"
        amf, *rest = self.emulator._run(self.scenes(pixels, profile_du, cloudy), *names).values()
        return Light(amf[_NODE[self.algorithm]], *rest)

    def lights(self, pixels: Pixels, profile_du: np.ndarray) -> tuple[Light, Light]:
        return self.light(pixels, profile_du, False), self.light(pixels, profile_du, True)

    def amf(self, pixels: Pixels, light: Light) -> np.ndarray:
        """The AMF of one floor; for ``spectral``, the slant column fitted to its spectrum over its column."""
        if self.algorithm != "spectral":
            return light.amf
        return applied(pixels["slant_gain"], self.short.features(light.log_radiance)) / light.column_du

    def brightness(self, pixels: Pixels, light: Light) -> np.ndarray:
        """Radiance over irradiance near 335 nm, in the channels of ``Fit.brightness``."""
        structure = applied(pixels["brightness_gain"], self.short.features(light.log_radiance))
        return np.exp(structure + light.log_radiance.mean(axis=0))

    def slant(self, pixels: Pixels, clear: Light, cloud: Light) -> Modelled:
        fraction = pixels["cloud_fraction"]
        cloud_part = fraction * np.exp(cloud.log_radiance)
        radiance = cloud_part + (1 - fraction) * np.exp(clear.log_radiance)
        weight = fraction if self.algorithm == "gdp3" else cloud_part[1] / radiance[1]
        if self.algorithm == "spectral":
            return self._spectral(pixels, np.log(radiance), weight)
        # Spurr et al. (2005), eq. 5, solved for the slant column.
        slant = (1 - weight) * clear.amf * clear.column_du + weight * cloud.amf * cloud.column_du
        factor = np.ones_like(slant)
        if self.algorithm == "gdp4":
            amf = (1 - weight) * clear.amf + weight * cloud.amf
            factor = ring.gdp4_factor(pixels["ring"], pixels["viewing_zenith_deg"], amf)
        return Modelled(slant * factor, factor, pixels["ring"], weight)

    def _spectral(self, pixels: Pixels, log_radiance: np.ndarray, weight: np.ndarray) -> Modelled:
        """The pixel's own fit of the modelled light, with the Raman share that explains its Ring term."""
        features = self.short.features(log_radiance)
        elastic = applied(pixels["slant_gain"], features)
        excess = pixels["ring"] - applied(pixels["ring_gain"], features)
        incoming = ring.incoming_slant(elastic, pixels["solar_zenith_deg"], pixels["viewing_zenith_deg"])
        powers = ring.powers(incoming)
        share = excess / applied(pixels["ring_gain"][:, -ring.N_TERMS :], powers)
        slant = elastic + share * applied(pixels["slant_gain"][:, -ring.N_TERMS :], powers)
        return Modelled(slant, slant / elastic, share, weight)
