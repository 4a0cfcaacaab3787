"""The gases whose profiles users may give: what their files call them, and what a real profile looks like."""

from typing import NamedTuple

import numpy as np

from amfnet.errors import InputError


class Gas(NamedTuple):
    names: str  #: a pattern of its short names, in lower case
    cf_name: str  #: in standard names
    molar_mass: float  #: kg mol-1
    #: The largest mixing ratio of any real field lies in this range, in moles per mole.
    peak_range: tuple[float, float]
    wavelength_nm: float  #: at which its AMF is usually taken


GASES = {
    "o3": Gas("g?o3|ozone|tro3", "ozone", 0.047998, (1e-8, 5e-5), 325.5),
    "no2": Gas("no2", "nitrogen_dioxide", 0.0460055, (1e-11, 2e-6), 437.5),
    "hcho": Gas("hcho|ch2o|h2co", "formaldehyde", 0.030026, (1e-11, 2e-6), 340.0),
    "so2": Gas("so2", "sulfur_dioxide", 0.064066, (1e-12, 5e-5), 313.0),
    "chocho": Gas("chocho|glyx|glyoxal", "glyoxal", 0.058036, (1e-13, 1e-7), 448.0),
    "bro": Gas("bro", "bromine_monoxide", 0.095903, (1e-14, 1e-9), 345.0),
}
WEAK_ABSORBERS = tuple(name for name in GASES if name != "o3")

_MIDDLE_STRATOSPHERE_HPA, _ABOVE_THE_BOUNDARY_LAYER_HPA = (4.0, 25.0), (90.0, 880.0)
_LOW_HPA, _HIGH_HPA = 500.0, 90.0
_UNUSUAL_PEAK_HPA = (120.0, 800.0)  # both gases peak in the stratosphere, or NO2 in the boundary layer
#: Typical NO2 stays under the first in the free troposphere, and under the second higher up, even by night.
_MOST_NO2_ALOFT, _MOST_NO2_HIGH_UP = 2e-9, 4e-8


def weak_absorber(name: str) -> Gas:
    if name not in WEAK_ABSORBERS:
        raise InputError(f"gas: {name!r} is not one of {', '.join(WEAK_ABSORBERS)}")
    return GASES[name]


def _impossible(gas: str, level_hpa: np.ndarray, ratio: np.ndarray) -> bool:
    def peak(low: float, high: float = np.inf) -> float:
        return float(np.max(ratio, where=(level_hpa >= low) & (level_hpa <= high), initial=0))

    stratosphere = peak(*_MIDDLE_STRATOSPHERE_HPA)
    if gas == "o3":
        return 0 < 2 * stratosphere < peak(_LOW_HPA)
    # A made-up plume has nothing around it, and passes.
    lifted = ratio.all() and peak(*_ABOVE_THE_BOUNDARY_LAYER_HPA) > max(
        _MOST_NO2_ALOFT, 2 * ratio[-1], stratosphere
    )
    return bool(lifted) or peak(0, _HIGH_HPA) > _MOST_NO2_HIGH_UP


def is_upside_down(
    gas: str, level_hpa: np.ndarray, ratio: np.ndarray, flipped: np.ndarray | None = None
) -> bool:
    """Whether typical mixing ratios (level,) on rising levels are impossible, and sound when ``flipped``.

    By default those are the same in reverse. The stratosphere gives ozone and NO2 away. Other gases may have
    a plume at any height, and always pass.
    """
    flipped = ratio[::-1] if flipped is None else flipped
    peaks_as_usual = not _UNUSUAL_PEAK_HPA[0] < level_hpa[flipped.argmax()] < _UNUSUAL_PEAK_HPA[1]
    sound = peaks_as_usual and not _impossible(gas, level_hpa, flipped)
    return gas in ("o3", "no2") and sound and _impossible(gas, level_hpa, ratio)
