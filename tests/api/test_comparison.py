import json

import numpy as np
import pytest

import amfnet
from tests.validation.overpasses import orbit, scaled, swath


@pytest.fixture(scope="module")
def products():
    """Three days of one orbit, in which ozone grows by 10 % a day; A is 2 % above B."""
    b = [scaled([orbit(f"2020-03-2{day}T12:00", 30, 8)], lambda own: 10 * day)[0] for day in range(3)]  # noqa: B023
    return scaled(b, lambda own: 2), b


@pytest.mark.parametrize(
    ("a_period", "b_period"),
    [(None, None), ("day", "day"), ("day", None), (None, "month"), ("day", "all"), ("month", "day")],
)
def test_any_two_levels_give_the_planted_difference(products, a_period, b_period, recwarn):
    a, b = (
        amfnet.grid(own, 5, period=period) if period else own
        for own, period in zip(products, (a_period, b_period), strict=True)
    )
    overall = amfnet.compare(a, b).overall
    assert (overall["mean_percent"], overall["std_percent"]) == pytest.approx((2, 0), abs=1e-3)
    assert not [own for own in recwarn if own.category is amfnet.InputWarning]


def test_grids_of_two_sizes_meet_on_the_coarser(products):
    comparison = amfnet.compare(amfnet.grid(products[0], 1), amfnet.grid(products[1], 3))
    assert comparison.maps.sizes["latitude"] == 60
    assert comparison.overall["mean_percent"] == pytest.approx(2, abs=0.02)
    image = amfnet.plot.map(comparison.maps, view="global").axes[0].images[0].get_array()
    assert np.ma.median(image) == pytest.approx(2, abs=0.01)


def test_periods_that_differ_are_told(products):
    a, b = products
    with pytest.warns(amfnet.InputWarning, match="B covers only part of 1 period"):
        amfnet.compare(amfnet.grid(a, 5), b[:1])
    with pytest.raises(amfnet.InputError, match="nothing to compare: A runs from 2020-03-20 to 2020-03-21"):
        amfnet.compare(amfnet.grid(a[:2], 5), amfnet.grid(b[1:], 5))
    with pytest.raises(amfnet.InputError, match="needs level 2"):
        amfnet.compare(amfnet.grid(a, 5), b, scan_correction=True)


def test_the_report_of_level3_names_both_products_first(tmp_path):
    for name, ozone in (("new&", [303, 313, 323]), ("old", [300, 310, 320])):
        amfnet.grid(swath([0, 10, 20], 0, ozone), 5).to_netcdf(tmp_path / f"{name}.nc")
    page = amfnet.compare(tmp_path / "new&.nc", tmp_path / "old.nc").write_report(tmp_path / "out")
    top = page.read_text("utf-8").partition("<nav>")[0]
    assert top.index("<dt>A") < top.index("new&amp;.nc") < top.index("<dt>B") < top.index("old.nc")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["matches"], summary["correlation"]) == (3, None)
