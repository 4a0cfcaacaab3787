"""Level 1 to level 2: calibrate once, then fit and iterate block by block."""

import json
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from amfnet.data.auxiliary.slit import read_slit
from amfnet.data.level1.files import check_level1
from amfnet.data.level2.files import build_level2
from amfnet.data.level2.flags import Flag
from amfnet.errors import InputError
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.spectra import FIT_WINDOW_NM
from amfnet.physics.units import sun_distance_au, year_fraction
from amfnet.retrieval import pixels as ancillary
from amfnet.retrieval import quality
from amfnet.retrieval.fit.calibration import Calibration, calibrate
from amfnet.retrieval.fit.doas import fit_spectra
from amfnet.retrieval.fit.references import References, references
from amfnet.retrieval.ozone.vertical import Method, vertical_fields

_BLOCK_PIXELS = 8192
_FIT_FIELDS = {
    "ozone_slant_column": "slant_du",
    "ozone_slant_column_uncertainty": "slant_error_du",
    "ozone_effective_temperature": "temperature_k",
    "wavelength_shift": "shift_nm",
    "fit_rms": "rms",
}
_SLIT_FIELDS = {"slit_fwhm": "fwhm_nm", "slit_shape": "shape", "slit_asymmetry": "asymmetry"}


@dataclass(frozen=True)
class _Orbit:
    """What the blocks of one file share."""

    method: Method
    calibration: Calibration
    references: References
    attributes: dict[str, str]

    def retrieve(self, block: xr.Dataset) -> xr.Dataset:
        def values(name: str) -> np.ndarray:
            return block.variables[name].values

        rows, time = block.sizes["ground_pixel"], values("time")
        with np.errstate(invalid="ignore"):
            azimuths = [
                np.where(np.abs(a) <= 360, a, np.nan)
                for a in map(values, ("solar_azimuth_angle", "viewing_azimuth_angle"))
            ]
        given = {
            "solar_zenith_deg": values("solar_zenith_angle"),
            "viewing_zenith_deg": values("viewing_zenith_angle"),
            "relative_azimuth_deg": relative_azimuth(*azimuths),
            "latitude_deg": values("latitude"),
            "longitude_deg": values("longitude"),
            "season": year_fraction(time).repeat(rows),
        } | {name: values(variable) for name, variable in ancillary.OPTIONAL.items() if variable in block}
        pixels, flags = ancillary.complete(
            {n: a.ravel() for n, a in given.items()}, self.method.forward.emulator.domain
        )

        noise = values("radiance_noise").swapaxes(0, 1) if "radiance_noise" in block else None
        by_row = fit_spectra(self.references, values("radiance").swapaxes(0, 1), noise)
        fit = type(by_row)(*(a.swapaxes(0, 1).reshape(flags.size, *a.shape[2:]) for a in by_row))
        if self.calibration.from_atlas:
            fit.brightness[:] += 2 * np.log(sun_distance_au(time)).repeat(rows)
        usable = np.tile(self.calibration.usable, time.size)
        flags |= np.where(usable, quality.fit_flags(fit), Flag.CALIBRATION_FAILED)
        if self.calibration.from_atlas:  # The radiance is what failed to calibrate.
            flags[~usable] |= Flag.BAD_RADIANCE

        fields = vertical_fields(self.method, pixels | fit._asdict(), flags)
        unfitted = flags & (Flag.BAD_RADIANCE | Flag.CALIBRATION_FAILED | Flag.NIGHT) != 0
        fields |= {name: np.where(unfitted, np.nan, getattr(fit, part)) for name, part in _FIT_FIELDS.items()}
        for name, part in _SLIT_FIELDS.items():  # A tabulated slit has only a width.
            fields[name] = np.where(
                self.calibration.usable, getattr(self.calibration.slit, part, np.nan), np.nan
            )
        return build_level2(block, dict(sorted(fields.items())), self.attributes)


def _attributes(
    level1: xr.Dataset, method: Method, slit: str | Path | None, weights: str | Path | None
) -> dict[str, str]:
    present = {*level1.variables, *(["slit_fwhm"] if slit else [])}
    settings = {"algorithm": method.forward.algorithm, "climatology": Path(method.climatology.name).name}
    more = {
        "fit_window_nm": FIT_WINDOW_NM,
        "slit_file": slit and Path(slit).name,
        "weights_file": weights and Path(weights).name,
    }
    return settings | {
        "settings": json.dumps(settings | more | {"kernels": method.kernels}),
        "weights_sha256": method.forward.emulator.sha256,
        "assumptions": "; ".join(text for name, text in ancillary.ASSUMPTIONS.items() if name not in present)
        or "none",
    }


def retrieve_blocks(
    level1: xr.Dataset,
    algorithm: str = "spectral",
    *,
    climatology: str | Path | None = None,
    weights: str | Path | None = None,
    slit: str | Path | None = None,
    kernels: bool = False,
    block_scanlines: int | None = None,
    workers: int = 1,
) -> Iterator[xr.Dataset]:
    """``retrieve``, a block of scanlines at a time. Level 1 is read by the calling thread alone."""
    if workers < 1 or (block_scanlines is not None and block_scanlines < 1):
        raise InputError("workers and block_scanlines must be 1 or more")
    level1, method = check_level1(level1), Method.load(algorithm, climatology, weights, kernels)
    measured_slit = read_slit(slit) if slit else None
    # The matrices are far too small for BLAS threads to pay; blocks are shared out instead.
    with threadpool_limits(1), ThreadPoolExecutor(workers) as pool:
        try:
            calibration = calibrate(level1, method.forward.short.basis.ozone, measured_slit)
        except InputError as error:
            source = level1.encoding.get("source") or level1.attrs.get("input_files", "level 1")
            raise (error if str(source) in str(error) else InputError(f"{source}: {error}")) from None
        orbit = _Orbit(
            method,
            calibration,
            references(calibration, method.forward.short),
            _attributes(level1, method, slit, weights),
        )
        per_scanline = level1[[name for name, v in level1.variables.items() if "scanline" in v.dims]]
        per_scanline = per_scanline.isel(spectral_channel=calibration.channels)
        size = block_scanlines or max(1, _BLOCK_PIXELS // level1.sizes["ground_pixel"])
        pending: deque[Future[xr.Dataset]] = deque()
        for start in range(0, level1.sizes["scanline"], size):
            block = per_scanline.isel(scanline=slice(start, start + size))
            pending.append(pool.submit(orbit.retrieve, block.compute()))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def retrieve(
    level1: xr.Dataset,
    algorithm: str = "spectral",
    *,
    climatology: str | Path | None = None,
    weights: str | Path | None = None,
    slit: str | Path | None = None,
    kernels: bool = False,
    workers: int = 1,
) -> xr.Dataset:
    """Total ozone, as level 2, from level 1 such as ``open_level1`` returns.

    ``algorithm`` is ``spectral``, ``gdp4`` or ``gdp3``. ``climatology`` is ``seasonal`` (the default for
    ``spectral``), ``toms-v7`` (the default for the others) or a CSV file. ``weights`` is a file from
    ``amfnet train``, and ``slit`` a tabulated slit function. ``kernels`` adds averaging kernels and the a
    priori profile. ``workers`` is the number of threads.

    A bad pixel gets a flag and no column. Input that cannot be used at all raises InputError.
    """
    options = {"climatology": climatology, "weights": weights, "slit": slit}
    blocks = list(
        retrieve_blocks(level1, algorithm, **options, kernels=kernels, block_scanlines=None, workers=workers)
    )
    return xr.concat(
        blocks, "scanline", data_vars="minimal", coords="minimal", compat="override", join="override"
    )
