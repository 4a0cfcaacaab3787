"""Small files in each mission's layout, written from a plain level-1 Dataset with netCDF4 alone.

The layouts are those of docs/instruments.md. No real level-1B file was at hand to copy them from.
"""

import netCDF4
import numpy as np
import xarray as xr

FILL = np.float32(9.96921e36)
ANGLES = ("solar_zenith_angle", "viewing_zenith_angle", "solar_azimuth_angle", "viewing_azimuth_angle")
PIXEL = ("time", "scanline", "ground_pixel")
SPECTRUM = (*PIXEL, "spectral_channel")


def swath(scanlines=6, rows=3, channels=40, start="2021-03-14T12:00:00", seed=0):
    """Level 1 with random values of realistic size. The spectra are noise: nothing can be fitted to them."""
    random = np.random.default_rng(seed)
    pixel = ("scanline", "ground_pixel")

    def field(low, high, units):
        return pixel, random.uniform(low, high, (scanlines, rows)).astype("f4"), {"units": units}

    wavelength = np.linspace(322, 338, channels) + 0.01 * np.arange(rows)[:, None]
    radiance = random.uniform(1e-7, 4e-7, (scanlines, rows, channels)).astype("f4")
    return xr.Dataset(
        {
            "radiance": ((*pixel, "spectral_channel"), radiance, {"units": "mol s-1 m-2 nm-1 sr-1"}),
            "wavelength": (("ground_pixel", "spectral_channel"), wavelength, {"units": "nm"}),
            "time": (
                "scanline",
                np.datetime64(start, "ns") + np.arange(scanlines) * np.timedelta64(840, "ms"),
            ),
            "latitude": field(-60, 60, "degrees_north"),
            "longitude": field(-180, 180, "degrees_east"),
            "solar_zenith_angle": field(20, 70, "degree"),
            "viewing_zenith_angle": field(0, 60, "degree"),
            "solar_azimuth_angle": field(-180, 180, "degree"),
            "viewing_azimuth_angle": field(-180, 180, "degree"),
        }
    )


def with_scene(level1, seed=1):
    """The same with an irradiance, clouds and a surface."""
    random = np.random.default_rng(seed)

    def field(low, high):
        return level1.latitude.dims, random.uniform(low, high, level1.latitude.shape).astype("f4")

    sun = np.broadcast_to(
        random.uniform(2e-6, 3e-6, level1.sizes["spectral_channel"]), level1.wavelength.shape
    )
    return level1.assign(
        irradiance=(level1.wavelength.dims, sun.copy(), {"units": "mol s-1 m-2 nm-1"}),
        cloud_fraction=field(0, 1),
        cloud_pressure=field(300, 700),
        cloud_albedo=field(0.5, 0.9),
        surface_pressure=field(800, 1013),
        surface_albedo=field(0.02, 0.1),
    )


def put(file, path, dims, values, dtype="f4", **attrs):
    """Write a compressed variable, with its dimensions in the highest group that is not the root."""
    values = np.asarray(values)
    values = values.reshape((1,) * (len(dims) - values.ndim) + values.shape)
    parts = path.split("/")
    depth = 1 if parts[0] in ("PRODUCT", "CALIBRATION", "IRRADIANCE") else 2
    owner = file.createGroup("/".join(parts[:depth]))
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in owner.dimensions:
            owner.createDimension(dim, size)
    fill = {"f4": FILL, "i1": -127}.get(dtype)
    variable = file.createVariable(path, dtype, dims, zlib=bool(dims), fill_value=fill)
    variable.setncatts(attrs)
    variable[...] = np.ma.masked_invalid(values) if values.dtype.kind == "f" and dims else values


