"""What each detector row needs for its DOAS fit. It is computed once for a file."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.raman import redistribute
from amfnet.physics.records import Record
from amfnet.physics.ring import filling_in
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import shifted, solar_irradiance
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.setup import FitSetup

#: The effect of a wavelength shift is the polynomial through its values at 0 and at these shifts.
_OFFSETS_NM = np.array([-0.12, -0.07, -0.03, 0.03, 0.07, 0.12])
_BRIGHTNESS_CHANNELS_NM = 1.0  # the reflectance is the mean over the window's last nanometre


@dataclass(frozen=True)
class References(Record):
    """Float32 arrays that start with (row, channel), but where noted.

    The fit's terms are the absorbers, the Ring spectrum and the polynomial, in that order. The coefficients
    of all but the polynomial are called amounts.
    """

    fitted: np.ndarray  #: the channel takes part in the fit
    position: np.ndarray  #: -1 to 1 across the window
    log_sun: np.ndarray  #: ln of the reference spectrum, in the radiance's unit
    orthonormal: np.ndarray  #: (..., term): the fit's terms, made orthonormal so that float32 is enough
    products: np.ndarray  #: (..., term x term): of each pair of those
    leverage: np.ndarray  #: how far a channel pulls an unweighted fit to itself, 0 to 1
    to_amounts: np.ndarray  #: (row, amount, term): turns their coefficients into the amounts
    sun_series: np.ndarray  #: (row, power, channel): ln irradiance in powers 1 and up of a wavelength shift
    #: (row, power, amount, channel): the terms in powers 1 and 2 of that shift; 0 for weak absorbers
    term_series: np.ndarray
    brightness: np.ndarray  #: 1 for the channels that give the reflectance, else 0


def _series(values: np.ndarray) -> np.ndarray:
    """Coefficients (row, power from 1 up, channel) of the polynomial through values at 0 and _OFFSETS_NM."""
    inverse = np.linalg.inv(_OFFSETS_NM[:, None] ** np.arange(1, _OFFSETS_NM.size + 1))
    return inverse @ (values[..., 1:] - values[..., :1]).mT


def references(setup: FitSetup, calibration: Calibration, convolve: Convolution) -> References:
    """The terms of the fit in each row's channels.

    An absorber's term is -[slit * (F sigma)] / [slit * F]: its cross section, weighted within the slit by the
    solar spectrum F. That is the solar I0 correction in the limit of weak absorption.
    """
    grid = setup.grid
    sun = solar_irradiance(grid.grid_nm)
    raman = redistribute(sun, grid)
    absorbed = [-sun * absorber.optical_depth(grid.grid_nm) for absorber in setup.absorbers]

    # Each spectrum as the channels see it, at each shift: (row, channel, shift).
    at_shifts = [shifted(spectrum, grid, [0, *_OFFSETS_NM]) for spectrum in (sun, *absorbed, raman)]
    on_its_way_out = np.array([raman, sun]) * setup.raman_transmission
    convolved = convolve(np.vstack([*at_shifts, on_its_way_out], dtype=np.float32))
    seen_sun, *seen_terms = np.split(convolved[..., :-2], len(at_shifts), axis=-1)
    ratios = [term / seen_sun for term in seen_terms]
    ring = filling_in(convolved[..., -2], convolved[..., -1])

    fitted = np.isfinite(calibration.log_response) & calibration.usable[:, None]
    position = setup.window.position(calibration.wavelength_nm)
    cross_sections = [ratio[..., 0] for ratio in ratios[:-1]]
    polynomial = [position**power for power in range(setup.polynomial_degree + 1)]
    design = np.stack([*cross_sections, ring, *polynomial], axis=-1) * fitted[..., None]
    design[~calibration.usable] = np.eye(*design.shape[1:])  # anything that can be inverted
    orthonormal, triangle = np.linalg.qr(design)
    orthonormal = _float32(orthonormal * fitted[..., None])

    follows_shift = [absorber.strong for absorber in setup.absorbers] + [True]
    term_series = [
        _series(ratio)[:, :2] * follows for ratio, follows in zip(ratios, follows_shift, strict=True)
    ]
    reddest = np.where(fitted, calibration.wavelength_nm, 0).max(axis=1, keepdims=True)
    return References(
        fitted=fitted,
        position=_float32(position),
        log_sun=_float32(np.log(seen_sun[..., 0]) + np.nan_to_num(calibration.log_response)),
        orthonormal=orthonormal,
        products=(orthonormal[..., None] * orthonormal[..., None, :]).reshape(*fitted.shape, -1),
        leverage=np.square(orthonormal).sum(axis=-1),
        to_amounts=_float32(np.linalg.inv(triangle)[:, : len(ratios)]),
        sun_series=_float32(_series(np.log(seen_sun))),
        term_series=_float32(np.stack(term_series, axis=2)),
        brightness=_float32(fitted & (calibration.wavelength_nm >= reddest - _BRIGHTNESS_CHANNELS_NM)),
    )


def _float32(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)
