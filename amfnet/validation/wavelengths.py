"""The AMF wavelength study of Spurr et al. (2010), by direct RT, with the spectral AMF beside it."""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from amfnet._runtime.progress import in_order
from amfnet.errors import InputError
from amfnet.physics.layers import SEA_LEVEL_HPA
from amfnet.physics.profiles import v7_profile
from amfnet.physics.scenes import one_per_view
from amfnet.physics.spectra import SPECTRUM_NM
from amfnet.reports.page import Picture, Section, Table, figure_style, write_report
from amfnet.retrieval.swath import retrieve
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model, Spectra
from amfnet.validation.amf_errors import Bench, statistics, statistics_table
from amfnet.validation.closed_loop import DEFAULT_STRIDE, level1_of

#: The report's solar zenith angles and range of wavelengths; its views and columns, thinned.
SOLAR_ZENITHS_DEG = (15.0, 30.0, 43.0, 54.0, 63.0, 70.0, 76.0, 81.0, 85.0, 87.0)
COLUMNS_DU = (125.0, 215.0, 305.0, 395.0, 485.0, 575.0)
_VIEWS = np.array(list(product((13.0, 44.0), (30.0, 90.0, 150.0)))).T
_SEARCHED = (SPECTRUM_NM >= 325) & (SPECTRUM_NM <= 327.5)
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


def study(
    bench: Bench,
    latitude_deg: float,
    albedo: float,
    slit_nm: float,
    zeniths_deg: tuple[float, ...] = SOLAR_ZENITHS_DEG,
    columns_du: tuple[float, ...] = COLUMNS_DU,
) -> xr.Dataset:
    """True AMF, optimal wavelength and AMF errors by solar zenith angle and column; means over the views."""
    zenith, column = np.array(list(product(zeniths_deg, columns_du))).T
    same, shape = np.ones(zenith.size), (len(zeniths_deg), len(columns_du), _VIEWS.shape[1])
    states = {
        "solar_zenith_deg": zenith,
        "albedo": albedo * same,
        "pressure_hpa": SEA_LEVEL_HPA * same,
        "latitude_deg": latitude_deg * same,
        "land_fraction": 0 * same,
        "ozone_du": v7_profile(column, latitude_deg),
        "viewing_zenith_deg": np.outer(same, _VIEWS[0]),
        "relative_azimuth_deg": np.outer(same, _VIEWS[1]),
    }
    scenes = one_per_view(states)
    if np.isnan(bench.emulated(scenes)).any():
        raise InputError(
            f"{bench.emulator._path}: the study's scenes lie outside the domain of these weights"
        )
    atmospheres = [Atmosphere.of(states, index) for index in range(zenith.size)]
    spectra = in_order(partial(_solve, bench.model), atmospheres, "Spectra", bench.workers)
    amf, log_radiance, _ = (np.vstack(parts) for parts in zip(*spectra, strict=True))
    level2 = retrieve(
        level1_of(scenes, np.exp(log_radiance), (slit_nm,)),
        climatology="toms-v7",
        weights=bench.emulator._path,
    )
    true = level2["ozone_slant_column"].to_numpy()[:, 0] / scenes["ozone_du"].sum(axis=1)

    found = [
        optimal_wavelength(SPECTRUM_NM[_SEARCHED], row[_SEARCHED], value)
        for row, value in zip(amf, true, strict=True)
    ]
    optimal = np.reshape(found, shape).mean(axis=-1)
    slope, intercept = cosine_fit(np.array(zeniths_deg), optimal)
    fitted = np.cos(np.radians(zeniths_deg))[:, None] * slope + intercept
    wavelengths = {"325.0": 325.0 * same, "325.5": 325.5 * same, "fit": fitted.ravel()}
    amfs = {
        name: np.array(
            [np.interp(at, SPECTRUM_NM, row) for at, row in zip(values.repeat(shape[-1]), amf, strict=True)]
        )
        for name, values in wavelengths.items()
    }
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


