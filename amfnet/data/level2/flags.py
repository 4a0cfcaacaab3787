"""The bits of ``quality_flags`` in level 2. Their values are part of the file format."""

from enum import IntFlag


class Flag(IntFlag):
    # No column is given.
    BAD_RADIANCE = 1
    BAD_GEOMETRY = 2
    NIGHT = 4
    BAD_SURFACE = 8
    BAD_CLOUD = 16
    CALIBRATION_FAILED = 32
    OUTSIDE_DOMAIN = 64
    NOT_CONVERGED = 128
    # A column is given, with a lower qa_value.
    UNUSUAL_PROFILE = 256
    POOR_FIT = 512
    LARGE_UNCERTAINTY = 1024
    # For information.
    HIGH_SOLAR_ZENITH = 2048
    CHANNELS_REJECTED = 4096
    SNOW_ICE = 8192
    CLOUD_FROM_REFLECTANCE = 16384
    SO2 = 32768
    ECLIPSE = 65536
    JOINT_FIT_FAILED = 131072
    BAD_APRIORI = 262144
    # Of NO2 alone. A column is given, with a lower qa_value.
    POLLUTED = 524288
    CLOUDY = 1048576


NO_COLUMN = Flag(Flag.UNUSUAL_PROFILE - 1)
