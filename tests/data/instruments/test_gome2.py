import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib.solarposition import nrel_earthsun_distance

from amfnet.data.level1.files import open_level1
from amfnet.data.level1.geometry import geometry_notes
from amfnet.data.level1.pairing import expand
from amfnet.errors import InputError
from amfnet.physics.window import Window
from tests.data import orbits
from tests.data.harp_tools import needs_harp, read_with_harp
from tests.data.instruments.gome2_files import earthshine, record, write_gome2
from tests.data.instruments.mission_files import (
    ANGLES,
    assert_holds,
    in_units,
    swath,
    with_scene,
)

PHOTONS = "photons s-1 cm-2 nm-1"
FUZZED_FILES = 100


def scans(rows=24, scanlines=3, channels=12):
    level1 = with_scene(swath(scanlines, rows, channels)).drop_vars("surface_albedo")
    level1["wavelength"][:] = level1.wavelength[0]
    level1 = level1.assign(orbits.polar(scanlines=scanlines, rows=rows, step_s=6, arc_deg=(-8, 7), km=820))
    level1["radiance"] = level1.radiance.dims, level1.radiance.values * 6e19
    level1["radiance_noise"] = level1.radiance / 500
    level1["cloud_fraction"] = level1.cloud_fraction.round(6)  # The file holds millionths.
    level1["irradiance"] = level1.irradiance.dims, level1.irradiance.values * 6e19
    return level1


def assert_read(read, level1):
    """The azimuths may differ by the convergence of the meridians, but not their difference."""
    assert_holds(read, level1.drop_vars([*ANGLES[1:], "radiance_noise"]))
    np.testing.assert_allclose(read.radiance_noise, level1.radiance_noise, rtol=1e-3)
    np.testing.assert_allclose(read.viewing_zenith_angle, level1.viewing_zenith_angle, atol=1e-3)
    turn = (read.solar_azimuth_angle - read.viewing_azimuth_angle) - (
        level1.solar_azimuth_angle - level1.viewing_azimuth_angle
    )
    np.testing.assert_allclose((turn + 180) % 360, 180, atol=1e-3)


@pytest.mark.parametrize("version", [12, 13])
def test_forward_scans_come_back_with_their_angles_at_the_ground(tmp_path, version):
    level1 = scans()
    with open_level1(write_gome2(tmp_path / "a.nat", level1, version)) as read:
        assert_read(read, level1)
        assert (read.instrument, read.orbit, read.radiance.units) == ("GOME-2", 4321, f"{PHOTONS} sr-1")
        assert "from 70 km, the height that the scanner angles show" in read.reader_notes
        assert geometry_notes(read) == []
        np.testing.assert_allclose(
            read.latitude_bounds[1, 5] - read.latitude[1, 5], [-0.25, -0.25, 0.25, 0.25], atol=1e-5
        )
        np.testing.assert_array_equal(read.radiance[1:, 3:9:2, 2:5], read.radiance.values[1:, 3:9:2, 2:5])
    assert list(expand([tmp_path])) == [tmp_path / "a.nat"]


def test_columns_are_those_of_the_plain_layout(tmp_path, simulated, assert_same_columns):
    level1 = in_units(simulated, PHOTONS)
    for name, value in (
        ("cloud_fraction", 0.2),
        ("cloud_pressure", 600),
        ("cloud_albedo", 0.8),
        ("snow_ice", 0),
    ):
        level1[name] = xr.full_like(level1.latitude, value).drop_attrs()
    with open_level1(write_gome2(tmp_path / "a.nat", level1)) as read:
        assert_same_columns(read, level1)


