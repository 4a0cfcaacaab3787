"""Absorbers, as a DOAS fit sees them. To fit another gas, add one to the fit's list."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from amfnet.physics.spectra import OzoneAbsorption, no2_absorption


@dataclass(frozen=True)
class Absorber:
    """A term -E sigma(wavelength) of ln radiance, whose slant column E is fitted."""

    name: str
    #: sigma: vacuum wavelengths in nm -> the optical depth of one unit of slant column, usually 1 DU
    optical_depth: Callable[[np.ndarray], np.ndarray]
    #: Its bands are deep enough to matter when the spectrum's wavelengths are fitted.
    strong: bool = False


def ozone_at(ozone: OzoneAbsorption, temperature_k: float) -> Absorber:
    """Ozone at one temperature, with its slant column in DU."""
    return Absorber("o3", partial(ozone, temperature_k=temperature_k), strong=True)


def ozone_difference(ozone: OzoneAbsorption, first_k: float, second_k: float) -> Absorber:
    """sigma(T1) - sigma(T2), which lets a fit find ozone's temperature (Spurr et al. 2005, eq. 2)."""

    def optical_depth(wavelength_nm: np.ndarray) -> np.ndarray:
        return ozone(wavelength_nm, first_k) - ozone(wavelength_nm, second_k)

    return Absorber("o3_difference", optical_depth, strong=True)


def ozone_at_any_temperature(ozone: OzoneAbsorption) -> tuple[Absorber, Absorber]:
    """Ozone at 230 K, and its slope in temperature: c0 and c1 of OzoneAbsorption."""
    return (
        Absorber("o3", lambda wavelength_nm: ozone.at(wavelength_nm)[0], strong=True),
        Absorber("o3_slope", lambda wavelength_nm: ozone.at(wavelength_nm)[1], strong=True),
    )


#: Stratospheric NO2, with its slant column in DU.
NO2 = Absorber("no2", no2_absorption)
