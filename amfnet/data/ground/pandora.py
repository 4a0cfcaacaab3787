"""Level-2 files of the Pandonia Global Network: direct-sun total ozone and NO2 from Pandora spectrometers.

Lines of ``name: value`` describe the site. Then a line for each column says what it holds, with its unit in
square brackets, and a rule of dashes opens the rows.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data.gases import NO2, NO2_COLUMN, O3, Gas
from amfnet.data.ground.local_time import local_date
from amfnet.data.ground.records import Records
from amfnet.data.text import cells
from amfnet.data.text.delimited import split_rows
from amfnet.data.text.header import Column, key
from amfnet.data.text.table import Table
from amfnet.data.text.units import OZONE_COLUMN
from amfnet.errors import InputError

#: Of high or medium quality; with 10 added, not yet assured by the network.
USABLE_FLAGS = (0, 1, 10, 11)

_COLUMN_LINE = re.compile(r"^Column \d+: *([^,:\n]*).*\n", re.MULTILINE)
#: What the files call each gas, and the units of its column.
_GASES = {O3: ("ozone", OZONE_COLUMN), NO2: ("nitrogen dioxide", NO2_COLUMN)}


def is_pandora(text: str) -> bool:
    return re.search(r"^Column 1: *UT date and time", text[:20_000], re.MULTILINE) is not None


def read_pandora(path: Path, text: str, gas: Gas = O3) -> Records:
    word, quantity = _GASES[gas]
    described = list(_COLUMN_LINE.finditer(text + "\n", endpos=200_000))
    names = [found[1].strip() for found in described]
    gases = [found[1] for name in names if (found := re.match(r"(.+?) total vertical column amount", name))]
    if word not in map(str.casefold, gases):
        held = " and ".join(gases[:1]).lower() or "no total column"
        raise InputError(f"{path}: is a Pandora file of {held}, not of total {gas.word}")
    site = {
        key(name): value.strip() for name, value in re.findall(r"(.*?):(.*)", text[: described[0].start()])
    }
    body = text[described[-1].end() :]
    first_line = text.count("\n", 0, described[-1].end()) + 1
    body = re.sub(r"\A-+", "", body)
    columns = {
        "time": Column("utdateandtime.*"),
        word: Column(f"{key(word)}totalverticalcolumnamount", quantity),
        "quality flag": Column(f"l2dataqualityflagfor{key(word)}"),
    }
    table = Table(
        path, names, lambda: split_rows(body, " ", first_line), columns, list(columns), exact_width=True
    )
    table.refuse_misfits()
    position = [site.get(f"location{name}deg", "") for name in ("latitude", "longitude")]
    latitude, longitude = cells.numbers(position, {"."}, strict=False)

    usable = np.isin(table.numbers("quality flag"), USABLE_FLAGS)
    if not usable.any():
        raise InputError(f"{path}: has no observation of high or medium quality")
    notes = table.notes
    if not usable.all():
        notes.append(f"{path}: observations of low quality left out: {np.count_nonzero(~usable):,}")
    time = table.times("time")
    rows = {
        "station": site.get("shortlocationname", ""),
        "station_id": "",
        "instrument": "Pandora",
        "latitude": latitude,
        "longitude": longitude,
        "date": local_date(time, np.nan_to_num(longitude)),
        "time": time,
        gas.ground_column: table.numbers(word),
        "obs_code": "DS",
        "daily_mean": False,
        "line": table.lines,
    }
    return Records(pd.DataFrame(rows)[usable], notes)
