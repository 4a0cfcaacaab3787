import csv
import io

import numpy as np
import pytest

from amfnet.data.text.delimited import as_text
from amfnet.data.text.header import Column
from amfnet.data.text.table import decode, read_table
from amfnet.data.text.units import OZONE_COLUMN
from amfnet.errors import InputError

FIELDS = {"date": Column("date"), "ozone": Column("ozone", OZONE_COLUMN), "site": Column("site")}
PLAIN = "site,date,ozone\nHohenpeißenberg,2024-02-13,301.5\nIzaña,2024-02-01,1288.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv", FIELDS, ["ozone"], **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", ";").replace("301.5", "301,5").replace("1288.25", "1.288,25"),
        PLAIN.replace("301.5", '"301,5"').replace("1288.25", '"1288,25"'),
        PLAIN.replace("1288.25", '"1,288.25"').replace("301.5", "3.015D+02"),
        PLAIN.replace("\n", ",,\n,,,,\n\n"),
        PLAIN.replace("site,date,ozone", "# SITE,Date,Ozone [DU]"),
        PLAIN.replace("ozone\n", "ozone\n,UTC,DU\n"),
        PLAIN.replace("Izaña", "site,date,ozone\n# joined\nIzaña"),
        PLAIN.replace("2024-02-13", "13/02/2024").replace("2024-02-01", "01/02/2024"),
        PLAIN.replace("2024-02-13", "2/13/2024").replace("2024-02-01", "2/1/2024"),
        PLAIN.replace("2024-02-13", "13 Feb 2024").replace("2024-02-01", "20240201000000"),
        PLAIN.replace("2024-02-13", "2024-02-13T02:00+02:00").replace("2024-02-01", "1.2.2024"),
        "sep=,\nOzone by site and date\n\n" + PLAIN,
    ],
)
def test_every_spelling_gives_the_same_table(read, content):
    table = read(content)
    assert table.texts("site") == ["Hohenpeißenberg", "Izaña"]
    assert table.numbers("ozone").tolist() == [301.5, 1288.25]
    np.testing.assert_array_equal(table.times("date"), np.array(["2024-02-13", "2024-02-01"], "M8[ns]"))


def test_random_tables_written_by_the_csv_module_read_back(read):
    random = np.random.default_rng(7)
    for _ in range(40):
        values = random.normal(size=6) * 10.0 ** random.integers(-20, 20, 6)
        sites = ["a" + "".join(random.choice(list('ab,;"\t|\n é'), 5)) + "z" for _ in values]
        mark, text = random.choice([".", ","]), io.StringIO()
        writer = csv.writer(
            text, delimiter=random.choice(list(",;\t|")), quoting=random.choice([0, 1]).item()
        )
        writer.writerows(
            [("ozone", "site"), *zip((str(v).replace(".", mark) for v in values), sites, strict=True)]
        )
        table = read(text.getvalue().encode(random.choice(["utf-8", "utf-16", "cp1252"])))
        assert (table.numbers("ozone").tolist(), table.texts("site")) == (values.tolist(), sites)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04...", "is a workbook"),
        (bytes(range(256)), "is not a text file"),
        ("site,date\nA,2024-01-01", "has no column for ozone"),
        ("site,ozone\n", "has no rows"),
        ("site,ozone\nA,301,5\n", "line 2 does not have the header's 2 cells"),
        ('site,ozone\nA,1\n"B,2\nC,3\n', "a quote after line 2 is open"),
        ("site,ozone,Ozone DU\nA,1,2\n", "'ozone' and 'Ozone DU' both give ozone"),
        ("site,ozone\nA,1\n\nB,high\n", "line 4, column 'ozone': 'high' is not a number"),
        ("site;ozone\nA;1,013\n", "line 2.*may mark decimals or thousands"),
        ("date,ozone\n01/02/2024,1\n", "may have the day or the month first"),
        ("date,ozone\n13/02/2024,1\n02/13/2024,1\n", "line 3.*another order"),
        ("date,ozone\n45323,1\n", "'45323' is not a date"),
        ("date,ozone\nFeb 2024,1\n", "'Feb 2024' is not a date"),
    ],
)
def test_what_is_unusable_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        table = read(content)
        table.numbers("ozone")
        table.times("date")


def test_lenient_reading_gives_nan_for_the_bad_row_alone(read):
    table = read("site,ozone\nA,1\nB,2,5\nC,high\nD,NA\nE\nF,35%\n", strict=False)
    np.testing.assert_array_equal(table.numbers("ozone", strict=False), [1, *[np.nan] * 4])
    assert table.misfits == [3]
    assert table.notes == [f"{table.source}: line 6 is left out: it is text, with no values"]


def test_other_cells_settle_what_one_leaves_open(read):
    assert read("site;ozone\nA;1,013\nB;0,5\n").numbers("ozone").tolist() == [1.013, 0.5]
    assert read("site;ozone\nA;1.013\nB;0,5\n").numbers("ozone").tolist() == [1013, 0.5]
    assert read("Date (MM/DD/YYYY),ozone\n01/02/2024,1\n").times("date") == np.datetime64("2024-01-02")


def test_a_named_code_page_is_used(tmp_path):
    (tmp_path / "t").write_bytes("Москва".encode("cp1251"))
    assert decode(tmp_path / "t", "cp1251") == "Москва"


def test_formulas_are_made_text_and_numbers_are_not():
    assert [as_text(cell) for cell in ("=1+1", "@A1", "+x", "-2+3", "\t=1")] == [
        "'=1+1", "'@A1", "'+x", "'-2+3", "'\t=1",
    ]  # fmt: skip
    assert [as_text(cell) for cell in ("-1.5e3", "+2", "a=b", "")] == ["-1.5e3", "+2", "a=b", ""]


def test_one_stray_byte_does_not_garble_the_rest_of_a_utf8_file(tmp_path):
    (tmp_path / "t.csv").write_bytes("Zürich\nSão Paulo\n".encode() + "Tromsø".encode("cp1252"))
    assert decode(tmp_path / "t.csv") == "Zürich\nSão Paulo\nTromsø"
