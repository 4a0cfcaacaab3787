import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from amfnet.errors import InputError
from amfnet.plot.style import plain_label
from amfnet.reports.page import Picture, Section, Table, write_report


def test_the_page_is_self_contained_and_text_stays_text(tmp_path):
    text = '<b>x</b> "$\\bad{$'
    figure = Figure(figsize=(2, 1))
    figure.suptitle(plain_label(text))
    table = Table(pd.DataFrame({text: [text], "value": [1.2345], "gap": [np.nan]}), text, {"value": "+.1f"})
    page = write_report(tmp_path, text, [Section(text, [text, [text], table, Picture(figure, text)])], {})
    html = page.read_text("utf-8")
    assert "<b>" not in html and html.count("&lt;b&gt;x&lt;/b&gt;") == 11
    assert ">+1.2<" in html and ">\N{EN DASH}<" in html
    (source,) = re.findall(r'(?:src|href)="([^#"][^"]*)"', html)
    assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "summary.json"]


def test_the_summary_is_strict_json(tmp_path):
    rows = pd.DataFrame({"day": pd.to_datetime(["2020-01-02"]), "n": [np.nan]})
    write_report(
        tmp_path, "", [], {"a": np.float32("inf"), "b": np.arange(2), "c": rows, "d": np.bool_(True)}
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary[key] for key in "abcd"] == [
        None,
        [0, 1],
        [{"day": "2020-01-02T00:00:00", "n": None}],
        True,
    ]
    assert summary["format_version"] == 1


def test_a_file_is_not_a_report_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: is a file"):
        write_report(tmp_path / "taken", "", [], {})