def _clock(file, group, times, reference_attribute):
    day = times[0].astype("datetime64[D]")
    put(file, f"{group}/delta_time", PIXEL[:2], (times - day) // np.timedelta64(1, "ms"), "i4")
    if reference_attribute:
        file.time_reference = f"{day}T00:00:00Z"
    else:
        seconds = (day - np.datetime64("2010-01-01")) // np.timedelta64(1, "s")
        put(file, f"{group}/time", ("time",), [seconds], "i4", units="seconds since 2010-01-01 00:00:00")


def _polynomial(file, mode, wavelength, dims, scanlines):
    reference = wavelength.shape[1] // 2
    terms = np.polynomial.polynomial.polyfit(np.arange(wavelength.shape[1]) - reference, wavelength.T, 2).T
    terms = np.broadcast_to(terms, (scanlines, *terms.shape))
    put(file, f"{mode}/INSTRUMENT/wavelength_coefficient", (*dims, "n_wavelength_poly"), terms, "f8")
    put(file, f"{mode}/INSTRUMENT/wavelength_reference_column", ("time",), [reference], "i2")


def write_radiance(path, level1, instrument="TROPOMI", band=None, noise_db=None):
    omi = instrument == "OMI"
    mode = f"BAND{band or (2 if omi else 3)}_RADIANCE/STANDARD_MODE"
    shape = level1.radiance.shape
    with netCDF4.Dataset(path, "w") as file:
        put(file, f"{mode}/OBSERVATIONS/radiance", SPECTRUM, level1.radiance, units="mol.m-2.nm-1.sr-1.s-1")
        if noise_db is not None:
            put(file, f"{mode}/OBSERVATIONS/radiance_noise", SPECTRUM, np.full(shape, noise_db), "i1")
        put(file, f"{mode}/OBSERVATIONS/spectral_channel_quality", SPECTRUM, np.zeros(shape), "u1")
        put(file, f"{mode}/OBSERVATIONS/ground_pixel_quality", PIXEL, np.zeros(shape[:2]), "u1")
        _clock(file, f"{mode}/OBSERVATIONS", level1.time.values, omi)
        for name in {"latitude", "longitude", *ANGLES} & set(level1.variables):
            put(file, f"{mode}/GEODATA/{name}", PIXEL, level1[name], units=level1[name].units)
        for name, offsets in (("latitude", [-1, -1, 1, 1]), ("longitude", [-1, 1, 1, -1])):
            corners = level1[name].values[..., None] + 0.02 * np.array(offsets)
            put(file, f"{mode}/GEODATA/{name}_bounds", (*PIXEL, "ncorner"), corners)
        if omi:
            put(file, f"{mode}/OBSERVATIONS/xtrack_quality", PIXEL, np.zeros(shape[:2]), "u2")
            _polynomial(file, mode, level1.wavelength.values, PIXEL, shape[0])
        else:
            dims = ("time", *SPECTRUM[2:])
            put(file, f"{mode}/INSTRUMENT/nominal_wavelength", dims, level1.wavelength, units="1e-09 m")
    return path


def write_irradiance(path, level1, instrument="TROPOMI", band=None, mode="w"):
    omi = instrument == "OMI"
    group = f"BAND{band or (2 if omi else 3)}_IRRADIANCE/STANDARD_MODE"
    dims = ("time", "scanline", "pixel", "spectral_channel")
    with netCDF4.Dataset(path, mode) as file:
        put(file, f"{group}/OBSERVATIONS/irradiance", dims, level1.irradiance, units="mol.m-2.nm-1.s-1")
        put(
            file,
            f"{group}/OBSERVATIONS/spectral_channel_quality",
            dims,
            np.zeros(level1.irradiance.shape),
            "u1",
        )
        _clock(file, f"{group}/OBSERVATIONS", level1.time.values[:1], omi)
        if omi:
            _polynomial(file, group, level1.wavelength.values, dims[:3], 1)
        else:
            put(file, f"{group}/INSTRUMENT/calibrated_wavelength", ("time", *dims[2:]), level1.wavelength)
    return path


def write_clouds(path, level1, product="CLOUD"):
    inputs = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
    group = inputs if product == "O3" else "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
    with netCDF4.Dataset(path, "w") as file:
        for name in ("latitude", "longitude"):
            put(file, f"PRODUCT/{name}", PIXEL, level1[name])
        _clock(file, "PRODUCT", level1.time.values, False)
        put(file, f"{group}/cloud_fraction_crb", PIXEL, level1.cloud_fraction, units="1")
        put(file, f"{group}/cloud_albedo_crb", PIXEL, level1.cloud_albedo, units="1")
        put(file, f"{group}/cloud_pressure_crb", PIXEL, level1.cloud_pressure * 100, units="Pa")
        put(file, f"{inputs}/surface_pressure", PIXEL, level1.surface_pressure * 100, units="Pa")
        if "surface_albedo" in level1:
            put(file, f"{inputs}/surface_albedo", PIXEL, level1.surface_albedo, units="1")
        put(file, f"{inputs}/snow_ice_flag_nise", PIXEL, np.zeros(level1.latitude.shape), "u1")
        if product == "O3":
            put(file, "PRODUCT/ozone_total_vertical_column", PIXEL, np.full(level1.latitude.shape, 0.13))
    return path


def write_gome(path, level1, modes=("MODE_NADIR",), start_attribute=False, precision=None):
    """All rows get the first row's wavelengths, as grid 1 of three. Scanlines alternate between ``modes``."""
    start, channels = 7, level1.sizes["spectral_channel"]
    grids = np.zeros((3, 4, channels + 12)) + np.array([240.0, 311, 405, 595])[:, None]
    grids[:, 1, start : start + channels] = level1.wavelength.values[0] + np.array([-0.03, 0, 0.03])[:, None]
    sun = np.ones(grids.shape[1:])
    sun[1, start : start + channels] = level1.irradiance[0]
    day = level1.time.values[0].astype("datetime64[D]")
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"platform": "ERS-2", "sensor": "GOME", "product_type": "GOM_L1B___"})
        file.time_reference = f"{day}T00:00:00Z"
        put(file, "CALIBRATION/wavelength", ("detector_temperature", "channel", "channel_pixels"), grids)
        put(
            file, "IRRADIANCE/irradiance", ("channel", "spectral_channel"), sun, units=level1.irradiance.units
        )
        put(file, "IRRADIANCE/spectral_index", ("channel",), np.ones(4), "i2")
        for number, mode in enumerate(modes):
            part, band = level1.isel(scanline=slice(number, None, len(modes))), f"{mode}/BAND_2B"
            ones = np.ones(part.latitude.shape)
            put(file, f"{band}/OBSERVATIONS/radiance", SPECTRUM, part.radiance, units=part.radiance.units)
            if precision is not None:
                put(file, f"{band}/OBSERVATIONS/radiance_precision", SPECTRUM, precision)
            put(file, f"{band}/OBSERVATIONS/spectral_index", PIXEL, ones, "i2")
            seconds = (part.time.values - day) / np.timedelta64(1, "s")
            put(file, f"{band}/OBSERVATIONS/delta_time", PIXEL, seconds[:, None] * ones, "f8")
            put(file, f"{band}/GEODATA/latitude", PIXEL, part.latitude)
            put(file, f"{band}/GEODATA/longitude", PIXEL, part.longitude % 360)
            for name in ANGLES:
                put(
                    file,
                    f"{band}/GEODATA/{name}",
                    (*PIXEL, "points"),
                    part[name].values[..., None] + [-5, 0, 5],
                )
            for name in ("cloud_fraction", "cloud_albedo", "cloud_pressure"):
                put(file, f"{band}/CLOUDDATA/{name}", PIXEL, part[name])
            # The US Standard Atmosphere 1976, inverted.
            height_km = 44.3308 * (1 - (part.surface_pressure.astype(float) / 1013.25) ** 0.190263)
            put(file, f"{band}/CLOUDDATA/surface_height", PIXEL, height_km, units="km")
            put(file, f"{band}/CLOUDDATA/snow_ice_flag", PIXEL, 0 * ones, "u1")
            if start_attribute:
                file[band].start_pixel = start
            else:
                put(file, f"{band}/start_pixel", (), start, "i2")
    return path


