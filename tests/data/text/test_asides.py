"""No row is dropped or invented without a word."""

import numpy as np
import pytest

from amfnet.data.text.header import Column
from amfnet.data.text.table import read_table
from amfnet.data.text.units import ANGLE, PRESSURE
from amfnet.errors import InputError

COLUMNS = {"a": Column("a", ANGLE), "b": Column("b", ANGLE), "p": Column("p", PRESSURE)}
HEAD = ["site", "a", "b", "p"]


@pytest.fixture
def read(tmp_path):
    def read(rows, delimiter=","):
        (tmp_path / "t.csv").write_text("\n".join(delimiter.join(map(str, row)) for row in rows))
        return read_table(tmp_path / "t.csv", COLUMNS, ["a", "b"])

    return read


def test_any_mixture_of_asides_leaves_the_data_and_names_a_line(read):
    random = np.random.default_rng(2)
    for _ in range(60):
        data = random.integers(1, 900, (6, 3))
        rows, order = [HEAD], [0, 1, 2, 3]
        aside = random.choice(["Total", "mean", "Summe:", "A Total", "#S", "// S"])
        at, joined_at = random.integers(0, 6, 2)
        for index, values in enumerate(data.tolist()):
            if index == joined_at > 0:
                order = [0, *random.permutation([1, 2, 3])]
                rows += [["# another file"], [HEAD[k].upper() for k in order]]
            rows.append([["S", *values][k] for k in order])
            if index == at:
                rows.append([aside, 7, 8, 9])
                line = len(rows)
        table = read(rows, random.choice(list(",;\t")))
        np.testing.assert_array_equal(np.transpose([table.numbers(name) for name in "abp"]), data)
        (note,) = table.notes
        assert f"line {line} is left out" in note


def test_sums_need_no_label(read):
    table = read([HEAD, ["A", 10, 20, 900], ["B", 25, 1.5, 800], ["", 35, 21.5, 1700]])
    assert table.lines == [2, 3] and "line 4 is left out: it is a total" in table.notes[0]
    assert len(read([HEAD, ["A", 10, 20, 900], ["B", 25, 1.5, 800], ["", 35, 21.5, 700]])) == 3


@pytest.mark.parametrize("label", ["#{}", "mean"])
def test_a_mark_on_every_row_is_data(read, label):
    table = read([HEAD, *([label.format(number), number, 2, 3] for number in (1, 5))])
    assert table.numbers("a").tolist() == [1, 5] and not table.notes


@pytest.mark.parametrize(
    "second",
    [[["site", "a", "b", "p [Pa]"]], [HEAD, ["", "deg", "deg", "Pa"]], [["site", "a", "b", "x", "p"]]],
)
def test_a_joined_table_with_other_units_or_columns_is_refused(read, second):
    with pytest.raises(InputError, match=r"a second header above line \d has other columns or units"):
        read([HEAD, ["A", 1, 2, 900], *second, ["B", 3, 4, 90000]])


def test_a_fuller_header_below_does_not_hide_the_table_above(read):
    with pytest.raises(InputError, match="a second header"):
        read([HEAD[:3], ["A", 1, 2], HEAD, ["B", 3, 4, 900]])


def test_a_last_row_of_means_needs_no_known_label_and_no_other_row_is_taken_for_one(read):
    random = np.random.default_rng(3)
    for _ in range(40):
        data = random.uniform(1, 900, (random.integers(3, 30), 3)).round(1)
        rows = [HEAD, *(["S", *values] for values in data)]
        assert len(read(rows)) == len(data)
        means = [random.choice(["", "All sites", "Moy."]), *data.mean(axis=0).round(random.integers(1, 4))]
        table = read([*rows, means])
        assert len(table) == len(data) and f"line {len(rows) + 1} is left out" in table.notes[0]
    assert len(read([HEAD, ["A", 30, 10, 700], ["B", 60, 40, 900], ["C", 45, 25, 800]])) == 3


@pytest.mark.parametrize(
    ("line", "note"),
    [(["-"] * 4, None), (["---"] * 4, None), ([";S", 7, 8, 9], "commented"), (["2 rows selected."], "text")],
)
def test_rules_footers_and_idl_comments_are_no_rows(read, line, note):
    table = read([HEAD, line, ["**A**", 1, 2, 900], ["B", 3, 4, 800]])
    assert table.lines == [3, 4] and (note in table.notes[0] if note else not table.notes)
