import numpy as np
import pandas as pd
import pytest

from amfnet.data.auxiliary.slit import read_slit
from amfnet.errors import InputError, InputWarning

OFFSETS = np.linspace(-1, 1, 81)
GAUSSIAN = np.exp(-4 * np.log(2) * (OFFSETS / 0.5) ** 2)  # 0.5 nm at half maximum


def rows(*columns, delimiter=" "):
    return "".join(
        delimiter.join(f"{value:.6e}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


def test_measured_tropomi_slit_reads_as_numpy_reads_it(shared):
    path = shared / "data" / "tropomi_slit_row225.txt"
    slit, table = read_slit(path), np.loadtxt(path)
    np.testing.assert_array_equal(slit.centre_nm, table[0, 1:])
    np.testing.assert_array_equal(slit.offset_nm, table[1:, 0])
    np.testing.assert_array_equal(slit.response, table[1:, 1:])


@pytest.mark.parametrize(
    ("text", "centres"),
    [
        (rows(OFFSETS, GAUSSIAN), [330]),
        ("; measured 2020\noffset,response\n" + rows(OFFSETS[::-1], GAUSSIAN, delimiter=","), [330]),
        (rows(OFFSETS, GAUSSIAN, delimiter=";").replace(".", ","), [330]),
        ("0 328\n" + rows(OFFSETS, GAUSSIAN), [328]),
        ("# two\n   340 320\n" + rows(OFFSETS, GAUSSIAN, GAUSSIAN), [320, 340]),
        ("offset,320,340\n" + rows(OFFSETS, GAUSSIAN, GAUSSIAN, delimiter=","), [320, 340]),
    ],
    ids=range(6),
)
def test_layouts(tmp_path, text, centres):
    (tmp_path / "slit.txt").write_text(text, encoding="utf-16")
    slit = read_slit(tmp_path / "slit.txt")
    assert slit.centre_nm.tolist() == centres
    np.testing.assert_allclose(slit.offset_nm, OFFSETS, atol=1e-9)
    np.testing.assert_allclose(slit.response[:, 0], GAUSSIAN, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello\n", "is not a slit function"),
        (rows(OFFSETS + 330, GAUSSIAN), "must hold offsets"),
        (rows(OFFSETS * 10, GAUSSIAN), "must be in nm"),
        (rows(OFFSETS[:45], GAUSSIAN[:45]), "cut short"),
        (rows(OFFSETS, -GAUSSIAN), "negative"),
        (rows(OFFSETS, GAUSSIAN) + "1.1\n", "line 82 has 1 values"),
        (rows(OFFSETS, GAUSSIAN) + "1.1 nan\n", "line 82 has a missing value"),
        (rows(OFFSETS, GAUSSIAN) + "1 0\n", "offset 1 is given twice"),
        (rows(OFFSETS, GAUSSIAN, GAUSSIAN), "line 1 must hold 0"),
        ("offset [px],response\n" + rows(OFFSETS, GAUSSIAN, delimiter=","), "is no known unit"),
        ("offset a b\n" + rows(OFFSETS, GAUSSIAN, GAUSSIAN), "could both be the response"),
        ("0 440 450\n" + rows(OFFSETS, GAUSSIAN, GAUSSIAN), "far from the fitting window"),
    ],
    ids=range(12),
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "slit.txt").write_text(text)
    with pytest.raises(InputError, match=f"slit.txt: .*{message}"):
        read_slit(tmp_path / "slit.txt")


def test_extra_columns_in_any_order_and_any_unit_change_nothing(tmp_path):
    random = np.random.default_rng(6)
    for _ in range(30):
        unit, factor = [("nm", 1), ("Å", 10), ("pm", 1000)][random.integers(3)]
        table = pd.DataFrame({f"offset ({unit})": OFFSETS * factor, "response": GAUSSIAN})
        extras = {"note": "lab", "error": 0.01 * GAUSSIAN}
        table = table.assign(**{name: extra for name, extra in extras.items() if random.random() < 0.5})
        table = table[random.permutation(table.columns)]
        table.to_csv(tmp_path / "s.csv", index=random.random() < 0.5, sep=random.choice(list(",;\t")))
        slit = read_slit(tmp_path / "s.csv")
        np.testing.assert_allclose(slit.offset_nm, OFFSETS, atol=1e-9)
        np.testing.assert_allclose(slit.response, GAUSSIAN[:, None], rtol=1e-6)


def test_lines_that_are_not_data_are_named(tmp_path):
    (tmp_path / "s.txt").write_text(rows(GAUSSIAN, OFFSETS) + "# 0.0 1.5\nSum 21.3 0\n")
    with pytest.warns(InputWarning) as caught:
        np.testing.assert_allclose(read_slit(tmp_path / "s.txt").offset_nm, OFFSETS, atol=1e-9)
    assert [str(warning.message).split(": ")[1] for warning in caught] == [
        f"line {n} is left out" for n in (82, 83)
    ]
