"""GOME-2 level 1b in EPS native format, packed field by field from the format's description."""

import struct

import numpy as np

from tests.data import orbits

HEIGHT_KM, ALTITUDE_KM = 70.0, 820.0
MISSING = -(2**31)
START_PIXEL = 9  # Of band 2B, on the second detector.
# The main header's lines and their widths. A width of 15 or 18 is a time.
MAIN_HEADER = """PRODUCT_NAME 67 PARENT_PRODUCT_NAME_1 67 PARENT_PRODUCT_NAME_2 67 PARENT_PRODUCT_NAME_3 67
PARENT_PRODUCT_NAME_4 67 INSTRUMENT_ID 4 INSTRUMENT_MODEL 3 PRODUCT_TYPE 3 PROCESSING_LEVEL 2 SPACECRAFT_ID 3
SENSING_START 15 SENSING_END 15 SENSING_START_THEORETICAL 15 SENSING_END_THEORETICAL 15 PROCESSING_CENTRE 4
PROCESSOR_MAJOR_VERSION 5 PROCESSOR_MINOR_VERSION 5 FORMAT_MAJOR_VERSION 5 FORMAT_MINOR_VERSION 5
PROCESSING_TIME_START 15 PROCESSING_TIME_END 15 PROCESSING_MODE 1 DISPOSITION_MODE 1
RECEIVING_GROUND_STATION 3 RECEIVE_TIME_START 15 RECEIVE_TIME_END 15 ORBIT_START 5 ORBIT_END 5
ACTUAL_PRODUCT_SIZE 11 STATE_VECTOR_TIME 18 SEMI_MAJOR_AXIS 11 ECCENTRICITY 11 INCLINATION 11
PERIGEE_ARGUMENT 11 RIGHT_ASCENSION 11 MEAN_ANOMALY 11 X_POSITION 11 Y_POSITION 11 Z_POSITION 11
X_VELOCITY 11 Y_VELOCITY 11 Z_VELOCITY 11 EARTH_SUN_DISTANCE_RATIO 11 LOCATION_TOLERANCE_RADIAL 11
LOCATION_TOLERANCE_CROSSTRACK 11 LOCATION_TOLERANCE_ALONGTRACK 11 YAW_ERROR 11 ROLL_ERROR 11 PITCH_ERROR 11
SUBSAT_LATITUDE_START 11 SUBSAT_LONGITUDE_START 11 SUBSAT_LATITUDE_END 11 SUBSAT_LONGITUDE_END 11
LEAP_SECOND 2 LEAP_SECOND_UTC 15 TOTAL_RECORDS 6 TOTAL_MPHR 6 TOTAL_SPHR 6 TOTAL_IPR 6 TOTAL_GEADR 6
TOTAL_GIADR 6 TOTAL_VEADR 6 TOTAL_VIADR 6 TOTAL_MDR 6 COUNT_DEGRADED_INST_MDR 6 COUNT_DEGRADED_PROC_MDR 6
COUNT_DEGRADED_INST_MDR_BLOCKS 6 COUNT_DEGRADED_PROC_MDR_BLOCKS 6 DURATION_OF_PRODUCT 8
MILLISECONDS_OF_DATA_PRESENT 8 MILLISECONDS_OF_DATA_MISSING 8 SUBSETTED_PRODUCT 1"""


def band_sizes(channels):
    """Bands 1A and 1B fill the first detector, and 2A reaches up to 2B, as in real files."""
    return [1021, 3, START_PIXEL, channels, 5, 2, 1, 1, 1, 1]


def short_time(moment):
    milliseconds = (moment - np.datetime64("2000-01-01")) // np.timedelta64(1, "ms")
    return struct.pack(">HI", *divmod(int(milliseconds), 86_400_000))


def integers(values, per_unit=1e6):
    values = np.asarray(values, float) * per_unit
    return np.where(np.isnan(values), MISSING, np.rint(values)).astype(">i4").tobytes()


def scaled(value, digits=8):
    """An exponent s, and n of 4 bytes or, for few digits, of 2: the value is n x 10^-s."""
    code = ">bi" if digits > 4 else ">bh"
    if np.isnan(value):
        return struct.pack(code, -128, MISSING if digits > 4 else -(2**15))
    exponent = digits - 1 - int(np.floor(np.log10(abs(value)))) if value else 0
    return struct.pack(code, exponent, round(float(value) * 10.0**exponent))