def _maps(fields: dict[str, xr.DataArray], label: str, **colours: object) -> Figure:
    figure = Figure(figsize=(1.2 + 2.9 * len(fields), 3.1))
    for axes, (title, field) in zip(
        figure.subplots(1, len(fields), sharey=True, squeeze=False)[0], fields.items(), strict=True
    ):
        image = axes.imshow(field.T, origin="lower", aspect="auto", **colours)
        axes.set_xticks(
            range(field.shape[0]), [f"{value:g}" for value in field["solar_zenith_deg"].to_numpy()]
        )
        axes.set_yticks(range(field.shape[1]), [f"{value:g}" for value in field["ozone_du"].to_numpy()])
        axes.set(title=title, xlabel="Solar zenith angle (°)")
        axes.grid(False)
    figure.axes[0].set_ylabel("Ozone (DU)")
    figure.colorbar(image, ax=figure.axes, label=label, format="%g")
    return figure


def wavelength_report(folder: Path, result: xr.Dataset) -> pd.DataFrame:
    """Write the report of a ``study``, and return its table of errors."""
    errors, zenith = result["error_percent"], result["solar_zenith_deg"]
    table = pd.DataFrame(
        {"method": label, "solar_zenith": name, **statistics(errors.loc[method][which].to_numpy())}
        for name, which in (("up to 70", zenith <= 70), ("beyond 70", zenith > 70))
        for method, label in METHODS.items()
    )
    fit = result[["p_nm", "q_nm"]].to_dataframe().reset_index()
    optimal = result["optimal_nm"]
    span = {"vmin": float(optimal.min()), "vmax": float(optimal.max())}
    with figure_style():
        sections = [
            Section(
                "AMF errors",
                [
                    f"Clear scenes at sea level: latitude {result.latitude_deg:g}°, albedo "
                    f"{result.albedo:g}, TOMS V7 profiles, maritime aerosol, a Gaussian slit of "
                    f"{result.slit_fwhm_nm:g} nm; means over six views. The true AMF is the slant column "
                    "fitted to a direct-RT spectrum, over the column that made it. The single-wavelength "
                    "AMFs come from direct RT, the spectral AMF from the retrieval.",
                    Picture(
                        _maps(
                            {label: errors.loc[method] for method, label in METHODS.items()},
                            "AMF / true AMF - 1 (%)",
                            cmap="RdBu_r",
                            norm=SymLogNorm(1, vmin=-10, vmax=10),
                        ),
                        "The scale is linear within 1 % and logarithmic beyond.",
                    ),
                    statistics_table(table, "Over the cells of the maps."),
                ],
            ),
            Section(
                "True AMF and optimal wavelength",
                [
                    Picture(
                        _maps({"True AMF": result["true_amf"]}, "AMF"),
                        "Fitted slant column over true column.",
                    ),
                    Picture(
                        _maps(
                            {"Optimal": optimal, "p cos SZA + q": result["fitted_nm"]},
                            "Wavelength (nm)",
                            **span,
                        ),
                        "The first wavelength in 325-327.5 nm whose AMF is the true one, and its fit. Where "
                        "there is none, the one that comes closest is shown.",
                    ),
                    Table(
                        fit,
                        "The fit through the highest and the lowest sun (Spurr et al. 2010, eqs. 6 and 7).",
                        {"ozone_du": ".0f", "p_nm": ".3f", "q_nm": ".3f"},
                    ),
                ],
            ),
        ]
    grids: dict[str, object] = {
        name: result[name].to_numpy()
        for name in ("solar_zenith_deg", "ozone_du", "true_amf", "optimal_nm", "p_nm", "q_nm")
    }
    grids["error_percent"] = dict(zip(METHODS, errors.to_numpy(), strict=True))
    write_report(folder, "The AMF wavelength", sections, result.attrs | {"errors": table} | grids)
    return table
