"""What tells one instrument's level 1 from another's, and the wavelength grid that its files share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.errors import InputError
from amfnet.physics.absorbers import ozone_at_any_temperature
from amfnet.physics.spectra import malicet
from amfnet.physics.window import OZONE_WINDOW
from amfnet.retrieval.fit.calibration import calibrate

WINDOW_NM = (320.0, 340.0)
_FINEST_GRID_NM = 0.2
_LEAST_GRID_POINTS = 8
_TOLERANCE = 0.1  # of the channel spacing and of the slit width
_ROWS_FOR_SLIT = 8
_UNNAMED = ("", "unknown")


@dataclass(frozen=True)
class Instrument:
    name: str
    spacing_nm: float  #: between channels
    slit_fwhm_nm: float  #: NaN if it is neither stated nor can be fitted
    first_nm: float  #: the range that the detector rows share
    last_nm: float
    irradiance: bool  #: if not, radiances are divided by the solar atlas

    @classmethod
    def of(cls, level1: xr.Dataset) -> "Instrument":
        wavelength = level1["wavelength"].values
        inside = (wavelength >= WINDOW_NM[0]) & (wavelength <= WINDOW_NM[1])
        steps = np.diff(wavelength)[inside[:, 1:] & inside[:, :-1]]
        if not steps.size or np.median(steps) <= 0:
            raise InputError(f"{level1.encoding['source']}: has no ascending wavelengths in 320-340 nm")
        rows = inside.sum(axis=1) >= 0.8 * inside.sum(axis=1).max()  # A broken row must not narrow the grid.
        return cls(
            level1.attrs["instrument"].strip(),
            float(np.median(steps)),
            _slit_fwhm_nm(level1, np.flatnonzero(rows)),
            float(np.nanmin(wavelength[rows], axis=1).max()),
            float(np.nanmax(wavelength[rows], axis=1).min()),
            "irradiance" in level1,
        )

    @classmethod
    def commonest(cls, found: Sequence["Instrument"]) -> "Instrument":
        """The instrument of the most files, with the range and the sun that get the most out of them."""
        usual = max(found, key=lambda one: sum(not one._difference(other) for other in found))

        def worth(one: Instrument) -> int:
            return sum(not one.mismatch(other) for other in found) * one.grid_nm.size * (1 + one.irradiance)

        return max((one for one in found if not usual._difference(one)), key=worth)

    @property
    def step_nm(self) -> float:
        """Of the common grid: two channels, as the paper averages pairs."""
        return max(2 * self.spacing_nm, _FINEST_GRID_NM)

    @property
    def grid_nm(self) -> np.ndarray:
        """As much of 320-340 nm as is covered, less room for the averaging and for a wavelength drift."""
        margin = 1.5 * self.step_nm
        first, last = max(self.first_nm + margin, WINDOW_NM[0]), min(self.last_nm - margin, WINDOW_NM[1])
        return np.arange(first, last + 1e-6, self.step_nm)

    def check_grid(self, source: object) -> None:
        if self.grid_nm.size < _LEAST_GRID_POINTS:
            raise InputError(
                f"{source}: {self.first_nm:.1f}-{self.last_nm:.1f} nm in steps of {self.spacing_nm:.2f} nm "
                f"gives {self.grid_nm.size} inputs within 320-340 nm; the network needs {_LEAST_GRID_POINTS}"
            )

    def _difference(self, other: "Instrument") -> str:
        names = self.name.casefold(), other.name.casefold()
        if names[0] != names[1] and not set(names) & set(_UNNAMED):
            return f"it is {other.name!r}, not {self.name!r}"
        for what, own, found in (
            ("channel spacing", self.spacing_nm, other.spacing_nm),
            ("slit width", self.slit_fwhm_nm, other.slit_fwhm_nm),
        ):
            if abs(found / own - 1) > _TOLERANCE:
                return f"its {what} is {found:.2f} nm, not {own:.2f} nm"
        return ""

    def mismatch(self, other: "Instrument") -> str:
        """Why a network for this instrument cannot take the other's spectra; empty if it can."""
        if difference := self._difference(other):
            return f"is from another instrument than the network's: {difference}"
        grid = self.grid_nm
        if grid.size and (other.first_nm > grid[0] - self.step_nm or other.last_nm < grid[-1] + self.step_nm):
            return (
                f"covers {other.first_nm:.1f}-{other.last_nm:.1f} nm, and the network needs "
                f"{grid[0] - self.step_nm:.1f}-{grid[-1] + self.step_nm:.1f} nm"
            )
        if self.irradiance and not other.irradiance:
            return "has no irradiance, and the network takes radiances divided by one; see --irradiance"
        return ""


def _slit_fwhm_nm(level1: xr.Dataset, rows: np.ndarray) -> float:
    """The median as stated or, failing that, as fitted to the Fraunhofer lines of a few rows."""
    stated = level1["slit_fwhm"].values if "slit_fwhm" in level1 else np.empty(0)
    if (stated > 0).any():
        return float(np.median(stated[stated > 0]))
    sample = slice(rows[0], rows[-1] + 1, max(1, rows.size // _ROWS_FOR_SLIT))
    try:
        calibration = calibrate(
            level1.isel(ground_pixel=sample), OZONE_WINDOW, ozone_at_any_temperature(malicet()), None
        )
    except InputError:  # Too little of the DOAS window, which this method can do without.
        return np.nan
    fitted = calibration.slit.width_at(OZONE_WINDOW.centre_nm)[calibration.usable]
    return float(np.median(fitted)) if fitted.size else np.nan
