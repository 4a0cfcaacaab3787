"""Other processors' level 2, written with h5py or netCDF4 in their layouts. No real file was at hand."""

import h5py
import netCDF4
import numpy as np

from tests.validation.overpasses import orbit

NASA_FILL = np.float32(-1.2676506e30)
S5P_PIXEL = ("time", "scanline", "ground_pixel")


def truth(time="2020-03-20T12:00", scanlines=12, rows=12, seed=0):
    level2 = orbit(time, scanlines, rows)
    random = np.random.default_rng(seed)
    level2["time"] = level2.time.dt.round("ms")
    level2["solar_zenith_angle"] = level2.solar_zenith_angle.clip(max=75)
    level2["cloud_fraction"] = level2.latitude.dims, random.integers(0, 45, level2.latitude.shape) / 100
    level2["cloud_pressure"] = level2.latitude.dims, random.integers(300, 900, level2.latitude.shape) * 1.0
    return level2


def assert_same_pixels(pixels, level2, kept=None, names=("cloud_fraction", "cloud_pressure")):
    """``pixels`` are those of ``level2`` where ``kept``."""
    kept = np.ones(level2.latitude.shape, bool) if kept is None else kept
    for name in ("ozone_total_column", "latitude", "longitude", "solar_zenith_angle", *names):
        np.testing.assert_allclose(pixels[name], level2[name].values[kept], rtol=1e-6, atol=2e-5)
    times = level2.time.broadcast_like(level2.latitude).values[kept]
    assert np.abs(pixels.time.to_numpy() - times).max() < np.timedelta64(1, "ms")
    np.testing.assert_array_equal(pixels.ground_pixel, np.nonzero(kept)[1])


def seconds(level2, epoch, leap_seconds):
    return (level2.time.values - np.datetime64(epoch)) / np.timedelta64(1, "s") + leap_seconds


def _eos_field(group, name, values, dtype="f4", units="NoUnits", scale=1.0):
    missing = (
        NASA_FILL if dtype[0] == "f" else np.iinfo(dtype).max if dtype[0] == "u" else -np.iinfo(dtype).max
    )
    stored = np.asarray(values) / scale
    stored = np.where(np.isnan(stored), missing, stored if dtype[0] == "f" else np.round(stored))
    field = group.create_dataset(name, data=stored.astype(dtype))
    field.attrs["MissingValue"] = field.attrs["_FillValue"] = np.array([missing], dtype)
    field.attrs.update({"ScaleFactor": [scale], "Offset": [0.0], "Units": np.bytes_(units)})


def write_omi(path, level2, product="OMTO3", leap_seconds=10, **flags):
    zeros = np.zeros(level2.latitude.shape)
    with h5py.File(path, "w") as file:
        about = file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs
        about.update({"InstrumentName": np.bytes_("OMI"), "ProcessLevel": np.bytes_("2")})
        swath = f"HDFEOS/SWATHS/{'OMI Column Amount O3' if product == 'OMTO3' else 'ColumnAmountO3'}"
        where, data = (file.create_group(f"{swath}/{name} Fields") for name in ("Geolocation", "Data"))
        _eos_field(where, "Time", seconds(level2, "1993-01-01", leap_seconds), "f8", "s")
        for name in ("latitude", "longitude", "solar_zenith_angle", "viewing_zenith_angle"):
            _eos_field(where, name.title().replace("_", ""), level2[name], units="deg")
        for name in ("SolarAzimuthAngle", "ViewingAzimuthAngle"):
            _eos_field(where, name, zeros, units="deg")
        _eos_field(data, "ColumnAmountO3", level2.ozone_total_column, units="DU")
        if product == "OMTO3":
            _eos_field(where, "XTrackQualityFlags", flags.get("xtrack", zeros), "u1")
            _eos_field(data, "QualityFlags", flags.get("quality", zeros), "u2")
            _eos_field(data, "AlgorithmFlags", flags.get("algorithm", zeros + 1), "u1")
            _eos_field(data, "fc", level2.cloud_fraction)
            _eos_field(data, "CloudPressure", level2.cloud_pressure, units="hPa")
        else:
            _eos_field(data, "ColumnAmountO3Precision", zeros + 3, units="DU")
            _eos_field(data, "ProcessingQualityFlags", flags.get("quality", zeros), "u2")
            _eos_field(data, "CloudFraction", level2.cloud_fraction, "i1", scale=0.01)
            _eos_field(data, "CloudPressure", level2.cloud_pressure, "i2", "hPa")
    return path


