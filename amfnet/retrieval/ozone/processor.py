"""Total ozone for the blocks of one level-1 file: the steps of the retrieval, in order."""

import json
import logging
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.auxiliary.slit import read_slit
from amfnet.data.level2.files import build_level2
from amfnet.physics.absorbers import ozone_at_any_temperature
from amfnet.physics.units import sun_distance_au
from amfnet.retrieval import quality
from amfnet.retrieval.fit.calibration import calibrate
from amfnet.retrieval.fit.doas import Fit
from amfnet.retrieval.fit.radiances import Radiances
from amfnet.retrieval.fit_fields import fit_fields
from amfnet.retrieval.ozone.slant import OzoneFit, SlantColumns
from amfnet.retrieval.ozone.vertical import JointInput, Method, ozone_columns
from amfnet.retrieval.pixels import ASSUMPTIONS, GivenPixels, complete
from amfnet.retrieval.settings import BLOCK_PIXELS, Settings
from amfnet.retrieval.user_fields import UserFields

_PLAUSIBLE_TEMPERATURE_K = (160.0, 310.0)  # the ozone layer's own range, and some 25 K for noise
_log = logging.getLogger(__name__)


class OzoneProcessor:
    """Reads the files that the settings name. ``prepare`` then gives what the blocks of one file share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.method = Method.load(settings)
        self.measured_slit = read_slit(settings.slit) if settings.slit else None
        self.user_fields = UserFields(settings, "o3")

    def prepare(self, level1: xr.Dataset) -> "OzoneSwath":
        return OzoneSwath(self, level1)


class OzoneSwath:
    """One calibrated file. ``retrieve`` may be called from several threads."""

    def __init__(self, processor: OzoneProcessor, level1: xr.Dataset) -> None:
        self._settings, self._method = processor.settings, processor.method
        algorithm, slit = self._method.algorithm, processor.measured_slit
        basis = algorithm.weights.basis
        _log.info("algorithm %s, with the weights %s", algorithm.name, algorithm.weights.path)
        self._user_fields = processor.user_fields.load(level1, basis.window.centre_nm)
        self._calibration = calibrate(level1, basis.window, ozone_at_any_temperature(basis.ozone), slit)
        _log.info("calibrated %d of %d rows", self._calibration.usable.sum(), self._calibration.usable.size)
        self._fit = OzoneFit(self._calibration, algorithm.short, level1)
        self._joint = algorithm.joint_fit(level1, self._calibration, slit)
        self._attributes = self._described(level1)
        _log.info("assumptions: %s", self._attributes["assumptions"])

        needed = [self._calibration.channels] + ([self._joint.channels] if self._joint else [])
        #: The spectral channels of level 1 that a block must hold.
        self.channels = slice(min(part.start for part in needed), max(part.stop for part in needed))
        self.block_pixels = BLOCK_PIXELS if self._joint else 2 * BLOCK_PIXELS  # in about the same memory

    def retrieve(self, block: xr.Dataset) -> xr.Dataset:
        """Level 2 for some scanlines of level 1."""
        given = self._user_fields.with_albedo(GivenPixels.of_level1(block), block)
        pixels, flags = complete(given, self._method.algorithm.weights.domain)
        pixels = self._user_fields.with_apriori(pixels, block)

        measured, flags, fields, joint = self._fitted(block, flags)
        block = block.drop_dims("spectral_channel")  # The spectra take much memory.
        columns = ozone_columns(self._method, pixels, measured, flags, joint)
        if (of_joint := columns.ozone_effective_temperature) is not None:
            of_doas = fields["ozone_effective_temperature"]
            fields["ozone_effective_temperature"] = np.where(np.isnan(of_joint), of_doas, of_joint)
        return build_level2(block, dict(sorted((columns.arrays() | fields).items())), self._attributes)

    def _fitted(
        self, block: xr.Dataset, flags: np.ndarray
    ) -> tuple[SlantColumns, np.ndarray, dict[str, np.ndarray], JointInput | None]:
        """All that is taken from the spectra: with the DOAS fit's flags added, and its level-2 fields."""
        fit, measured = self._slant_columns(block)
        flags = flags | self._fit_flags(fit, measured)
        of_ozone = {
            "ozone_slant_column": measured.slant_du,
            "ozone_slant_column_uncertainty": measured.slant_error_du,
            "ozone_effective_temperature": measured.temperature_k,
        }
        fields = fit_fields(
            fit, self._calibration, self._fit.references, flags, of_ozone, self._settings.residuals
        )
        if self._joint is None:
            return measured, flags, fields, None
        spectra = self._joint.spectra(self._radiances(block, self._joint.channels), fit)
        return measured, flags, fields, JointInput(self._joint, spectra)

    def _radiances(self, block: xr.Dataset, channels: slice) -> Radiances:
        """In these channels of the file."""
        in_block = slice(channels.start - self.channels.start, channels.stop - self.channels.start)
        return Radiances.of_block(block.isel(spectral_channel=in_block))

    def _slant_columns(self, block: xr.Dataset) -> tuple[Fit, SlantColumns]:
        spectra = self._radiances(block, self._calibration.channels)
        fit, measured = self._fit(spectra.radiance, spectra.noise, spectra.known_shift_nm)
        if self._calibration.from_atlas and measured.reflectance is not None:  # The atlas is for 1 AU.
            distance_au = sun_distance_au(block.variables["time"].values).repeat(block.sizes["ground_pixel"])
            measured.reflectance.log_ratio[:] += 2 * np.log(distance_au)
        return fit, measured

    def _fit_flags(self, fit: Fit, measured: SlantColumns) -> np.ndarray:
        coldest, warmest = _PLAUSIBLE_TEMPERATURE_K
        plausible = (measured.temperature_k > coldest) & (measured.temperature_k < warmest)
        return quality.fit_flags(fit, self._calibration, measured.slant_du > 0, plausible)

    def _described(self, level1: xr.Dataset) -> dict[str, str]:
        """The attributes that say how level 2 was made."""
        settings, algorithm, window = self._settings, self._method.algorithm, self._fit.setup.window
        choices = {"algorithm": algorithm.name, "climatology": Path(self._method.climatology.name).name}
        details = {
            "fit_window_nm": [window.low_nm, window.high_nm],
            "slit_file": Path(settings.slit).name if settings.slit else None,
            "weights_file": Path(settings.weights).name if settings.weights else None,
            "kernels": settings.kernels,
        }
        if settings.apriori or "ozone_profile_apriori" in level1:
            details["apriori"] = Path(settings.apriori).name if settings.apriori else "level 1"
        if settings.albedo:
            details["albedo_file"] = Path(settings.albedo).name
        where_absent = ASSUMPTIONS
        if self._joint:
            details["joint_window_nm"] = [self._joint.window.low_nm, self._joint.window.high_nm]
            where_absent = ASSUMPTIONS | self._joint.assumptions()

        from_files = {"slit_fwhm": settings.slit, "surface_albedo": settings.albedo}
        absent = [name for name in where_absent if name not in level1 and not from_files.get(name)]
        assumptions = [where_absent[name] for name in absent] + self._fit.assumptions
        return choices | {
            "settings": json.dumps(choices | details),
            "weights_sha256": algorithm.weights.sha256,
            "assumptions": "; ".join(assumptions) or "none",
        }
