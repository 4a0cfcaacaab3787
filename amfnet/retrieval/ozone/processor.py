"""Total ozone for the blocks of one level-1 file: the steps of the retrieval, in order."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.auxiliary.slit import read_slit
from amfnet.data.level2.files import build_level2
from amfnet.data.level2.flags import Flag
from amfnet.physics.absorbers import ozone_at_any_temperature
from amfnet.physics.units import sun_distance_au
from amfnet.retrieval import quality
from amfnet.retrieval.fit.calibration import Calibration, calibrate
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.ozone.slant import OzoneFit, SlantColumns
from amfnet.retrieval.ozone.vertical import Method, ozone_columns
from amfnet.retrieval.pixels import ASSUMPTIONS, GivenPixels, complete
from amfnet.retrieval.settings import Settings

_PLAUSIBLE_TEMPERATURE_K = (160.0, 310.0)  # the ozone layer's own range, and some 25 K for noise
_NO_FIT = Flag.BAD_RADIANCE | Flag.CALIBRATION_FAILED | Flag.NIGHT


class OzoneProcessor:
    """Reads the files that the settings name. ``prepare`` then gives what the blocks of one file share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.method = Method.load(settings)
        self.measured_slit = read_slit(settings.slit) if settings.slit else None

    def prepare(self, level1: xr.Dataset) -> "OzoneSwath":
        basis = self.method.algorithm.weights.basis
        calibration = calibrate(
            level1, basis.window, ozone_at_any_temperature(basis.ozone), self.measured_slit
        )
        fit = OzoneFit(calibration, self.method.algorithm.short, level1)
        return OzoneSwath(self.method, calibration, fit, self._attributes(level1, fit.assumptions))

    def _attributes(self, level1: xr.Dataset, corrections: list[str]) -> dict[str, str]:
        """How level 2 was made."""
        settings, algorithm = self.settings, self.method.algorithm
        window = algorithm.weights.basis.window
        choices = {"algorithm": algorithm.name, "climatology": Path(self.method.climatology.name).name}
        details = {
            "fit_window_nm": [window.low_nm, window.high_nm],
            "slit_file": Path(settings.slit).name if settings.slit else None,
            "weights_file": Path(settings.weights).name if settings.weights else None,
            "kernels": settings.kernels,
        }
        present = {*level1.variables, *(["slit_fwhm"] if settings.slit else [])}
        assumptions = [text for name, text in ASSUMPTIONS.items() if name not in present]
        return choices | {
            "settings": json.dumps(choices | details),
            "weights_sha256": algorithm.weights.sha256,
            "assumptions": "; ".join(assumptions + corrections) or "none",
        }


class OzoneSwath:
    """One calibrated file. ``retrieve`` may be called from several threads."""

    def __init__(
        self, method: Method, calibration: Calibration, fit: OzoneFit, attributes: dict[str, str]
    ) -> None:
        self._method, self._calibration, self._attributes = method, calibration, attributes
        self._fit = fit
        #: The spectral channels of level 1 that a block must hold.
        self.channels = calibration.channels

    def retrieve(self, block: xr.Dataset) -> xr.Dataset:
        """Level 2 for some scanlines of level 1."""
        pixels, flags = complete(GivenPixels.of_level1(block), self._method.algorithm.weights.domain)
        fit, measured = self._slant_columns(block)
        flags |= self._fit_flags(fit, measured)
        columns = ozone_columns(self._method, pixels, measured, flags)

        of_the_fit = {
            "ozone_slant_column": measured.slant_du,
            "ozone_slant_column_uncertainty": measured.slant_error_du,
            "ozone_effective_temperature": measured.temperature_k,
            "wavelength_shift": by_pixel(fit.shift_nm),
            "fit_rms": by_pixel(fit.rms),
        }
        fields = {name: np.where(flags & _NO_FIT, np.nan, values) for name, values in of_the_fit.items()}
        fields |= columns.arrays() | self._slit_fields()
        return build_level2(block, dict(sorted(fields.items())), self._attributes)

    def _slant_columns(self, block: xr.Dataset) -> tuple[Fit, SlantColumns]:
        def by_row(name: str) -> np.ndarray:
            return block.variables[name].values.swapaxes(0, 1)

        noise = by_row("radiance_noise") if "radiance_noise" in block else None
        known_shift_nm = by_row("wavelength_offset") if "wavelength_offset" in block else None
        fit, measured = self._fit(by_row("radiance"), noise, known_shift_nm)
        if self._calibration.from_atlas and measured.reflectance is not None:  # The atlas is for 1 AU.
            distance_au = sun_distance_au(block.variables["time"].values).repeat(block.sizes["ground_pixel"])
            measured.reflectance.log_ratio[:] += 2 * np.log(distance_au)
        return fit, measured

    def _fit_flags(self, fit: Fit, measured: SlantColumns) -> np.ndarray:
        coldest, warmest = _PLAUSIBLE_TEMPERATURE_K
        plausible = (measured.temperature_k > coldest) & (measured.temperature_k < warmest)
        flags = quality.fit_flags(fit, measured.slant_du > 0, plausible)
        failure = Flag.CALIBRATION_FAILED
        if self._calibration.from_atlas:  # The radiance is what failed to calibrate.
            failure |= Flag.BAD_RADIANCE
        scanlines = fit.rms.shape[1]
        return np.where(np.tile(self._calibration.usable, scanlines), flags, failure)

    def _slit_fields(self) -> dict[str, np.ndarray]:
        """By row. A tabulated slit has only a width."""
        fwhm, shape, asymmetry = np.where(
            self._calibration.usable, self._calibration.slit_parameters.T, np.nan
        )
        return {"slit_fwhm": fwhm, "slit_shape": shape, "slit_asymmetry": asymmetry}
