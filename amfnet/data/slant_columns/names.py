"""The names under which a table of slant columns may give each quantity."""

from amfnet.data.text.header import Column
from amfnet.data.text.units import (
    ANGLE,
    FRACTION,
    LATITUDE,
    LONGITUDE,
    OZONE_COLUMN,
    OZONE_COLUMN_ERROR,
    PRESSURE,
)

_MIDDLE = "(angle)?b?"  # For scanning instruments QDOAS gives angles at three points, (A) to (C).
_O3 = "(o3|ozone)"
_SCD = f"{_O3}?(scd|slant|slantcolumn(density|numberdensity)?){_O3}?"
_VIEW = "(viewing|view|sensor|satellite|los)"

#: Fields of SlantRows that one column gives as it stands.
SCENE = {
    "solar_zenith_deg": Column(f"(sza|(solar|sun)zenith){_MIDDLE}", ANGLE, near="sza|(sol|sun).*zen"),
    "viewing_zenith_deg": Column(
        f"(vza|losza|{_VIEW}zenith){_MIDDLE}", ANGLE, near="vza|(view|sat|sens).*zen"
    ),
    "latitude_deg": Column("lat(itude)?n?", LATITUDE, near="latitude|^lat|lat$"),
    "longitude_deg": Column("lon(g|gitude)?e?", LONGITUDE, near="longitude|^lon|lon$|^lng"),
    "albedo": Column(
        "(surface|surf|ground)?alb(edo)?(crb)?", FRACTION, near="^(?!.*cl(ou)?d).*(alb|reflect)|^ler"
    ),
    "pressure_hpa": Column(
        "(surface|surf|ground)?pressure|psurf",
        PRESSURE,
        near="^(?!.*cl(ou)?d).*pres|^(ps|sp|psfc|p0|altitude|elev(ation)?)$|(surf|terrain|ground).*(height|alt|elev)",
    ),
    "land_fraction": Column("landfrac(tion)?", FRACTION, near="^land"),
    "cloud_fraction": Column(
        "(eff(ective)?)?(cf|cloudfrac(tion)?)(crb|eff(ective)?)?",
        FRACTION,
        near="cl(ou)?d.*(fr|cov|amount)|(^f|frac|cent)cl(ou)?d|^(cloud(s|iness)?|[ef]?c[cf]|crf|fc|cfrac)$",
    ),
    "cloud_pressure_hpa": Column(
        "(ctp|cloud(top)?pres(sure)?)(crb)?",
        PRESSURE,
        near="cl(ou)?d.*(pr|height|alt)|centroid|^(cp|pc|cth|ocp|pcl(ou)?d|cl(ou)?dp)$",
        needs="cloud_fraction",
    ),
    "cloud_albedo": Column(
        "cloud(top)?albedo(crb)?", FRACTION, near="cl(ou)?d.*(alb|refl)", needs="cloud_fraction"
    ),
    "raman_fraction": Column("ramanfraction", FRACTION, near="raman"),
}
AZIMUTHS = {
    "relative_azimuth_deg": Column("(raa|raz|rel(ative)?az(i|imuth)?)(angle)?", ANGLE),
    "solar_azimuth_deg": Column(f"(saa|(solar|sun)azimuth){_MIDDLE}", ANGLE),
    "viewing_azimuth_deg": Column(f"(vaa|{_VIEW}azimuth){_MIDDLE}", ANGLE),
}
#: Fields of which a table may have several columns: one for each cross section and window of a QDOAS fit.
FITTED = {
    "slant_column_du": Column(f".*slcol{_O3}.*|{_SCD}", OZONE_COLUMN),
    "slant_error": Column(
        f".*slerr{_O3}.*|{_SCD}(err(or)?|unc(ertainty)?|precision|sigma)",
        OZONE_COLUMN_ERROR,
        near="(scd|slant).*(err|unc|sig|st?d|prec|var)|(^e|err|unc|sig|std).*(scd|slant)"
        "|^(err(or)?|uncertainty|precision|sigma)$",
    ),
    "ring": Column(".*slcol.*ring.*|ring(coef(f|ficient)?)?"),
    "pukite_slope": Column(f".*slcolslope{_O3}.*"),
    "pukite_square": Column(f".*slcolpukite{_O3}.*"),
}
DATES = {
    "date": Column("date(utc)?(ddmmyyyy|mmddyyyy|yyyymmdd)?"),
    "datetime": Column("(date(and)?time|timestamp)(utc)?"),
    "time": Column("time(utc)?|utc"),
    "year": Column("year"),
    "month": Column("month"),
    "day": Column("day"),
    "day_of_year": Column("daynumber|dayofyear|doy"),
}
#: Names that look like those above, and are not wanted: the ends of a scan, and the corners of a pixel.
UNUSED = {"unused": Column("(sza|solarazimuthangle|losza|losazimuth)[ac]|(latitude|longitude)[1-4]")}

COLUMNS = UNUSED | FITTED | SCENE | AZIMUTHS | DATES
