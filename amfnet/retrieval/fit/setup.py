"""What a DOAS fit is made of: a window, a list of absorbers, the Ring effect and a polynomial."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.absorbers import Absorber
from amfnet.physics.window import Window

#: Reference spectra are tabulated this far beyond a window: room for a slit's wings and the Raman lines.
GRID_MARGIN_NM = 5.0


@dataclass(frozen=True)
class FitSetup:
    """ln(radiance / irradiance) = - sum of E sigma + Ring term + polynomial (Spurr et al. 2005, eq. 1)."""

    window: Window
    #: The first is the gas that is retrieved.
    absorbers: tuple[Absorber, ...]
    #: On ``grid``: the share of Raman light that the absorbers let pass on its way out.
    raman_transmission: np.ndarray | float = 1.0
    polynomial_degree: int = 3

    @property
    def grid(self) -> Window:
        return reference_grid(self.window)

    def index(self, name: str) -> int:
        """The place of an absorber in the list, and so along the last axis of ``Fit.slant_columns``."""
        return [absorber.name for absorber in self.absorbers].index(name)


def reference_grid(window: Window) -> Window:
    """The range over which the sun and the absorbers must be known, to fit this window."""
    return window.widened(GRID_MARGIN_NM)
