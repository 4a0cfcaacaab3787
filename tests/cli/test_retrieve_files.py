"""``amfnet retrieve`` as users run it: files in, files out. The science has its own tests."""

import os
import shutil
import signal
import subprocess
import sys
import time

import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level2.scan_correction import ScanCorrection
from amfnet.errors import InputError
from amfnet.retrieval.batch.plan import plan
from amfnet.retrieval.settings import Settings
from tests.dask_cluster import local_cluster
from tests.data.instruments import mission_files as missions


@pytest.fixture(scope="module")
def scenes(shared):
    """Eight simulated spectra as one overpass of two identical rows, with what every mission has."""
    level1 = xr.load_dataset(shared / "data" / "scenes_raman.nc").isel(scanline=slice(8), ground_pixel=[0, 0])
    level1 = level1.drop_vars(["slit_fwhm", "slit_shape", "land_fraction", "surface_albedo"])
    level1["snow_ice"] = xr.zeros_like(level1.cloud_fraction)
    level1["time"] = (
        "scanline",
        np.datetime64("2007-03-15T12:00", "ns") + np.arange(8) * np.timedelta64(1, "s"),
    )
    for name, per in (("radiance", " sr-1"), ("irradiance", "")):
        level1[name] = (level1[name] * 1e4 / 6.02214076e23).assign_attrs(units=f"mol s-1 m-2 nm-1{per}")
    return level1


@pytest.fixture
def orbits(tmp_path, scenes):
    (tmp_path / "in").mkdir()
    paths = [tmp_path / "in" / f"{name}.nc" for name in "ab"]
    for path in paths:
        scenes.to_netcdf(path)
    return paths


def ozone(path):
    column = xr.load_dataset(path).ozone_total_column.values
    assert np.isfinite(column).mean() > 0.8
    return column


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(("algorithm", "limit_du"), [("spectral", 0.01), ("joint", 0.03)])
def test_the_same_spectra_give_the_same_columns_through_every_reader(
    cli, tmp_path, scenes, orbits, algorithm, limit_du
):
    """The missions' files round to float32, which moves the joint fit's column more: by up to 1e-4."""
    clouds = missions.write_clouds(tmp_path / "clouds.nc", scenes)
    inputs = {"plain": [orbits[0]], "GOME": [missions.write_gome(tmp_path / "gome.nc", scenes)]}
    for name in ("TROPOMI", "OMI"):
        sun = missions.write_irradiance(tmp_path / f"{name}_sun.nc", scenes, name)
        radiance = missions.write_radiance(tmp_path / f"{name}.nc", scenes, name)
        inputs[name] = [radiance, "--irradiance", sun, "--clouds", clouds]
    columns = {}
    for name, arguments in inputs.items():
        # The output is replaced each time.
        assert cli("retrieve", *arguments, "--algorithm", algorithm, "-o", tmp_path / "out.nc")[0] == 0
        columns[name] = ozone(tmp_path / "out.nc")
        assert xr.load_dataset(tmp_path / "out.nc").input_files.startswith(arguments[0].name)
        np.testing.assert_allclose(columns[name], columns["plain"], atol=limit_du, err_msg=name)


def test_blocks_workers_and_the_cluster_do_not_change_the_columns(cli, tmp_path, orbits, monkeypatch):
    assert cli("retrieve", orbits[0], "-o", tmp_path / "one.nc", "--workers", 1)[0] == 0
    assert cli("retrieve", orbits[0], "-o", tmp_path / "threads", "--workers", 2, "--block-size", 3)[0] == 0
    assert cli("retrieve", *orbits, "-o", tmp_path / "processes", "--workers", 2, "--block-size", 1)[0] == 0
    with local_cluster(tmp_path) as cluster, cluster.get_client() as client:
        victim = next(iter(client.run(os.getpid).values()))
        monkeypatch.chdir(tmp_path)  # The workers stay where they were.
        os.kill(victim, signal.SIGKILL)
        status, printed = cli("retrieve", "in", "-o", "cluster", "--scheduler", cluster.scheduler_address)
    assert status == 0 and "2 written, 0 skipped, 0 failed" in printed
    for name in (
        "threads/a_L2.nc",
        "processes/a_L2.nc",
        "processes/b_L2.nc",
        "cluster/a_L2.nc",
        "cluster/b_L2.nc",
    ):
        np.testing.assert_allclose(ozone(tmp_path / name), ozone(tmp_path / "one.nc"), atol=0.01)


def test_a_bad_file_does_not_stop_the_batch_and_finished_files_are_skipped(cli, tmp_path, orbits):
    folder, whole = orbits[0].parent, orbits[0].read_bytes()
    orbits[0].write_bytes(whole[:5000])
    command = ("retrieve", folder, "-o", folder, "--workers", 1)
    status, printed = cli(*command)
    assert status == 1 and "a.nc: is truncated" in printed and "1 written, 0 skipped, 1 failed" in printed
    assert names(folder) == ["a.nc", "b.nc", "b_L2.nc"]

    orbits[0].write_bytes(whole)
    before = (folder / "b_L2.nc").stat()
    status, printed = cli(*command, "--algorithm", "gdp4")
    assert (
        status == 0
        and "1 written, 1 skipped" in printed
        and "b_L2.nc is kept, but has other options" in printed
    )
    assert (folder / "b_L2.nc").stat().st_ino == before.st_ino

    (folder / "a_L2.nc").write_text("someone's notes")
    status, printed = cli(*command)
    assert status == 1 and "a_L2.nc: exists, but is damaged or not from amfnet" in printed
    assert "2 written" in cli(*command, "--overwrite")[1]
    np.testing.assert_array_equal(ozone(folder / "a_L2.nc"), ozone(folder / "b_L2.nc"))


