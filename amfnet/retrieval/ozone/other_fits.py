"""From the terms of another program's DOAS fit to the slant column that amfnet's own fit would find.

A fit is linear, so one set of cross sections can be rewritten in another. The error of doing so is that of
the cross sections and the slit, which are taken to be amfnet's own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from amfnet.data.slant_columns.rows import FitTerms, OzonePair, SecondOzone, SlantRows
from amfnet.errors import InputError
from amfnet.physics.raman import redistribute
from amfnet.physics.slit import Convolution, SuperGaussianSlit
from amfnet.physics.spectra import OzoneAbsorption, no2_absorption, solar_irradiance
from amfnet.physics.units import DOBSON_UNIT
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import nominal
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.ozone.slant import COLD_K, WARM_K

_ORTHOGONAL_BASE = 2  # the degree that QDOAS's manual calls usual
_CUBIC = 3
_CHANNEL_NM = 0.05  # finer than any instrument, so as to stand for the mean of their grids
_SIDE_BY_SIDE_RATIO = 2.0  # Below this the two errors are alike; any other set-up gives above 5.


class Channels:
    """A nominal instrument, and the terms of a fit as its channels see them."""

    def __init__(
        self, window: Window, ozone: OzoneAbsorption, slit_fwhm_nm: float, slit_shape: float
    ) -> None:
        self.window, self._ozone = window, ozone
        # The channels tile the window. One on its very edge would weigh the deepest band too much.
        edges_nm = np.linspace(window.low_nm, window.high_nm, round(window.width_nm / _CHANNEL_NM) + 1)
        self.wavelength_nm = (edges_nm[1:] + edges_nm[:-1]) / 2
        self.calibration = replace(
            nominal(window, slit_fwhm_nm),
            wavelength_nm=self.wavelength_nm[None],
            slit=SuperGaussianSlit.symmetric(slit_fwhm_nm, slit_shape),
            log_response=np.zeros((1, self.wavelength_nm.size)),
        )
        self._grid = reference_grid(window)
        self._convolve = Convolution(self.calibration.slit, self.calibration.wavelength_nm, self._grid)
        self._sun = solar_irradiance(self._grid.grid_nm)

    def sunlight(self, transmission: np.ndarray | float = 1.0) -> np.ndarray:
        """(channel,) in W m-2 nm-1, through a transmission on the fine grid."""
        return self._convolve(np.array([self._sun * transmission], np.float32))[0, :, 0].astype(float)

    def seen(self, spectrum: np.ndarray) -> np.ndarray:
        """[slit * (F x)] / [slit * F] of a spectrum x on the fine grid."""
        return self.sunlight(spectrum) / self.sunlight()

    def ozone(self, temperature_k: float) -> np.ndarray:
        """The optical depth of 1 DU on the fine grid."""
        return self._ozone(self._grid.grid_nm, temperature_k)

    def raman(self) -> np.ndarray:
        """Raman light over sunlight, on the fine grid."""
        return redistribute(self._sun, self._grid) / self._sun

    def polynomial(self, degree: int) -> np.ndarray:
        return np.vander(self.window.position(self.wavelength_nm), degree + 1)

    def gains(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(2, channel): the amounts of two cross sections per unit optical depth, in a fit with NO2, the Ring
        spectrum, a shift and a cubic."""
        others = [self.seen(no2_absorption(self._grid.grid_nm)), self.seen(self.raman())]
        shift = np.gradient(np.log(self.sunlight()))
        return np.linalg.pinv(np.column_stack([first, second, *others, shift, self.polynomial(_CUBIC)]))[:2]


class _SetUp(NamedTuple):
    """A fit of sigma1 and sigma2 - k sigma1. Errors are for unit noise."""

    k: float
    first_error: float
    second_error: float


def _set_ups(channels: Channels, temperatures_k: tuple[float, float]) -> dict[SecondOzone, _SetUp]:
    first, second = (channels.seen(channels.ozone(kelvin)) for kelvin in temperatures_k)
    base = channels.polynomial(_ORTHOGONAL_BASE)
    differential = first - base @ np.linalg.lstsq(base, first)[0]
    multiples = {
        SecondOzone.plain: 0.0,
        SecondOzone.orthogonal: float(second @ differential / (differential @ differential)),
        SecondOzone.difference: 1.0,
    }
    return {
        name: _SetUp(k, *np.linalg.norm(channels.gains(first, second - k * first), axis=1))
        for name, k in multiples.items()
    }


