"""What each detector row needs for its DOAS fit. It is computed once for a file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet._runtime.linear import floats, in_vectors
from amfnet.physics.raman import redistribute
from amfnet.physics.ring import filling_in
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import shifted, solar_irradiance
from amfnet.physics.window import STEP_NM
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.least_squares import SERIES_TERMS, Model
from amfnet.retrieval.fit.setup import FitSetup

#: A spectrum may lie this far off its stated wavelengths.
MAX_SHIFT_NM = 0.15
_SHIFT_MARGIN_NM = 0.05  # the series in the shift reach this much further, for the squeeze
#: Shares of that reach. They crowd at its ends, as Chebyshev's nodes do, and at the small shifts that are
#: usual.
_EXACT_AT = np.array([0.1, 0.35, 0.65, 0.88, 1.0])
_BRIGHTNESS_CHANNELS_NM = 1.0  # the reflectance is the mean over the window's last nanometre


@dataclass(frozen=True)
class References:
    """Float32 arrays that start with (row, channel), but where noted.

    The fit's terms are the absorbers and the Ring spectrum, in that order. Their coefficients are called
    amounts.
    """

    fitted: np.ndarray  #: the channel takes part in the fit
    log_sun: np.ndarray  #: ln of the reference spectrum, in the radiance's unit
    terms: np.ndarray  #: (..., term): ln radiance per unit amount
    model: Model  #: the same and the polynomial, as the least squares take them
    #: With two further terms, for how a strong absorber's light path shortens in its bands (Pukite et al.
    #: 2010). They would add noise to a slant column, so they serve only to tell that effect from faults, and
    #: to move it along with a shifted spectrum.
    fuller_model: Model
    #: (..., term): orthonormal vectors that span that model, shift, squeeze and one more power of the
    #: position
    fuller_span: np.ndarray
    offset_signature: np.ndarray  #: of length 1: what that span leaves of an offset in the sun's spectrum
    reach_nm: float  #: the model's unit of shift, and the greatest that it holds for
    leverage: np.ndarray  #: how far a channel pulls an unweighted fit to itself, 0 to 1
    brightness: np.ndarray  #: 1 for the channels that give the reflectance, else 0
    atlas_rms: np.ndarray  #: (row,): what the atlas's errors add to each residual; 0 with an irradiance


def _shifts_nm(reach_nm: float) -> np.ndarray:
    """Where the series are made exact: on the grid, with 0 first."""
    steps = np.rint(reach_nm / STEP_NM * _EXACT_AT)
    return np.concatenate([[0], steps, -steps]) * STEP_NM


class _Seen(NamedTuple):
    log_sun: np.ndarray  #: (row, channel, shift)
    terms: np.ndarray  #: (row, channel, term, shift)
    squared: np.ndarray  #: (row, channel, shift): the term of the first absorber's squared cross section


def _seen_at_shifts(setup: FitSetup, convolve: Convolution, shifts_nm: np.ndarray) -> _Seen:
    """The references in each channel, at each shift.

    An absorber's term is -[slit * (F sigma)] / [slit * F]: its cross section, weighted within the slit by the
    solar spectrum F. That is the solar I0 correction in the limit of weak absorption.
    """
    grid = setup.grid
    sun = solar_irradiance(grid.grid_nm)
    absorbed = [-sun * absorber.optical_depth(grid.grid_nm) for absorber in setup.absorbers]
    on_its_way_out = np.array([redistribute(sun, grid), sun]) * setup.raman_transmission
    at_shifts = [
        shifted(one, grid, shifts_nm) for one in (sun, *absorbed, absorbed[0] ** 2 / sun, *on_its_way_out)
    ]
    seen = convolve(np.vstack(at_shifts))
    by_shift = seen.reshape(*seen.shape[:2], len(at_shifts), shifts_nm.size)
    seen_sun, seen_absorbed, squared, raman, elastic = np.split(by_shift, [1, -3, -2, -1], axis=2)
    terms = np.concatenate([seen_absorbed / seen_sun, filling_in(raman, elastic)], axis=2)
    return _Seen(np.log(seen_sun[:, :, 0]), terms, (squared / seen_sun)[:, :, 0])


def _orthonormal(design: np.ndarray, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q (row, channel, term) and R of the fitted channels of each row."""
    design = design * fitted[..., None]
    design[~fitted.any(axis=1)] = np.eye(*design.shape[1:])  # anything that can be inverted
    vectors, triangle = np.linalg.qr(design)
    return vectors * fitted[..., None], triangle