@pytest.mark.parametrize("format", ["cf", "harp"])
def test_a_resumed_batch_notes_outputs_of_other_shipped_weights(cli, tmp_path, orbits, format):
    command = ("retrieve", orbits[0], "-o", tmp_path / "out", "--format", format)
    assert cli(*command)[0] == 0
    assert "note" not in cli(*command)[1]
    (output,) = (tmp_path / "out").iterdir()
    with netCDF4.Dataset(output, "a") as earlier:
        earlier.weights_sha256 = "0123456789abcdef" * 4
    status, printed = cli(*command)
    assert status == 0 and f"{output.name} is kept, but has other weights: sha256:0123456789abcdef" in printed


def test_bad_usage_gives_one_line_and_writes_nothing(cli, tmp_path, orbits):
    a, b = orbits
    (tmp_path / "link.nc").symlink_to(a)
    (tmp_path / "junk").write_text("junk")
    shutil.copy(a, tmp_path / "a.nc4")
    out, before = tmp_path / "out", a.read_bytes()
    cases = [
        ((a, "-o", a), "is an input"),
        ((a, "-o", tmp_path / "link.nc"), "is an input"),
        ((a, "--clouds", b, "-o", b), "is an input"),
        ((a, b, "-o", tmp_path / "out.nc"), "one file cannot take 2 inputs"),
        ((a, tmp_path / "a.nc4", "-o", out), "would both be written to"),
        ((a, "-o", tmp_path / "junk"), "is a file"),
        ((tmp_path / "absent.nc", "-o", out), "absent.nc: no such file"),
        ((a, "--irradiance", tmp_path / "absent.nc", "-o", out), "absent.nc: no such file"),
        *(((a, b, option, tmp_path / "junk", "-o", out), "junk: ")
          for option in ("--weights", "--slit", "--climatology", "--scan-correction")),
    ]  # fmt: skip
    for arguments, message in cases:
        status, printed = cli("retrieve", *arguments)
        assert (status, printed.count("\n")) == (2, 1) and message in printed, printed
    assert names(tmp_path) == ["a.nc4", "in", "junk", "link.nc"] and a.read_bytes() == before


def test_each_orbit_finds_its_irradiance_and_clouds_by_time(tmp_path):
    starts = {"a": "2021-03-14T01:00", "b": "2021-03-15T23:00", "c": "2021-03-16T00:41"}
    (extras := tmp_path / "extras").mkdir()
    for (name, start), cloud in zip(starts.items(), ("y", "x", None), strict=True):
        level1 = missions.with_scene(missions.swath(start=start))
        missions.write_radiance(tmp_path / f"{name}.nc", level1)
        if cloud:
            missions.write_clouds(extras / f"{cloud}.nc", level1)
    for day, hour, instrument in ((14, 12, "TROPOMI"), (15, 12, "TROPOMI"), (15, 23, "OMI")):
        level1 = missions.with_scene(missions.swath(start=f"2021-03-{day}T{hour}:00"))
        missions.write_irradiance(extras / f"{instrument}_{day}.nc", level1, instrument)
    a, b, c = plan([tmp_path], tmp_path / "out", Settings(), [extras], [extras])
    assert [(job.irradiance.stem, job.clouds.stem) for job in (a, b)] == [
        ("TROPOMI_14", "y"),
        ("TROPOMI_15", "x"),
    ]
    assert c.status == "failed" and "c.nc: none of the readable --clouds files" in c.message
    with pytest.raises(InputError, match="no readable file there can serve as --clouds"):
        plan([tmp_path], tmp_path / "out", Settings(), [], [tmp_path])


def test_scan_correction_kernels_and_harp_together(cli, tmp_path, orbits):
    factor = np.broadcast_to([1.0, 1.02], (12, 2, 2))
    ScanCorrection(factor, np.ones((12, 2)), np.array([-45.0, 45.0]), np.arange(2)).save(tmp_path / "scan.nc")
    options = ("--scan-correction", tmp_path / "scan.nc", "--kernels", "--format", "harp")
    assert cli("retrieve", orbits[0], "-o", tmp_path / "out", *options)[0] == 0
    harp = xr.load_dataset(tmp_path / "out" / "a_L2_harp.nc")
    column = harp.O3_column_number_density.values.reshape(8, 2)
    np.testing.assert_allclose(column[:, 1] / column[:, 0], 1.02, rtol=1e-5)  # The two rows are the same.
    assert harp.O3_column_number_density_avk.shape == (16, 11)


def test_a_night_file_is_written_with_a_note(cli, tmp_path, scenes):
    scenes.assign(solar_zenith_angle=scenes.solar_zenith_angle * 0 + 120).to_netcdf(tmp_path / "night.nc")
    status, printed = cli("retrieve", tmp_path / "night.nc", "-o", tmp_path / "out.nc")
    assert status == 0 and "no pixel is usable (16 night)" in printed


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_kill_leaves_the_old_output(cli, tmp_path, scenes, orbits, number):
    scenes.isel(scanline=np.arange(4000) % 8).to_netcdf(tmp_path / "long.nc")
    (folder := tmp_path / "out").mkdir()
    (output := folder / "out.nc").write_text("old")
    command = [
        sys.executable,
        "-m",
        "amfnet",
        "retrieve",
        tmp_path / "long.nc",
        "-o",
        output,
        "--block-size",
        "1",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(p.stat().st_size > 10_000 for p in folder.glob(".*.part")):
            time.sleep(0.05)
        process.send_signal(number)
        assert process.communicate()[1] == "" and process.returncode != 0
    assert output.read_text() == "old"
    assert len(names(folder)) == (2 if number == signal.SIGKILL else 1)
    assert cli("retrieve", orbits[0], "-o", output)[0] == 0
    assert names(folder) == ["out.nc"]
