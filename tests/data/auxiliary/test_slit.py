import numpy as np
import pytest

from amfnet.data.auxiliary.slit import read_slit
from amfnet.errors import InputError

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
        ("0 440 450\n" + rows(OFFSETS, GAUSSIAN, GAUSSIAN), "far from the fitting window"),
    ],
    ids=range(10),
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "slit.txt").write_text(text)
    with pytest.raises(InputError, match=f"slit.txt: .*{message}"):
        read_slit(tmp_path / "slit.txt")
