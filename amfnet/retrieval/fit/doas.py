"""The DOAS fit (Spurr et al. 2005, eq. 1), for any list of absorbers: its steps, results and errors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.physics.records import Record
from amfnet.retrieval.fit.bad_channels import bad_channels
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.least_squares import Pixels, Solution, solve
from amfnet.retrieval.fit.radiances import Radiances, sampled
from amfnet.retrieval.fit.references import MAX_SHIFT_NM, References
from amfnet.retrieval.fit.spectra import LEAST_GOOD_SHARE, log_spectra
from amfnet.retrieval.fit.stray_light import Evidence, StrayLight, evidence

_LARGE_NM = np.array([0.03, 0.06])  # a shift and a squeeze that call for _moved_to_the_grid
_SHIFT_SLACK_NM = 0.02  # so that noise does not flag a shift of just MAX_SHIFT_NM
# Stray light is measured on about so many pixels, within these numbers of scanlines, and not at the lowest
# sun.
_SAMPLED_PIXELS, _SAMPLED_SCANLINES, _SAMPLED_ZENITH_DEG = 4096, (16, 256), 82.0
_OFFSET_PASSES = 3  # the offset's effect is not quite linear
_SETTLED_OFFSET = 5e-4

_RING = -1  # among the amounts


@dataclass(frozen=True)
class Fit(Record):
    """Arrays start with (row, scanline).

    A gain (..., channel) is the change in a result per unit change in ln radiance in each channel. It applies
    the pixel's own fit, with its weights and rejected channels, to a modelled spectrum on the row's grid.
    """

    slant_columns: np.ndarray  #: (..., absorber), in each absorber's unit
    slant_errors: np.ndarray  #: (..., absorber), one sigma
    ring: np.ndarray  #: the coefficient of the Ring spectrum
    #: A channel's true wavelength is its row's + shift + squeeze x position. The shift includes a known one.
    shift_nm: np.ndarray
    squeeze_nm: np.ndarray
    registered: np.ndarray  #: shift and squeeze converged, within their limits
    offset: np.ndarray  #: the stray light that was taken off, as a share of the mean radiance
    rms: np.ndarray  #: of the residual in ln radiance
    noise_rms: np.ndarray  #: what the stated noise alone would give; 0 if there is none
    good: np.ndarray  #: (..., channel): those that took part
    good_share: np.ndarray  #: of the row's channels
    brightness: np.ndarray  #: mean ln(radiance / irradiance) at the window's red end
    slant_gain: np.ndarray  #: of the first absorber's slant column
    ring_gain: np.ndarray
    brightness_gain: np.ndarray
    #: (..., channel): the fitted ln(radiance / irradiance) on the row's grid, without shift and stray light
    model: np.ndarray
    residual: np.ndarray  #: (..., channel): measured less fitted; it means nothing where not ``good``


def _moved_to_the_grid(references: References, pixels: Pixels, found: Solution) -> Solution:
    """The solution, with that of a much shifted spectrum replaced by the fit of what it would be unshifted.

    The gains are for the row's grid, and what the fit's terms leave out weighs otherwise in a shifted window:
    with a wide slit and a low sun by over 1 % of the slant column. So the fuller model moves the spectrum.
    """

    def large(solution: Solution) -> np.ndarray:
        return (np.abs(solution.registration) * references.reach_nm > _LARGE_NM).any(axis=1)

    far = np.flatnonzero(large(found) & found.settled)
    if far.size:
        shifted = pixels.picked(far)._replace(known_shift=found.registration[far, 0])
        fuller = solve(references.fuller_model, shifted)
        truly = large(fuller)  # The misfit itself may have passed for a shift.
        on_grid = shifted._replace(values=fuller.unshifted + fuller.residual, known_shift=np.zeros(far.size))
        again = solve(references.model, on_grid.picked(truly))
        found.overwrite(
            far[truly], again._replace(registration=fuller.registration[truly], settled=fuller.settled[truly])
        )
    return found


class _Block:
    """The fit of a block of spectra, step by step. It holds them as flat pixels, row after row."""

    def __init__(self, references: References, measured: Radiances) -> None:
        """Fit without stray light."""
        spectra = log_spectra(measured.radiance, measured.noise, references.log_sun, references.fitted)
        self._references, self._shape = references, spectra.noise_stated.shape
        values, weights = (array.reshape(-1, array.shape[-1]) for array in (spectra.values, spectra.weights))
        row = np.arange(len(references.fitted)).repeat(self._shape[1])
        self._known_nm = (
            np.zeros(row.size) if measured.known_shift_nm is None else measured.known_shift_nm.ravel()
        )

        good = np.sign(weights)
        self._level = np.vecdot(values, good) / np.maximum(np.vecdot(good, good), 1)
        values -= self._level[:, None] * good  # Values about 0 keep float32 precise.
        self._pixels = Pixels(row, values, weights, self._known_nm / references.reach_nm)

        found = solve(references.model, self._pixels)
        spoilt, bad = bad_channels(references, self._pixels, found, spectra.noise_stated.ravel())
        if spoilt.size:
            weights[spoilt] *= ~bad
            values[spoilt] *= ~bad
            found.overwrite(spoilt, solve(references.model, self._pixels.picked(spoilt)))
        self._found = _moved_to_the_grid(references, self._pixels, found)

        self._noise_rms = found.noise(spectra.noise_stated.ravel())
        self._good = weights > 0
        self._offset, self._offset_slant_variance = np.zeros((2, *self._shape), np.float32)

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*self._shape, *values.shape[1:])

    def offset_evidence(self, rows: np.ndarray) -> Evidence:
        """Of the whole offset in these rows, with what is already taken off."""
        found = self._found
        unshifted, level, residual, weights, noise, settled = (
            self._by_row(values)[rows]
            for values in (
                found.unshifted,
                self._level,
                found.residual,
                self._pixels.weights,
                self._noise_rms,
                found.settled,
            )
        )
        left = evidence(self._references, rows, unshifted + level[..., None], residual, weights, noise)
        sound = settled & (self._good_share()[rows] >= LEAST_GOOD_SHARE)
        return left._replace(offset=np.where(sound, left.offset + self._offset[rows], np.nan))

    def take_off(self, stray_light: StrayLight) -> None:
        """Fit again the pixels that have stray light, without it."""
        rows = stray_light.concerned(self._references, self._by_row(self._found.residual * self._good))
        pixel = self._by_row(np.arange(self._level.size))[rows]
        for _ in range(_OFFSET_PASSES if rows.size else 0):
            found = self.offset_evidence(rows)
            offset, variance = stray_light.offsets(rows, found)
            per_offset = np.vecdot(self._found.gains[pixel, 0], found.term)
            self._offset_slant_variance[rows] = np.where(variance > 0, variance * per_offset**2, 0)
            more = offset - self._offset[rows]
            changed = (np.abs(more) > _SETTLED_OFFSET) & np.isfinite(found.offset)
            if not changed.any():
                break
            # The mean radiance holds the light that is to go, and an offset is a share of what stays.
            self._subtract(pixel[changed], (more / (1 + more) * found.mean_radiance)[changed])
            self._offset[rows] += np.where(changed, more, 0)

    def _subtract(self, which: np.ndarray, radiance: np.ndarray) -> None:
        """Take a radiance off every channel of these pixels, and fit them again."""
        pixels = self._pixels.picked(which)
        whole = np.exp(pixels.values + self._level[which, None] + self._references.log_sun[pixels.row])
        pixels.values[:] += np.where(self._good[which], np.log1p(-radiance[:, None] / whole), 0)
        self._pixels.values[which] = pixels.values
        again = solve(self._references.model, pixels)
        self._found.overwrite(which, _moved_to_the_grid(self._references, pixels, again))

    def _good_share(self) -> np.ndarray:
        return (
            self._by_row(self._found.channels) / np.maximum(self._references.fitted.sum(axis=1), 1)[:, None]
        )

    def _slant_errors(self) -> np.ndarray:
        """They follow from the stated noise, or from the residual where that is larger."""
        found = self._found
        by_residual = found.chi_squared / np.maximum(found.channels - self._references.model.unknowns, 1)
        variances = found.variances[:, :_RING] * np.maximum(by_residual, self._noise_rms > 0)[:, None]
        variances[:, 0] += self._offset_slant_variance.ravel()
        return np.sqrt(variances)

    def result(self) -> Fit:
        found, by_row, good = self._found, self._by_row, self._good
        model = found.unshifted + self._level[:, None]
        shift_nm, squeeze_nm = found.registration.T * np.float32(self._references.reach_nm)
        in_limits = np.abs(shift_nm - self._known_nm) < MAX_SHIFT_NM + _SHIFT_SLACK_NM
        brightness_gain = self._references.brightness[:, None] * by_row(good)
        red_channels = np.vecdot(brightness_gain, brightness_gain)
        brightness_gain /= np.maximum(red_channels, 1)[..., None]
        brightness = np.vecdot(brightness_gain, by_row(model + found.residual))
        return Fit(
            slant_columns=by_row(found.amounts[:, :_RING]),
            slant_errors=by_row(self._slant_errors()),
            ring=by_row(found.amounts[:, _RING]),
            shift_nm=by_row(shift_nm),
            squeeze_nm=by_row(squeeze_nm),
            registered=by_row(found.settled & in_limits),
            offset=self._offset,
            rms=by_row(found.rms),
            noise_rms=by_row(self._noise_rms),
            good=by_row(good),
            good_share=self._good_share(),
            brightness=np.where(red_channels > 0, brightness, np.nan),
            slant_gain=by_row(found.gains[:, 0]),
            ring_gain=by_row(found.gains[:, 1]),
            brightness_gain=brightness_gain,
            model=by_row(model),
            residual=by_row(found.residual),
        )


def fit_spectra(
    references: References,
    radiance: np.ndarray,
    noise: np.ndarray | None,
    known_shift_nm: np.ndarray | None = None,
    stray_light: StrayLight | None = None,
) -> Fit:
    """Fit radiances (row, scanline, channel), whose noise has the same shape and unit.

    Channels that are not positive and finite are left out, and so are spikes and saturated ones. A pixel with
    no usable noise is fitted with equal weights. ``known_shift_nm`` (row, scanline) is what level 1 says of a
    spectrum's wavelengths. With no ``stray_light``, none is looked for.
    """
    with np.errstate(all="ignore"):
        block = _Block(references, Radiances(radiance, noise, known_shift_nm))
        if stray_light is not None:
            block.take_off(stray_light)
        return block.result()


def measure_stray_light(
    references: References, calibration: Calibration, level1: xr.Dataset
) -> StrayLight | None:
    """From a sample of scanlines. None with no irradiance: the atlas's errors would pass for stray light."""
    if calibration.from_atlas:
        return None
    rows = np.arange(len(references.fitted))
    count = int(np.clip(_SAMPLED_PIXELS // rows.size, *_SAMPLED_SCANLINES))
    with np.errstate(all="ignore"):
        block = _Block(references, sampled(level1, calibration.channels, count, _SAMPLED_ZENITH_DEG))
        first = StrayLight.of_sample(block.offset_evidence(rows))
        if not first.share.any():
            return first
        block.take_off(first)
        return StrayLight.of_sample(block.offset_evidence(rows))


def by_pixel(values: np.ndarray) -> np.ndarray:
    """(row, scanline, ...) -> (pixel, ...), with the pixels in the order of level 1."""
    return values.swapaxes(0, 1).reshape(-1, *values.shape[2:])
