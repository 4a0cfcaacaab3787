"""The AMF wavelength study of Spurr et al. (2010), by direct RT, with the spectral AMF beside it."""

from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from amfnet._runtime.progress import in_order
from amfnet.emulator.basis import SPAN
from amfnet.errors import InputError
from amfnet.physics.layers import SEA_LEVEL_HPA
from amfnet.physics.profiles import v7_profile
from amfnet.physics.scenes import Atmospheres
from amfnet.retrieval.swath import retrieve
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model, Spectra
from amfnet.validation.amf_errors import Bench
from amfnet.validation.closed_loop import DEFAULT_STRIDE, level1_of

#: The report's solar zenith angles and range of wavelengths; its views and columns, thinned.
SOLAR_ZENITHS_DEG = (15.0, 30.0, 43.0, 54.0, 63.0, 70.0, 76.0, 81.0, 85.0, 87.0)
COLUMNS_DU = (125.0, 215.0, 305.0, 395.0, 485.0, 575.0)
_VIEWS = np.array(list(product((13.0, 44.0), (30.0, 90.0, 150.0)))).T
_SEARCHED = (SPAN.grid_nm >= 325) & (SPAN.grid_nm <= 327.5)
METHODS = {
    "325.0": "325.0 nm (GDP 3)",
    "325.5": "325.5 nm (GDP 4)",
    "fit": "cos SZA fit",
    "spectral": "spectral AMF",
}


def cosine_fit(solar_zenith_deg: np.ndarray, optimal_nm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """p and q of wavelength = p cos SZA + q, through the first and the last angle (their eqs. 6 and 7)."""
    cosine = np.cos(np.radians(solar_zenith_deg))
    slope = (optimal_nm[0] - optimal_nm[-1]) / (cosine[0] - cosine[-1])
    return slope, optimal_nm[-1] - slope * cosine[-1]


def optimal_wavelength(wavelength_nm: np.ndarray, amf: np.ndarray, true_amf: float) -> float:
    """The shortest wavelength at which the AMF equals the true one, or else where it comes closest.

    The AMF follows the ozone bands and may cross more than once; the first crossing varies smoothly.
    """
    gap = amf - true_amf
    if (crossings := np.flatnonzero(gap[:-1] * gap[1:] <= 0)).size:
        return float(wavelength_nm[crossings[0] + np.abs(gap[crossings[0] :][:2]).argmin()])
    return float(wavelength_nm[np.abs(gap).argmin()])


def _solve(model: Model, atmosphere: Atmosphere) -> Spectra:
    return model.full_spectra(atmosphere, _VIEWS[0], _VIEWS[1], DEFAULT_STRIDE)


def _clear_skies(
    zenith_deg: np.ndarray, column_du: np.ndarray, latitude_deg: float, albedo: float
) -> Atmospheres:
    """Over the sea, each seen from all the views."""
    count = zenith_deg.size
    return Atmospheres(
        solar_zenith_deg=zenith_deg,
        viewing_zenith_deg=np.tile(_VIEWS[0], (count, 1)),
        relative_azimuth_deg=np.tile(_VIEWS[1], (count, 1)),
        albedo=np.full(count, albedo, float),
        pressure_hpa=np.full(count, SEA_LEVEL_HPA),
        latitude_deg=np.full(count, latitude_deg, float),
        land_fraction=np.zeros(count),
        ozone_du=v7_profile(column_du, latitude_deg),
    )


def _amf_at(wavelength_nm: np.ndarray | float, amf: np.ndarray) -> np.ndarray:
    """Each AMF spectrum (scene, SPAN.grid_nm) at its own wavelength."""
    pairs = zip(np.broadcast_to(wavelength_nm, len(amf)), amf, strict=True)
    return np.array([np.interp(at, SPAN.grid_nm, spectrum) for at, spectrum in pairs])


def study(
    bench: Bench,
    latitude_deg: float,
    albedo: float,
    slit_nm: float,
    zeniths_deg: tuple[float, ...] = SOLAR_ZENITHS_DEG,
    columns_du: tuple[float, ...] = COLUMNS_DU,
) -> xr.Dataset:
    """True AMF, optimal wavelength and AMF errors by solar zenith angle and column; means over the views.

    The true AMF is the slant column fitted to a direct-RT spectrum, over the column that made it.
    """
    zenith, column = np.array(list(product(zeniths_deg, columns_du))).T
    shape = len(zeniths_deg), len(columns_du), _VIEWS.shape[1]
    states = _clear_skies(zenith, column, latitude_deg, albedo)
    scenes = states.one_per_view()
    if np.isnan(bench.emulated(scenes)).any():
        raise InputError(f"{bench.emulator.path}: the study's scenes lie outside the domain of these weights")
    atmospheres = [Atmosphere.of(states, index) for index in range(zenith.size)]
    spectra = in_order(partial(_solve, bench.model), atmospheres, "Spectra", bench.workers)
    amf = np.vstack([part.amf for part in spectra])
    log_radiance = np.vstack([part.log_radiance for part in spectra])
    level2 = retrieve(
        level1_of(scenes, np.exp(log_radiance), (slit_nm,)),
        "spectral",
        climatology="toms-v7",
        weights=bench.emulator.path,
    )
    true = level2["ozone_slant_column"].to_numpy()[:, 0] / scenes.ozone_du.sum(axis=1)

    found = [
        optimal_wavelength(SPAN.grid_nm[_SEARCHED], row[_SEARCHED], value)
        for row, value in zip(amf, true, strict=True)
    ]
    optimal = np.reshape(found, shape).mean(axis=-1)
    slope, intercept = cosine_fit(np.array(zeniths_deg), optimal)
    fitted = np.cos(np.radians(zeniths_deg))[:, None] * slope + intercept
    wavelengths = {"325.0": 325.0, "325.5": 325.5, "fit": fitted.repeat(shape[-1])}
    amfs = {name: _amf_at(wavelength_nm, amf) for name, wavelength_nm in wavelengths.items()}
    amfs["spectral"] = (level2["air_mass_factor"] * level2["ring_factor"]).to_numpy()[:, 0]
    errors = [100 * (amfs[name] / true - 1).reshape(shape).mean(axis=-1) for name in METHODS]
    grid = ("solar_zenith_deg", "ozone_du")
    return xr.Dataset(
        {
            "true_amf": (grid, true.reshape(shape).mean(axis=-1)),
            "optimal_nm": (grid, optimal),
            "fitted_nm": (grid, fitted),
            "p_nm": ("ozone_du", slope),
            "q_nm": ("ozone_du", intercept),
            "error_percent": (("method", *grid), np.array(errors)),
        },
        {"solar_zenith_deg": list(zeniths_deg), "ozone_du": list(columns_du), "method": list(METHODS)},
        {"latitude_deg": latitude_deg, "albedo": albedo, "slit_fwhm_nm": slit_nm},
    )
