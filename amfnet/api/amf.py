"""New air mass factors from the user's own profiles."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.amf_inputs.scene_table import SceneTable, read_scene_table
from amfnet.data.amf_inputs.sentinel5p import open_no2_product
from amfnet.data.slant_columns.output import table_frame
from amfnet.errors import InputError, warn
from amfnet.physics.gases import weak_absorber
from amfnet.retrieval.amf.table import TableAmfs, TableSettings
from amfnet.retrieval.amf.user_profiles import meant_as_netcdf
from amfnet.retrieval.no2.recompute import recomputed_blocks
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.swath import joined


def amf(
    source: str | Path | pd.DataFrame,
    apriori: str | Path,
    *,
    albedo: str | Path | None = None,
    gas: str = "no2",
    wavelength_nm: float | None = None,
    kernels: bool = False,
    weights: str | Path | None = None,
    encoding: str | None = None,
    workers: int = 1,
) -> xr.Dataset | pd.DataFrame:
    """New air mass factors and columns for Sentinel-5P NO2 level 2, or for a table of scenes.

    What was assumed or left out comes as an `InputWarning`. For profiles in arrays, see `profile_amf`.

    Args:
        source: A Sentinel-5P NO2 level-2 file, a text table of scenes, or a DataFrame of them.
        apriori: A model's netCDF file of profiles, or a text table of one profile.
        albedo: A gridded climatology, in place of the source's albedo.
        gas: For a table: `no2`, `hcho`, `so2`, `chocho` or `bro`.
        wavelength_nm: For a table. By default, the gas's usual one.
        kernels: Add averaging kernels and the layers' edges.
        weights: A file of box-AMF weights. By default, the shipped one.
        encoding: The code page of a table of scenes that is not Unicode.
        workers: The number of threads, for a level-2 file.

    Returns:
        For a level-2 file, a Dataset of level 2, whose attribute `amf_comparison` says how its AMFs compare
            with the file's. For a table, a DataFrame: its columns, then the results.
    """
    settings = TableSettings(apriori, str(gas).lower(), wavelength_nm, albedo, weights, kernels)
    if not isinstance(source, str | Path | pd.DataFrame):
        raise InputError(f"source: must be a file's name or a DataFrame, not {type(source).__name__}")
    if isinstance(source, pd.DataFrame) or not meant_as_netcdf(source):
        scenes, results = table_results(source, settings, encoding)
        return table_frame(scenes.table, results, source if isinstance(source, pd.DataFrame) else None)
    with open_no2_product(source) as product:
        return joined(recomputed_blocks(product, product_settings(settings), workers))


def product_settings(settings: TableSettings, format: str = "cf") -> Settings:
    """Those for Sentinel-5P's product, which has its own gas and wavelength."""
    if settings.gas != "no2" or settings.wavelength_nm is not None:
        raise InputError("gas and wavelength are for tables of scenes; of level-2 files, only NO2 is read")
    files = {"apriori": settings.apriori, "albedo": settings.albedo, "weights": settings.weights}
    return Settings(gas="no2", kernels=settings.kernels, format=format, **files)  # type: ignore[arg-type]


def table_results(
    source: str | Path | pd.DataFrame, settings: TableSettings, encoding: str | None
) -> tuple[SceneTable, dict[str, np.ndarray]]:
    """The table and its new columns, with warnings. An error if no row gives an air mass factor."""
    weak_absorber(settings.gas)
    scenes = read_scene_table(source, settings.gas, encoding)
    amfs = TableAmfs(scenes, settings)
    notes = amfs.notes
    results = amfs.results()
    unsplit = "total_column" in results and "tropospheric_column" not in results
    if settings.gas == "no2" and unsplit and np.isnan(results["air_mass_factor_stratosphere"]).all():
        notes.append("the profile has no stratosphere, so the slant columns are taken as the troposphere's")
    for note in scenes.notes + [f"{scenes.table.source}: {note}" for note in notes]:
        warn(note)
    return scenes, results
