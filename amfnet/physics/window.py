"""Ranges of wavelength: fit windows, and the grids that spectra are tabulated on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

#: The spacing of every tabulated spectrum: that of the solar atlas.
STEP_NM = 0.01


@dataclass(frozen=True)
class Window:
    """Vacuum wavelengths from ``low_nm`` to ``high_nm``, both included."""

    low_nm: float
    high_nm: float

    def __str__(self) -> str:
        return f"{self.low_nm:g}-{self.high_nm:g} nm"

    @property
    def centre_nm(self) -> float:
        return (self.low_nm + self.high_nm) / 2

    @property
    def width_nm(self) -> float:
        return self.high_nm - self.low_nm

    @cached_property
    def grid_nm(self) -> np.ndarray:
        """Every multiple of STEP_NM in the window."""
        steps = np.arange(round(self.low_nm / STEP_NM), round(self.high_nm / STEP_NM) + 1)
        return np.round(steps * STEP_NM, 2)

    def widened(self, margin_nm: float) -> "Window":
        """The window with a margin on each side; a negative one narrows it."""
        return Window(self.low_nm - margin_nm, self.high_nm + margin_nm)

    def contains(self, wavelength_nm: ArrayLike) -> np.ndarray:
        """Whether each wavelength lies in the window; False for NaN."""
        wavelength = np.asarray(wavelength_nm)
        return (wavelength >= self.low_nm) & (wavelength <= self.high_nm)

    def covers(self, other: "Window") -> bool:
        return self.low_nm <= other.low_nm and other.high_nm <= self.high_nm

    def position(self, wavelength_nm: np.ndarray) -> np.ndarray:
        """-1 at the blue end and +1 at the red: the variable of polynomials across the window."""
        return (wavelength_nm - self.centre_nm) / (self.width_nm / 2)


#: The ozone window of GDP (Spurr et al. 2005), in the Huggins bands. A retrieval takes its window from the
#: weights; this one serves where there are none, as in checking that a file is of the right band.
OZONE_WINDOW = Window(325.0, 335.0)
#: The usual NO2 window of GOME and its successors, which holds the deepest bands.
NO2_WINDOW = Window(425.0, 450.0)
#: The fit window of each gas that is retrieved.
WINDOWS = {"o3": OZONE_WINDOW, "no2": NO2_WINDOW}