def _model(series: np.ndarray, sun: np.ndarray, polynomial: np.ndarray, fitted: np.ndarray) -> Model:
    """From the series of the terms (row, channel, term, power) and of ln sun (row, channel, power)."""
    degrees = polynomial.shape[-1]
    vectors, triangle = _orthonormal(np.concatenate([polynomial, series[..., 0]], axis=-1), fitted)
    to_amounts = np.linalg.inv(triangle[:, degrees:, degrees:])
    # An orthonormal term is a sum of terms less a polynomial, and the polynomial does not move with a shift.
    by_term = np.moveaxis(series, 1, -1)
    orthonormal = (to_amounts.mT @ by_term.reshape(*by_term.shape[:2], -1)).reshape(by_term.shape)
    orthonormal[:, :, 0] = vectors[..., degrees:].mT
    both = np.concatenate([orthonormal, sun.mT[:, None]], axis=1) * fitted[:, None, None]
    along_channels = (in_vectors(values) for values in (both, vectors[..., :degrees].mT, polynomial[..., 1]))
    return Model(*along_channels, floats(to_amounts))  # type: ignore[call-arg]


def references(setup: FitSetup, calibration: Calibration, convolve: Convolution) -> References:
    """The terms of the fit in each row's channels, and how they change with a shift."""
    shifts_nm = _shifts_nm(MAX_SHIFT_NM + _SHIFT_MARGIN_NM + calibration.known_shift_limit_nm)
    reach_nm = float(shifts_nm.max())
    log_sun, terms, squared = _seen_at_shifts(setup, convolve, shifts_nm)
    fitted = np.isfinite(calibration.log_response) & calibration.usable[:, None]
    position = setup.window.position(calibration.wavelength_nm)
    polynomial = np.polynomial.polynomial.polyvander(position, setup.polynomial_degree)

    to_series = np.linalg.inv(np.polynomial.polynomial.polyvander(shifts_nm / reach_nm, SERIES_TERMS - 1)).T
    sun = (log_sun - log_sun[..., :1]) @ to_series
    further = [terms[:, :, 0] ** 2, squared] if setup.absorbers[0].strong else []
    fuller = np.concatenate([terms, *(term[:, :, None] for term in further)], axis=2)
    series = (fuller.reshape(-1, SERIES_TERMS) @ to_series).reshape(fuller.shape)
    unknowns = np.dstack([polynomial, terms[..., 0], sun[..., 1], sun[..., 1] * position])
    beyond = [term[..., 0] for term in further] + [polynomial[..., -1] * position]
    span, _ = _orthonormal(np.dstack([unknowns, *beyond, np.exp(-log_sun[..., 0])]), fitted)

    reddest = np.where(fitted, calibration.wavelength_nm, 0).max(axis=1, keepdims=True)
    return References(
        fitted=fitted,
        log_sun=floats(log_sun[..., 0] + np.nan_to_num(calibration.log_response)),
        terms=floats(terms[..., 0]),
        model=_model(series[:, :, : terms.shape[2]], sun, polynomial, fitted),
        fuller_model=_model(series, sun, polynomial, fitted),
        fuller_span=floats(span[..., :-1]),
        offset_signature=floats(span[..., -1]),
        reach_nm=reach_nm,
        leverage=floats(np.square(span[..., : unknowns.shape[-1]]).sum(axis=-1)),
        brightness=floats(fitted & (calibration.wavelength_nm >= reddest - _BRIGHTNESS_CHANNELS_NM)),
        atlas_rms=floats(np.where(calibration.usable & calibration.from_atlas, calibration.rms, 0)),
    )
