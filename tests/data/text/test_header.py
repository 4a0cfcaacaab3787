"""A name that is nearly known, or half of a pair, draws a word."""

import numpy as np
import pytest

from amfnet.data.slant_columns.names import COLUMNS
from amfnet.data.text.table import Table
from amfnet.errors import InputError

NAMES = ["sza", "latitude", "longitude", "albedo", "surface_pressure", "cloud_fraction", "cloud_pressure"]


def table(names):
    return Table("t", names, lambda: [(2, ["1"] * len(names))], COLUMNS, ["latitude_deg"])


def test_a_slip_or_an_affix_in_any_name_is_pointed_out():
    random = np.random.default_rng(5)
    assert not table([*NAMES, "site", "orbit", "fit_rms", "uv.SlCol(NO2)"]).notes
    for _ in range(100):
        at = random.integers(2, len(NAMES))
        name, slip = NAMES[at], random.integers(1, len(NAMES[at]))
        if name[slip] == "_":
            continue
        dropped, doubled = name[:slip] + name[slip + 1 :], name[:slip] + name[slip] + name[slip:]
        wrong = str(random.choice([dropped, doubled, f"omi_{name}", f"{name}_v2"]))
        notes = table([*NAMES[:at], wrong, *NAMES[at + 1 :]]).notes
        assert any(f"column {wrong!r} is not read" in note for note in notes), wrong


def test_half_of_a_pair():
    notes = table(["lat", "cloud_radiance_fraction", "cloud_pressure"]).notes
    assert notes == [
        "t: column 'cloud_radiance_fraction' is not read; if it is cloud_fraction, rename it",
        "t: column 'cloud_pressure' has no effect, as there is none for cloud_fraction",
    ]


def test_a_required_column_names_its_likely_stand_in():
    with pytest.raises(InputError, match=r"latitude_deg \(if 'lattitude' is latitude_deg, rename"):
        table(["sza", "lattitude"])