def record(kind, group, subclass, version, size, moment, parts=None):
    content = bytearray(size)
    content[:20] = struct.pack(">BBBBI", kind, group, subclass, version, size) + short_time(moment) * 2
    for offset, part in (parts or {}).items():
        content[offset : offset + len(part)] = part
    assert len(content) == size
    return bytes(content)


def main_header(moment, **values):
    words = MAIN_HEADER.split()
    known = {"INSTRUMENT_ID": "GOME", "PROCESSING_LEVEL": "1B", "SUBSETTED_PRODUCT": "F", "ORBIT_START": 4321}
    text = ""
    for name, width in zip(words[::2], map(int, words[1::2]), strict=True):
        default = "x" * (width - 1) + "Z" if width in (15, 18) else 0
        text += f"{name:<30}= {(known | values).get(name, default):>{width}}\n"
    return record(1, 0, 0, 2, 3307, moment, {20: text.encode()})


def above_the_ground(line):
    """The four angles where each line of sight crosses HEIGHT_KM, and the scanner's and scattering angles."""
    ground = orbits.RADIUS_KM * orbits.vectors(
        line.latitude.values.astype(float), line.longitude.values.astype(float)
    )
    sun, view = (
        orbits.direction(
            ground, *(line[f"{body}_{angle}_angle"].values.astype(float) for angle in ("zenith", "azimuth"))
        )
        for body in ("solar", "viewing")
    )

    def crossing(height_km):
        rise = (ground * view).sum(axis=1)
        path = np.sqrt(rise**2 + (orbits.RADIUS_KM + height_km) ** 2 - orbits.RADIUS_KM**2) - rise
        return ground + path[:, None] * view

    scanner = orbits.angles(crossing(ALTITUDE_KM), view)[0]
    scattering = np.degrees(np.arccos(-(sun * view).sum(axis=1)))
    return (
        [*orbits.angles(crossing(HEIGHT_KM), sun), *orbits.angles(crossing(HEIGHT_KM), view)],
        scanner,
        scattering,
    )


