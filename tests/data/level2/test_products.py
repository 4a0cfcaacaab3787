import netCDF4
import numpy as np
import pytest

from amfnet.data.level2.files import build_level2, write_level2
from amfnet.data.level2.products import ProductFiles, good_pixels, open_product
from amfnet.errors import InputError
from tests.validation.overpasses import orbit, orbits, save, swath


def test_real_sentinel5p_file_matches_its_raw_variables(shared):
    (path,) = (shared / "data").glob("S5P_*.nc4")
    pixels = good_pixels(open_product(path))
    assert len(pixels) == 2350  # the count given with the file
    with netCDF4.Dataset(path) as file:
        raw = file["PRODUCT/ozone_total_vertical_column"]
        present = ~raw[0].mask
        expected = raw[0].data[present] * raw.multiplication_factor_to_convert_to_DU
        pascals = file["PRODUCT/SUPPORT_DATA/INPUT_DATA/cloud_pressure_crb"][0].filled(np.nan)[present]
        times = netCDF4.num2date(
            file["PRODUCT/delta_time"][0].data[present], file["PRODUCT/delta_time"].units
        )
    np.testing.assert_allclose(pixels.ozone_total_column, expected, rtol=1e-6)
    np.testing.assert_allclose(pixels.cloud_pressure, pascals / 100, rtol=1e-6)
    assert (pixels.time == np.array([time.isoformat() for time in times], "datetime64[ns]")).all()
    assert pixels.ground_pixel.between(428, 449).all()  # the subset keeps the detector's row numbers


def test_sentinel5p_time_per_scanline_and_scaled_qa(tmp_path):
    with netCDF4.Dataset(tmp_path / "s5p.nc", "w") as file:
        group, pixel = file.createGroup("PRODUCT"), ("time", "scanline", "ground_pixel")
        for name, size in zip(pixel, (1, 2, 2), strict=True):
            group.createDimension(name, size)
        group.createVariable("time", "i4", "time").units = "seconds since 2010-01-01 00:00:00"
        group["time"][:] = 86400
        group.createVariable("delta_time", "i4", pixel[:2])[:] = [[1000, 2500]]
        for name in ("latitude", "longitude", "ozone_total_vertical_column"):
            group.createVariable(name, "f4", pixel)[:] = 0.125
        group["ozone_total_vertical_column"].units = "mol m-2"
        group.createVariable("qa_value", "u1", pixel)[:] = [[[69, 70], [100, 0]]]
        group["qa_value"].scale_factor = np.float32(0.01)
    pixels = good_pixels(open_product(tmp_path / "s5p.nc"), min_qa=0.7)
    assert list(pixels.time.astype(str)) == ["2010-01-02 00:00:01.000", "2010-01-02 00:00:02.500"]
    np.testing.assert_allclose(pixels.ozone_total_column, 0.125 * 6.02214e19 / 2.6867e16, rtol=2e-4)


def test_reads_what_the_level2_writer_writes(tmp_path):
    source = orbit(scanlines=6, rows=4)
    fields = {name: source[name].values for name in ("ozone_total_column", "qa_value")}
    write_level2(build_level2(source, fields, {}), tmp_path / "l2.nc")
    product = open_product(tmp_path / "l2.nc")
    np.testing.assert_allclose(product.ozone_total_column, source.ozone_total_column, rtol=1e-6)
    assert abs(product.time[:, 0] - source.time).max() < np.timedelta64(1, "ms")


def test_fills_and_missing_times_are_not_pixels(tmp_path):
    level2 = swath(
        [[0, 0, 0, 999, 0]] * 2, 10, [300, -999, 9.97e36, 300, np.nan], ["2020-01-01T12:00", "NaT"]
    ).transpose()
    (path,) = save(tmp_path, [level2])
    assert good_pixels(open_product(path))[["scanline", "ground_pixel"]].values.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda l2: l2.assign_attrs(format_version=2), "format version 2"),
        (lambda l2: l2.drop_vars("ozone_total_column"), "no ozone_total_column"),
        (lambda l2: l2.drop_vars("latitude"), "no variable latitude"),
        (lambda l2: l2.assign(time=("scanline", [5.0])), "cannot be read as dates"),
        (
            lambda l2: l2.assign(time=("scanline", [5.0], {"units": "days since then"})),
            "cannot be read as dates",
        ),
        (lambda l2: l2.assign(ozone_total_column=l2.ozone_total_column / 2241), "not in DU"),
        (lambda l2: l2.assign(ozone_total_column=l2.ozone_total_column.assign_attrs(units="ppm")), "units"),
        (lambda l2: l2.assign(longitude=("other", [1.0, 2.0])), "dimensions"),
    ],
)
def test_bad_files_are_named_with_the_cause(tmp_path, change, cause):
    (path,) = save(tmp_path, [change(swath(0, 0, 300))])
    with pytest.raises(InputError, match=rf"orbit_000.nc: .*{cause}"):
        open_product(path)


def test_files_come_once_each_in_order_of_time_and_bad_ones_are_skipped(tmp_path):
    paths = save(tmp_path, orbits(3, scanlines=4, rows=3)[::-1])
    (tmp_path / "cut.nc").write_bytes(paths[0].read_bytes()[:900])
    files = ProductFiles([tmp_path, paths[0], tmp_path / "orbit_*.nc", tmp_path / "absent.nc"])
    assert [swath.path for swath in files] == paths[::-1]
    assert len(files.skipped) == 2
    assert "absent.nc: no such file" in files.skipped[1] and "cut.nc: is truncated" in files.skipped[0]


def test_no_pixel_passing_qa_says_so(tmp_path):
    with pytest.raises(InputError, match=r"no pixel has a column with qa_value >= 0.5"):
        list(ProductFiles(save(tmp_path, [swath(0, 0, 300, qa_value=0.49)])))
