"""NO2: how its bands fade with temperature, and its usual profile in the stratosphere."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics import packaged
from amfnet.physics.profiles import bracket
from amfnet.physics.vertical import Levels, usual_tropopause_hpa

#: Slant columns are fitted with the cross section of this temperature.
REFERENCE_K = 220.0
#: The polar night has next to no NO2. This share of the global mean gives it a shape nonetheless.
_BACKGROUND_SHARE = 0.02


@dataclass(frozen=True)
class TemperatureCorrection:
    """c = 1 + slope (T - 220 K) + curvature (T - 220 K)^2.

    A fit with the cross section of 220 K finds c times the slant column of NO2 that is at T.
    """

    slope: float
    curvature: float = 0.0

    def __call__(self, temperature_k: np.ndarray) -> np.ndarray:
        warmer = temperature_k - REFERENCE_K
        return 1 + warmer * (self.slope + self.curvature * warmer)


#: At 425-450 nm the fit finds 0.761 of the cross section that Vandaele et al. (1998) measured at 294 K.
IN_OUR_WINDOW = TemperatureCorrection((0.761 - 1) / (294 - REFERENCE_K))
#: That of the Sentinel-5P product, whose window is 405-465 nm. It is 0.785 at 294 K.
OF_SENTINEL_5P = TemperatureCorrection(-3.16e-3, 3.39e-6)


def usual_stratosphere(latitude_deg: np.ndarray, season: np.ndarray) -> Levels:
    """Daytime NO2 of the PRATMO box model, at 178 to 0.6 hPa, for 1-D latitudes and shares of the year.

    Linear in latitude and time, and constant poleward of 80 degrees.
    """
    table = packaged("no2_stratosphere")
    latitudes, ratio = table["latitude_deg"], table["mixing_ratio"]
    place = np.interp(np.nan_to_num(latitude_deg), latitudes, np.arange(latitudes.size))
    row, north = bracket(place, latitudes.size)
    month, later = bracket((np.nan_to_num(season) * 12.0 - 0.5) % 12, 13)

    def in_month(index: np.ndarray) -> np.ndarray:
        return ratio[index, row] * (1 - north[:, None]) + ratio[index, row + 1] * north[:, None]

    mixed = in_month(month) * (1 - later[:, None]) + in_month((month + 1) % 12) * later[:, None]
    return Levels(table["level_hpa"][None], mixed + _BACKGROUND_SHARE * ratio.mean(axis=(0, 1)))


def usual_stratospheric_column(latitude_deg: np.ndarray, season: np.ndarray) -> np.ndarray:
    """That of ``usual_stratosphere`` above the usual tropopause, in molecules cm-2."""
    edges_hpa = usual_tropopause_hpa(latitude_deg)[:, None] * [1, 0]
    return usual_stratosphere(latitude_deg, season).columns_between(edges_hpa)[:, 0]