def write_nmto3(path, level2, quality=0, atm=False):
    with h5py.File(path, "w") as file:
        file["GeolocationData/Time"] = seconds(level2, "1993-01-01", 10)
        for name in ("latitude", "longitude", "solar_zenith_angle", "viewing_zenith_angle"):
            file[f"GeolocationData/{name.title().replace('_', '')}"] = level2[name].astype("f4")
        for name, offsets in (("latitude", [-1, -1, 1, 1]), ("longitude", [-1, 1, 1, -1])):
            file[f"GeolocationData/{name.title()}Corner"] = level2[name].values[..., None] + np.divide(
                offsets, 4
            )
        file["ScienceData/ColumnAmountO3"] = level2.ozone_total_column.fillna(NASA_FILL).astype("f4")
        file["ScienceData/QualityFlags"] = np.broadcast_to(quality, level2.latitude.shape).astype("i2")
        file["ScienceData/RadiativeCloudFraction"] = level2.cloud_fraction.astype("f4")
        file["AncillaryData/CloudPressure"] = (level2.cloud_pressure / (1013.25 if atm else 1)).astype("f4")
    return path


def write_o3moto(path, level2, version="3.0", quality=0):
    """``level2`` has 24 rows. Each scan gets eight back-scan pixels with 100 DU."""
    lines = level2.sizes["scanline"]

    def flat(values, back):
        values = np.broadcast_to(values, (lines, 24))
        return np.concatenate([values, np.broadcast_to(back, (lines, 8))], axis=1).ravel()

    with h5py.File(path, "w") as file:

        def put(name, values, back=0.0, dtype="f4"):
            file[name] = np.nan_to_num(flat(values, back), nan=-999).astype(dtype)
            file[name].attrs["FillValue"] = np.array([-999], dtype)

        about = {"InstrumentID": "GOME", "ProcessingLevel": "02", "ProductType": "O3MOTO", "Revision": "03"}
        about["ProductContents"] = "NO2,O3"
        for name, text in (about | {"ProductFormatVersion": version}).items():
            file.require_group("META_DATA").attrs[name] = np.array([text], "S")
        file["META_DATA"].attrs["StartOrbitNumber"] = np.array([1], "i4")
        file["META_DATA/MainSpecies"] = np.array(["NO2", "O3"], "S8")
        milliseconds = np.rint(seconds(level2, "1950-01-01", 0) * 1000).astype(int).repeat(32)
        time = np.zeros(lines * 32, [("Day", "i4"), ("MillisecondOfDay", "i4")])
        time["Day"], time["MillisecondOfDay"] = np.divmod(milliseconds, 86_400_000)
        file["GEOLOCATION/Time"] = time
        put("GEOLOCATION/IndexInScan", np.arange(24) // 8, 3, "i4")
        put("GEOLOCATION/SubPixelInScan", np.arange(1, 25), [*range(25, 32), 0], "i4")
        corners = {"Centre": (0, 0), "B": (-1, -1), "D": (-1, 1), "C": (1, 1), "A": (1, -1)}
        for corner, (north, east) in corners.items():
            put(f"GEOLOCATION/Latitude{corner}", level2.latitude + north / 4)
            put(f"GEOLOCATION/Longitude{corner}", (level2.longitude + east / 4) % 360)
        put("GEOLOCATION/SolarZenithAngleCentre", level2.solar_zenith_angle)
        put("GEOLOCATION/LineOfSightZenithAngleCentre", level2.viewing_zenith_angle)
        put("TOTAL_COLUMNS/O3", level2.ozone_total_column, 100)
        put("TOTAL_COLUMNS/O3_Error", 2 if version < "3" else level2.ozone_total_column * 0.02)
        put("CLOUD_PROPERTIES/CloudFraction", level2.cloud_fraction)
        put("CLOUD_PROPERTIES/CloudTopPressure", level2.cloud_pressure)
        file["DETAILED_RESULTS/QualityFlags"] = np.stack([flat(7, 7), flat(quality, 0)], axis=1).astype("i4")
    return path


def write_o3tot(path, level2, quality=0):
    with netCDF4.Dataset(path, "w") as file:
        pixel = ("mirror_step", "xtrack")
        for name, size in zip(pixel, level2.latitude.shape, strict=True):
            file.createDimension(name, size)
        time = file.createVariable("geolocation/time", "f8", pixel[:1])
        time.units, time[:] = "seconds since 1980-01-06T00:00:00Z", seconds(level2, "1980-01-06", 18)
        names = {"ozone_total_column": "product/column_amount_o3", "cloud_fraction": "product/fc"}
        names["cloud_pressure"] = "support_data/cloud_pressure"
        for name in set(level2.data_vars) - {"time", "qa_value"}:
            variable = file.createVariable(
                names.get(name, f"geolocation/{name}"), "f4", pixel, fill_value=-1e30
            )
            variable[:] = np.ma.masked_invalid(level2[name].values)
        file.createVariable("product/quality_flag", "i2", pixel)[:] = quality
    return path


def write_s5p(path, level2, near_real_time=False, per_pixel_time=True):
    """As the real file among the shared data has it."""
    day = level2.time.values[0].astype("datetime64[D]")
    with netCDF4.Dataset(path, "w") as file:
        file.time_reference = f"{day}T00:00:00Z"
        product = file.createGroup("PRODUCT")
        for name, size in zip(S5P_PIXEL, (1, *level2.latitude.shape), strict=True):
            product.createDimension(name, size)
            product.createVariable(name, "i4", name)[:] = np.arange(size)
        product["time"].units = "seconds since 2010-01-01 00:00:00"
        product["time"][:] = (day - np.datetime64("2010-01-01")) // np.timedelta64(1, "s")
        delta = product.createVariable("delta_time", "i4", S5P_PIXEL if per_pixel_time else S5P_PIXEL[:2])
        delta.units = f"milliseconds since {day} 00:00:00Z"
        milliseconds = np.rint(seconds(level2, day, 0) * 1000)
        delta[0] = milliseconds[:, None] if per_pixel_time else milliseconds

        def put(name, values, units):
            variable = product.createVariable(name, "f4", S5P_PIXEL, fill_value=9.96921e36)
            variable.units, variable[0] = units, np.ma.masked_invalid(values.values)

        put("latitude", level2.latitude, "degrees_north")
        put("longitude", level2.longitude, "degrees_east")
        put("ozone_total_vertical_column", level2.ozone_total_column / 2241.15, "mol m-2")
        put("SUPPORT_DATA/GEOLOCATIONS/solar_zenith_angle", level2.solar_zenith_angle, "degree")
        fraction, pressure = ("", "top_pressure") if near_real_time else ("_crb", "pressure_crb")
        put(f"SUPPORT_DATA/INPUT_DATA/cloud_fraction{fraction}", level2.cloud_fraction, "1")
        put(f"SUPPORT_DATA/INPUT_DATA/cloud_{pressure}", level2.cloud_pressure * 100, "Pa")
        quality = product.createVariable("qa_value", "u1", S5P_PIXEL, fill_value=255)
        quality.scale_factor = np.float32(0.01)
        quality[0] = level2.qa_value.values
    return path