@needs_harp
@pytest.mark.parametrize("version", [12, 13])
def test_harp_reads_the_same(tmp_path, version):
    path = write_gome2(tmp_path / "a.nat", scans(), version)
    names = "latitude,latitude_bounds,wavelength,wavelength_photon_radiance,cloud_fraction,cloud_top_pressure"
    harp = read_with_harp(path, f"{names},index,viewing_zenith_angle_toa", "band=band-2b")
    readout = (harp["index"] + 1) % 32  # HARP drops the file's first, which is of an earlier scan.
    harp = harp.isel(time=(readout >= 1) & (readout <= 24))
    sun = read_with_harp(path, "wavelength,wavelength_photon_irradiance", "band=band-2b;data=sun_reference")
    with open_level1(path) as read:
        for ours, theirs in [
            (read.radiance, harp.wavelength_photon_radiance),
            (read.latitude, harp.latitude),
            (read.latitude_bounds, harp.latitude_bounds),
            (read.cloud_fraction, harp.cloud_fraction),
            (read.cloud_pressure, harp.cloud_top_pressure),
            (read.wavelength[0], harp.wavelength[0]),
            (read.irradiance[0], sun.wavelength_photon_irradiance),
            (read.irradiance_wavelength[0], sun.wavelength),
            (
                np.sin(np.radians(read.viewing_zenith_angle)) * 6371 / 6441,
                np.sin(np.radians(harp.viewing_zenith_angle_toa)),
            ),
        ]:
            np.testing.assert_allclose(ours.values.ravel(), theirs.values.ravel(), rtol=1e-6)


def test_flags_snow_drift_long_readouts_and_other_records(tmp_path):
    level1, slow = scans(scanlines=4), scans(rows=3, scanlines=4)
    level1["snow_ice"] = 0 * level1.cloud_fraction
    level1["wavelength_offset"] = 0 * level1.cloud_fraction + [[0.0], [0.0], [0.04], [0.0]]
    level1.snow_ice[0, 2], level1.cloud_fraction[0, 7], level1.radiance[0, 9, 4] = 1, np.nan, np.nan
    lines, moment = [level1.isel(scanline=line) for line in range(4)], level1.time.values[0]
    records = [
        earthshine(lines[0]),
        record(8, 13, 1, 2, 21, moment),  # A gap.
        earthshine(lines[1], mode=4),  # A static view.
        record(8, 5, 7, 5, 300, moment),  # A calibration.
        earthshine(lines[1], saturated=[1, 24, 25]),
        earthshine(lines[2]),
        earthshine(slow.isel(scanline=3)),
    ]
    with open_level1(write_gome2(tmp_path / "a.nat", level1, scans=records)) as read:
        np.testing.assert_array_equal(read.time, level1.time)
        assert np.argwhere(np.isnan(read.radiance.values[0])).tolist() == [[9, 4]]
        assert np.flatnonzero(np.isnan(read.radiance.values[1]).all(axis=1)).tolist() == [0, 23]
        assert np.argwhere(read.snow_ice.values > 0).tolist() == [[0, 2]] and read.cloud_fraction[0, 2] == 1
        assert read.cloud_albedo[0, 2] == pytest.approx(level1.cloud_albedo[0, 2].item(), abs=1e-6)
        assert np.isnan(read.cloud_fraction[0, 7]) and np.isnan(read.cloud_pressure[0, 7])
        np.testing.assert_allclose(read.wavelength_offset, level1.wavelength_offset, atol=2e-6)
        assert np.flatnonzero(np.isfinite(read.latitude[3])).tolist() == [4, 12, 20]
        assert_read(
            read.isel(scanline=[3], ground_pixel=[4, 12, 20]), slow.isel(scanline=[3]).drop_vars("irradiance")
        )


def test_the_scattering_angle_shows_a_reversed_azimuth(tmp_path):
    level1 = scans()
    records = [earthshine(level1.isel(scanline=line), turned=True) for line in range(3)]
    with open_level1(write_gome2(tmp_path / "a.nat", level1, scans=records)) as read:
        assert_read(read, level1)
        assert "turned by 180 degrees" in read.reader_notes


def test_a_height_that_the_file_does_not_show_is_said_to_be_assumed(tmp_path):
    level1 = scans(scanlines=1)
    path = write_gome2(tmp_path / "a.nat", level1, scans=[earthshine(level1.isel(scanline=0), altitude_km=0)])
    with open_level1(path) as read:
        assert "30 km, an assumed height" in read.reader_notes


def test_an_older_sun_is_brought_to_the_distance_of_the_orbit(tmp_path):
    level1 = scans()
    sun_time = np.datetime64("2021-02-14T12:00", "ns")
    with open_level1(write_gome2(tmp_path / "a.nat", level1, sun_time=sun_time)) as read:
        before, now = nrel_earthsun_distance(pd.DatetimeIndex([sun_time, level1.time.values[1]], tz="UTC"))
        np.testing.assert_allclose(read.irradiance, level1.irradiance * (before / now) ** 2, rtol=5e-4)


