"""Made-up ozonesonde files, in each format."""

import numpy as np

PRESSURE = np.geomspace(1000, 8, 60)


def woudc(pressure, ozone, name="Test", place=(48, 11), date="2020-06-15", version="1.0"):
    rows = "".join(f"{p:.4f},{o:.5f},-20\n" for p, o in zip(pressure, ozone, strict=True)).replace("nan", "")
    return (
        f"#CONTENT\nClass,Category\nWOUDC,OzoneSonde\n#DATA_GENERATION\nVersion\n{version}\n"
        f"#PLATFORM\nID,Name\n1,{name}\n#LOCATION\nLatitude,Longitude\n{place[0]},{place[1]}\n"
        f"#TIMESTAMP\nUTCOffset,Date,Time\n+01:00:00,{date},12:30:00\n"
        f"#PROFILE\nPressure,O3PartialPressure,Temperature\n{rows}"
    )


def shadoz(pressure, ozone):
    rows = "".join(f"0 {p:.4f} -20 {o:.5f} 1\n" for p, o in zip(pressure, ozone, strict=True))
    return (
        "10\nSHADOZ Version : 06\nSTATION : Test\nLatitude (deg) : +48\nLongitude (deg) : 11\n"
        "Launch Date : 20200615\nLaunch Time (UT) : 11:30\nMissing or bad values : 9000\n"
        f"Time Press Temp O3 O3\nsec hPa C mPa ppmv\n{rows.replace('nan', '9000.000')}"
    )


def ames(pressure, ozone):
    """With time as the independent variable, and scale factors."""
    levels = enumerate(zip(pressure, ozone, strict=True))
    rows = "".join(f"{t} {p:.4f} {100 * o:.3f} 2531.5\n" for t, (p, o) in levels).replace("nan", "9999")
    header = [
        "A", "B", "ECC", "C", "1 1", "2020 6 15 2020 7 1", "0", "20", "Time after launch (s)", "Station",
        "3", "1 0.01 0.1", "9999 9999 9999", "Pressure (hPa)", "Ozone partial pressure (mPa)",
        "Temperature (K)", "5", "1", "1 1", "1 1", "9999 99 999 99", "2", "zz", "Number of levels",
        "Launch time (Decimal UT hours)", "East Longitude of station (decimal degrees)",
        "Latitude of station (decimal degrees)", "Sensor", "0", "0",
    ]  # fmt: skip
    return "\n".join([f"{len(header) + 1} 2160", *header, "Test", f"{len(pressure)} 11.5 11 48", "ECC", rows])