def assert_holds(read, expected):
    np.testing.assert_array_equal(read.time, expected.time)
    for name in set(expected.variables) - {"time"}:
        assert read[name].dims == expected[name].dims
        np.testing.assert_allclose(read[name], expected[name], rtol=2e-6, atol=3e-5 * ("longitude" in name))


def in_units(level1, units):
    """Spectra in W m-2 nm-1 as photons s-1 cm-2 nm-1 or mol s-1 m-2 nm-1."""
    photons = level1.wavelength.values * 1e-9 / (6.62607015e-34 * 299_792_458)
    factor = photons * 1e-4 if units.startswith("photons") else photons / 6.02214076e23
    converted = level1.copy()
    for name, per in (("radiance", " sr-1"), ("radiance_noise", " sr-1"), ("irradiance", "")):
        converted[name] = level1[name].dims, level1[name].values * factor, {"units": units + per}
    return converted


def chebyshev(wavelength, terms):
    """Coefficients (..., term) of wavelengths (..., channel), in u from -1 at the first channel to 1."""
    u = 2 * np.arange(wavelength.shape[-1]) / (wavelength.shape[-1] - 1) - 1
    flat = np.polynomial.chebyshev.chebfit(u, wavelength.reshape(-1, u.size).T, terms - 1).T
    return flat.reshape(*wavelength.shape[:-1], terms)


def drifting(level1):
    """Each spectrum's wavelengths, which drift along the track, and by how much."""
    drift = np.linspace(-0.2, 0.2, level1.sizes["scanline"])[:, None] * np.arange(
        1, level1.sizes["ground_pixel"] + 1
    )
    return level1.wavelength.values + drift[..., None], drift