def test_the_window_chooses_the_band(tmp_path):
    with open_level1(write_gome2(tmp_path / "a.nat", scans()), window=Window(425, 450)) as read:
        assert (
            read.wavelength.values[0].tolist()
            == read.irradiance_wavelength.values[0].tolist()
            == [*range(430, 435)]
        )
        np.testing.assert_allclose(read.radiance, 7e12)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"FORMAT_MAJOR_VERSION": 11}, "of format '11'; amfnet reads 12 and 13"),
        ({"PROCESSING_LEVEL": "1A"}, "is level '1A' of Metop's 'GOME'"),
        ({"INSTRUMENT_ID": "IASI"}, "Metop's 'IASI', not GOME-2"),
        ({"TOTAL_MDR": 9}, "is truncated: it has 1 of its 9 scans"),
    ],
)
def test_foreign_files_are_named(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        open_level1(write_gome2(tmp_path / "a.nat", scans(3, 1), **header))


def test_radiance_that_is_divided_by_the_sun_is_refused(tmp_path):
    level1 = scans(3, 1)
    with pytest.raises(InputError, match="divided by the sun"):
        open_level1(
            write_gome2(tmp_path / "a.nat", level1, scans=[earthshine(level1.isel(scanline=0), output=1)])
        )


def test_a_file_of_tiny_records_is_refused_at_a_limit(tmp_path):
    level1 = scans(3, 1)
    tiny = [record(9, 0, 0, 0, 20, level1.time.values[0]) * 50_000]
    with pytest.raises(InputError, match="more records than the limit"):
        open_level1(write_gome2(tmp_path / "a.nat", level1, scans=tiny))


@pytest.mark.filterwarnings("error")
def test_fuzzed_files_are_read_or_refused_in_one_line_and_little_memory(tmp_path):
    path = write_gome2(tmp_path / "a.nat", scans(3, 2))
    whole, random = path.read_bytes(), np.random.default_rng(0)
    starts = [0]
    while starts[-1] < len(whole):
        starts.append(starts[-1] + int.from_bytes(whole[starts[-1] + 4 : starts[-1] + 8]))
    # The record headers and, in the last scan, everything that gives a size, an offset or a geometry.
    scan = starts[-2]
    spans = [(start, start + 24) for start in starts[:-1]] + [(starts[2] + 20, starts[2] + 80)]
    spans += [
        (scan + 7684, scan + 7745),
        (scan + 7745, scan + 8320),
        (scan + 66556, scan + 66596),
        (scan + 66596, len(whole) - 4),
    ]
    outcomes = []
    tracemalloc.start()
    for trial in range(FUZZED_FILES):
        content = bytearray(whole[: random.integers(len(whole))] if trial % 10 == 0 else whole)
        for _ in range(0 if trial % 10 == 0 else random.integers(1, 4)):
            at = random.integers(*spans[random.integers(len(spans))])
            extremes = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\x14", random.bytes(4)]
            part = extremes[random.integers(5)][: random.integers(1, 5)]
            content[at : at + len(part)] = part
        path.write_bytes(content)
        try:
            with open_level1(path) as read:
                read.load()
            assert len(content) == len(whole), "a truncated file was accepted"
            outcomes.append("read")
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            outcomes.append("refused")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6 and min(outcomes.count("read"), outcomes.count("refused")) > FUZZED_FILES / 10


def test_degraded_scans_and_a_modelled_sun_are_noted(tmp_path):
    level1 = scans(scanlines=2)
    records = [bytearray(earthshine(level1.isel(scanline=line))) for line in range(2)]
    records[1][21] = 1
    content = bytearray(write_gome2(tmp_path / "a.nat", level1, scans=records).read_bytes())
    content[3307 + 3654 + 160 + 620 + 32] = (
        1  # The sun's record follows two headers, the bands and the steps.
    )
    (tmp_path / "a.nat").write_bytes(content)
    with open_level1(tmp_path / "a.nat") as read:
        assert "1 of 2 scans are marked as degraded" in read.reader_notes and "modelled" in read.reader_notes
