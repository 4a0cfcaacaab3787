"""The report of ``amfnet wavelengths``."""

from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from amfnet.plot.style import figure_style
from amfnet.reports.error_table import statistics_table
from amfnet.reports.page import Picture, Section, Table, write_report
from amfnet.validation.amf_errors import statistics
from amfnet.validation.wavelengths import METHODS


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
