"""The names under which a table of slant columns may give each quantity."""

_DEG = "(angle)?(deg(rees?)?|rad(ians?)?)?"
_MIDDLE = f"{_DEG}b?"  # For scanning instruments QDOAS gives angles at three points, (A) to (C).
_HPA = "(hpa|mbar|mb|pa)?"
_SHARE = "(crb)?(percent|pct)?"
_O3 = "(o3|ozone)"
_SCD = "(scd|slant|slantcolumn(density|numberdensity)?)"
_SLANT_UNITS = "(du|mol(ec|ecules?)?(per)?c?m2)?"
_VIEW = "(viewing|view|sensor|satellite|los)"

#: A field of SlantRows, or a step towards one -> a pattern for its names, as ``text.table.key`` gives them.
SPELLINGS = {
    "unused": "(sza|solarazimuthangle|losza|losazimuth)[ac]|(latitude|longitude)[1-4]",
    "slant_column_du": f".*slcol{_O3}.*|{_O3}?{_SCD}{_O3}?{_SLANT_UNITS}",
    "slant_error": f".*slerr{_O3}.*|{_O3}?{_SCD}{_O3}?(err(or)?|uncertainty|precision|sigma){_SLANT_UNITS}",
    "raman_fraction": f"ramanfraction{_SHARE}",
    "solar_zenith_deg": f"(sza|(solar|sun)zenith){_MIDDLE}",
    "viewing_zenith_deg": f"(vza|losza|{_VIEW}zenith){_MIDDLE}",
    "relative_azimuth_deg": f"(raa|raz|rel(ative)?az(i|imuth)?){_DEG}",
    "solar_azimuth_deg": f"(saa|(solar|sun)azimuth){_MIDDLE}",
    "viewing_azimuth_deg": f"(vaa|{_VIEW}azimuth){_MIDDLE}",
    "latitude_deg": f"lat(itude)?{_DEG}n?",
    "longitude_deg": f"lon(g|gitude)?{_DEG}e?",
    "date": "date(utc)?(ddmmyyyy|mmddyyyy|yyyymmdd)?",
    "datetime": "(date(and)?time|timestamp)(utc)?",
    "time": "time(utc)?|utc",
    "year": "year",
    "day_of_year": "daynumber|dayofyear|doy",
    "albedo": f"(surface|surf|ground)?alb(edo)?{_SHARE}",
    "pressure_hpa": f"((surface|surf|ground)?pressure|psurf){_HPA}",
    "land_fraction": f"landfrac(tion)?{_SHARE}",
    "cloud_fraction": f"(cf|cloudfrac(tion)?){_SHARE}",
    "cloud_pressure_hpa": f"(ctp|cloud(top)?pres(sure)?)(crb)?{_HPA}",
    "cloud_albedo": f"cloud(top)?albedo{_SHARE}",
}