def earthshine(line, version=13, mode=0, turned=False, saturated=(), output=0, altitude_km=ALTITUDE_KM):
    """A scan with the pixels of ``line`` as readouts 1 onwards of band 2B: 24 of 32, 12 of 16, or 3 of 4."""
    forward, channels = line.radiance.shape
    readouts = forward * 4 // 3
    span, moment = 32 // readouts, line.time.values - np.timedelta64(2250, "ms")
    angles, scanner, scattering = above_the_ground(line)
    angles[3] = angles[3] + 180 * turned
    pixel_of = np.clip(np.arange(readouts) - 1, 0, forward - 1)
    is_forward = (np.arange(readouts) >= 1) & (np.arange(readouts) <= forward)

    geolocations = b""
    for pixel, onward in zip(pixel_of, is_forward, strict=True):
        centre = np.array([line.latitude.values[pixel], line.longitude.values[pixel]], float)
        corners = centre + np.array([[1, -1], [-1, -1], [1, 1], [-1, 1]]) / 4  # A, B, C, D
        geolocations += (
            integers(scanner[pixel]) + bytes([1 if onward else 2]) + integers(corners) + integers(centre)
        )
        geolocations += b"".join(
            integers(angle[pixel] + np.array([-1, 0, 1])) for angle in angles
        ) + short_time(moment)
    own_time = 0.1875 * span
    geolocations = bytes(99) + geolocations  # The list of band 1A, whose one readout takes 6 s, comes first.

    sizes, counts = np.array(band_sizes(channels)), np.array([1] + [readouts] * 5 + [0] * 4)
    offset_nm = float(line.wavelength_offset[0]) if "wavelength_offset" in line else 0
    starts = [250, 290, 305, 0, 430, 700, 400, 400, 300, 300]
    wavelengths = [
        start + np.arange(size) / (1 if size < 9 else 50) for start, size in zip(starts, sizes, strict=True)
    ]
    wavelengths[3] = line.wavelength.values[0] + offset_nm
    data = [(scaled(7e12) + scaled(7e9, 4) + bytes(4)) * size for size in sizes * counts]
    radiance, noise = line.radiance.values, line.radiance_noise.values
    data[3] = b"".join(
        scaled(radiance[pixel, channel] * (1 if onward else 0.5))
        + scaled(noise[pixel, channel], 4)
        + bytes(4)
        for pixel, onward in zip(pixel_of, is_forward, strict=True)
        for channel in range(channels)
    )
    body = integers(np.concatenate(wavelengths)) + b"".join(data)

    clouds, at_mode, fixed, times = {12: (836, 3972, 5067, 8183), 13: (837, 3461, 4568, 7684)}[version]
    after = len(geolocations) + {12: 8276, 13: 7777}[version]
    sizes_at = len(geolocations) + {12: 66560, 13: 66061}[version]
    fine = np.clip((np.arange(32) - 1) // span, 0, forward - 1)  # The pixel of each of the shortest readouts.
    snow = line.snow_ice.values[fine] > 0 if "snow_ice" in line else np.zeros(32, bool)
    fraction, albedo = line.cloud_fraction.values[fine], line.cloud_albedo.values[fine]
    saturation = np.zeros((10, 32), bool)
    saturation[3, list(saturated)] = saturation[5] = True
    parts = {
        22: bytes([output]),
        32: np.packbits(saturation).tobytes(),
        clouds: snow.astype("u1").tobytes() + (4 * np.isnan(fraction)).astype("u1").tobytes(),
        clouds + 64: integers(line.cloud_pressure.values[fine], 1e3)
        + integers(np.where(snow, albedo, fraction)),
        clouds + 576: integers(np.where(snow, np.nan, albedo)),
        clouds + 960: integers(line.surface_pressure.values[fine], 1e3),
        at_mode: bytes([mode]),
        at_mode + 3 + 65 * 4 + 32 * 6 + 32 * 8: integers(np.full(32, altitude_km)),
        fixed + 2856: integers(scattering[np.minimum(np.arange(32) // span, forward - 1)]),
        times: bytes([2]) + integers([6, own_time]),
        times + 41: struct.pack(">HH", 1, readouts),
        times + 61: geolocations,
        after: integers([6] + [own_time] * 5 + [0.0234] * 4),
        sizes_at: sizes.astype(">u2").tobytes() + counts.astype(">u2").tobytes() + body,
    }
    return record(8, 5, 6, version - 7, sizes_at + 40 + len(body), moment, parts)


def write_gome2(path, level1, version=13, scans=None, sun_time=None, **header):
    """``level1`` has one wavelength grid and one irradiance for all rows, in photons."""
    moment, channels = level1.time.values[0], level1.sizes["spectral_channel"]
    if scans is None:
        scans = [earthshine(level1.isel(scanline=line), version) for line in range(level1.sizes["scanline"])]
    detectors, starts = [1, 1, 2, 2, 3, 4, 5, 6, 5, 6], [0, 1021, 0, START_PIXEL] + [0] * 6
    bands = bytes(detectors) + bytes(range(1, 11)) + struct.pack(">20H", *starts, *band_sizes(channels))
    grid, sun = np.full((6, 1024), 200.0), [scaled(1e14)] * (6 * 1024)
    grid[1, START_PIXEL : START_PIXEL + channels] = level1.wavelength[0]
    grid[2, :5] = 430 + np.arange(5)
    sun[1024 + START_PIXEL : 1024 + START_PIXEL + channels] = map(scaled, level1.irradiance.values[0])
    size, at = {12: (116779, 43), 13: (178224, 48)}[version]
    sun_parts = {
        20: short_time(moment if sun_time is None else sun_time) * 2,
        at: integers(grid) + b"".join(sun),
    }
    counts = {"FORMAT_MAJOR_VERSION": version, "TOTAL_GIADR": 2, "TOTAL_VIADR": 1, "TOTAL_MDR": len(scans)}
    records = [
        main_header(moment, **counts | header),
        record(2, 5, 1, 2, 3654, moment),
        record(5, 5, 5, 2, 160, moment, {20: bands}),
        record(5, 5, 6, 1, 620, moment),
        record(7, 5, 5, version - 11, size, moment, sun_parts),
    ]
    path.write_bytes(b"".join(records + scans))
    return path
