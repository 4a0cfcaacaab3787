"""A model's file, and Sentinel-5P's NO2 product in its published layout. No real file was at hand."""

import netCDF4
import numpy as np
import xarray as xr

from tests.retrieval.no2.scenes import TIME

MOL_M2 = 6.02214e19  # molecules cm-2
#: 1 ppb over 1 hPa, from 0.789 DU per ppm (Ziemke et al. 2001, JGR 106, 9853).
PER_PPB_HPA = 0.7891e-3 * 2.6867e16
LEVELS_HPA = np.array([1000, 950, 925, 900, 850, 800, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30,
                       20, 10, 7, 5, 3, 2, 1.0])  # fmt: skip


def city_ppb(hpa):
    return 6 * np.exp((hpa - 1000) / 70) + 0.02 + 6 * np.exp(-(np.log(hpa / 8) ** 2) / 1.5)


def model(ppb=city_ppb, levels_hpa=LEVELS_HPA, kelvin=None, day=TIME, latitudes=(-90, 0, 90)):
    """As CAMS has it, with one profile everywhere."""
    dims = ("time", "level", "latitude", "longitude")
    ones = np.ones((2, 1, len(latitudes), 4), np.float32)
    mass = ppb(levels_hpa) * 1e-9 * 46.0055 / 28.9644
    variables = {"no2": (dims, ones * mass[:, None, None], {"units": "kg kg**-1"})}
    if kelvin is not None:
        variables["t"] = dims, ones * (kelvin + 0 * levels_hpa)[:, None, None], {"units": "K"}
    axes = {
        "time": (day + np.array([-3, 3], "timedelta64[h]")).astype("datetime64[ns]"),
        "level": ("level", levels_hpa, {"units": "hPa"}),
        "latitude": np.array(latitudes, float),
        "longitude": [0.0, 90, 180, 270],
    }
    return xr.Dataset(variables, axes)


def written(dataset, path):
    dataset.to_netcdf(path)
    return path


_SIGMA = np.r_[np.linspace(1, 0.8, 9), np.linspace(0.74, 0.14, 11), np.geomspace(0.1, 2e-4, 14), 0]
EDGE_B = np.where(_SIGMA > 0.1, (_SIGMA - 0.1) / 0.9, 0)
EDGE_A_PA = (_SIGMA - EDGE_B) * 101325
TROPOPAUSE_LAYER = 18
SHAPE = (3, 4)
_INPUT, _RESULTS = "SUPPORT_DATA/INPUT_DATA", "SUPPORT_DATA/DETAILED_RESULTS"
_GEOLOCATIONS = "SUPPORT_DATA/GEOLOCATIONS"
#: name -> group, unit, value
PRODUCT = {
    "latitude": ("", "degrees_north", 45 + 0.05 * np.arange(3)[:, None]),
    "longitude": ("", "degrees_east", 10 + 0.05 * np.arange(4)),
    "nitrogendioxide_tropospheric_column": ("", "mol m-2", 8e15 / MOL_M2),
    "air_mass_factor_troposphere": ("", "1", 1.2),
    "air_mass_factor_total": ("", "1", 1.6),
    "solar_zenith_angle": (_GEOLOCATIONS, "degree", 40.0),
    "viewing_zenith_angle": (_GEOLOCATIONS, "degree", 20.0),
    "solar_azimuth_angle": (_GEOLOCATIONS, "degree", -160.0),
    "viewing_azimuth_angle": (_GEOLOCATIONS, "degree", 80.0),
    "nitrogendioxide_stratospheric_column": (_RESULTS, "mol m-2", 3e15 / MOL_M2),
    "nitrogendioxide_slant_column_density_precision": (_RESULTS, "mol m-2", 9e-6),
    "air_mass_factor_stratosphere": (_RESULTS, "1", 2.4),
    "cloud_fraction_crb_nitrogendioxide_window": (_RESULTS, "1", 0.06),
    "surface_pressure": (_INPUT, "Pa", 99000.0),
    "surface_albedo_nitrogendioxide_window": (_INPUT, "1", 0.05),
    "cloud_pressure_crb": (_INPUT, "Pa", 72000.0),
    "cloud_albedo_crb": (_INPUT, "1", 0.8),
    "scene_albedo": (_INPUT, "1", 0.7),
    "apparent_scene_pressure": (_INPUT, "Pa", 98500.0),
    # Of the cloud product's window, and not to be read.
    "cloud_fraction_crb": (_INPUT, "1", 0.5),
    "surface_albedo": (_INPUT, "1", 0.3),
}


def write_product(path, kernel=1.0, snow_ice_flag=255, qa_value=1.0, without=(), **values):
    pixel = ("time", "scanline", "ground_pixel")
    day = TIME.astype("datetime64[D]")
    with netCDF4.Dataset(path, "w") as file:
        file.time_reference, file.orbit = f"{day}T00:00:00Z", np.int32(28512)
        product = file.createGroup("PRODUCT")
        for name, size in zip((*pixel, "layer", "vertices"), (1, *SHAPE, 34, 2), strict=True):
            product.createDimension(name, size)
        delta = product.createVariable("delta_time", "i4", pixel[:2])
        delta.units, delta[0] = f"milliseconds since {day} 00:00:00", 43_200_000 + 840 * np.arange(SHAPE[0])
        for name, (group, units, value) in PRODUCT.items():
            if name not in without:
                variable = product.createVariable(
                    f"{group}/{name}".lstrip("/"), "f4", pixel, fill_value=9.96921e36
                )
                variable.units = units
                variable[0] = np.ma.masked_invalid(values.get(name, value) + np.zeros(SHAPE))
        for name, edges, units in (("a", EDGE_A_PA, "Pa"), ("b", EDGE_B, "1")):
            constant = product.createVariable(f"tm5_constant_{name}", "f4", ("layer", "vertices"))
            constant.units, constant[:] = units, np.c_[edges[:-1], edges[1:]]
        product.createVariable("tm5_tropopause_layer_index", "i4", pixel, fill_value=-2147483647)[:] = (
            TROPOPAUSE_LAYER
        )
        product.createVariable(f"{_INPUT}/snow_ice_flag", "u1", pixel, fill_value=254)[:] = snow_ice_flag
        if kernel is not None:
            product.createVariable("averaging_kernel", "f4", (*pixel, "layer"))[:] = kernel
        quality = product.createVariable("qa_value", "u1", pixel, fill_value=255)
        quality.scale_factor = np.float32(0.01)
        quality[:] = qa_value
    return path