def _recognised(pair: OzonePair, set_ups: dict[SecondOzone, _SetUp]) -> SecondOzone | None:
    """The set-up whose ratio of errors is nearest the table's: about 1, 23 and 14 for 20 K between them."""
    if np.isnan(pair.error_ratio):
        return None
    if pair.error_ratio < _SIDE_BY_SIDE_RATIO:
        return SecondOzone.plain
    if pair.temperatures_k is None:
        return SecondOzone.difference
    misses = {
        name: abs(np.log(pair.error_ratio * set_up.first_error / set_up.second_error))
        for name, set_up in set_ups.items()
    }
    return min(misses, key=lambda name: misses[name])


@dataclass(frozen=True)
class Converted:
    rows: SlantRows
    notes: list[str]


def _with_pair(channels: Channels, rows: SlantRows, pair: OzonePair, stated: SecondOzone | None) -> Converted:
    """E = E1 + (1 - k) E2, for a fit of sigma1 and sigma2 - k sigma1.

    That is the sum of what it holds of each: E1 - k E2 of sigma1, and E2 of sigma2.
    """
    set_ups = _set_ups(channels, pair.temperatures_k or (COLD_K, WARM_K))
    recognised = _recognised(pair, set_ups)
    name = stated or recognised or pair.as_named
    first, second = map(repr, pair.headers)
    if name is None:
        raise InputError(
            f"{first}, {second} all hold ozone, and no errors show how they were fitted; "
            "give --second-ozone, or choose with --slant-column"
        )
    if name is SecondOzone.orthogonal and pair.temperatures_k is None:
        raise InputError(
            f"{first} and {second}: an orthogonal pair needs its temperatures in the names, as in O3_223"
        )
    k = set_ups[name].k
    formula = {0.0: f"{first} + {second}", 1.0: f"{first} alone"}.get(k, f"{first} + {1 - k:.3f} {second}")
    why = "as given" if stated else "by their errors" if recognised else "as named; see --second-ozone"
    notes = [
        f"the second ozone cross section is taken as {name.value} ({why}): the slant column is {formula}"
    ]
    if not stated and name is SecondOzone.difference and not (recognised and pair.temperatures_k):
        notes.append(
            f"if {second} was made orthogonal, columns are 3 % low, and if it was fitted beside {first}, far "
            "lower; write both errors, and both temperatures in the names"
        )
    error = rows.slant_column_error_du
    if error is not None and name is not SecondOzone.difference:
        of_the_sum = set_ups[SecondOzone.difference].first_error / set_ups[name].first_error
        error = error * of_the_sum if pair.temperatures_k else None
    slant = rows.slant_column_du if k == 1 else rows.slant_column_du + (1 - k) * pair.second_du
    return Converted(rows.replace(slant_column_du=slant, slant_column_error_du=error), notes)


def _pukite_part(channels: Channels, terms: FitTerms) -> np.ndarray | float:
    """What a plain fit takes for ozone, in DU, of the two terms that let a slant column vary with wavelength:

        E_slope (lambda - lambda0) sigma + E_square (sigma - sigma0) sigma        (Pukite et al. 2010)

    As in QDOAS, lambda0 is the window's centre and sigma0 the cross section there.
    """
    cold, warm = (channels.seen(channels.ozone(kelvin)) for kelvin in (COLD_K, WARM_K))
    gain = channels.gains(cold, warm - cold)[0]
    part: np.ndarray | float = 0.0
    if terms.pukite_slope is not None:
        from_centre_nm = channels.wavelength_nm - channels.window.centre_nm
        part = part + terms.pukite_slope / DOBSON_UNIT * (gain @ (from_centre_nm * cold))
    if terms.pukite_square is not None:
        at_centre = np.interp(channels.window.centre_nm, channels.wavelength_nm, cold)
        part = part + terms.pukite_square / DOBSON_UNIT**2 * (gain @ ((cold - at_centre) * cold))
    return part


def as_own_fit(channels: Channels, rows: SlantRows, terms: FitTerms, second: SecondOzone | None) -> Converted:
    """``second`` says how a second ozone cross section was fitted; without it, the errors tell."""
    converted = _with_pair(channels, rows, terms.pair, second) if terms.pair else Converted(rows, [])
    if terms.pukite_slope is None and terms.pukite_square is None:
        return converted
    slant = converted.rows.slant_column_du + _pukite_part(channels, terms)
    note = "the Pukite terms are folded into the slant column, with lambda0 at the centre of the window"
    return Converted(converted.rows.replace(slant_column_du=slant), [*converted.notes, note])
