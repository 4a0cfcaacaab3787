"""Write the files beside this script with the release itself, commit bbdd4b1. All their data are simulated.

    git worktree add ../released bbdd4b1
    PYTHONPATH=../released python tests/released/make_files.py

They stand for what users have stored, so they are never written again with later code. A later release
gets a folder of its own.
"""

import json
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import typer
import xarray as xr

import amfnet
from amfnet import cli
from amfnet.direct.example import Campaign, write_campaign

FILES = Path(__file__).parent.absolute() / "files"
TABLE = "mid_rural_wide.nc"
SCENES = {
    "solar_zenith_deg": [10.0, 45.0, 70.0, 84.0],
    "viewing_zenith_deg": [5.0, 60.0, 35.0, 20.0],
    "relative_azimuth_deg": [0.0, 60.0, 120.0, 180.0],
    "albedo": [0.03, 0.1, 0.8, 0.5],
    "pressure_hpa": [1013.0, 900.0, 400.0, 700.0],
    "latitude_deg": [0.0, 30.5, -50.0, 75.0],
    "land_fraction": [0.0, 1.0, 0.5, 1.0],
    "ozone_du": [250.0, 300.0, 350.0, 420.0],
    "wavelength_nm": [325.0, 325.5, 328.0, 334.0],
}


def run(line: str) -> None:
    try:
        cli.main(line.split())
    except SystemExit as stop:
        if stop.code:
            raise


def commands(command: object, path: str = "") -> dict[str, list[str]]:
    """Each command's options."""
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    found = {path: [name for option in options for name in option.opts]}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}".strip())
    return found


def columns(path: str) -> list:
    return xr.load_dataset(path)["ozone_total_column"].values.astype(float).round(4).tolist()


def write_files() -> None:
    """Work in the current folder, with relative paths, so that the files name no other."""
    shutil.copy(FILES / "recipe.toml", ".")
    run("train recipe.toml -o run --workers 1")
    for name in ("amfnet.onnx", "tables/spectral_basis.nc", f"tables/{TABLE}"):
        shutil.copy(f"run/{name}", ".")

    run("simulate -o level1.nc --scanlines 10 --rows 4 --raman")
    retrieve = "retrieve level1.nc --weights amfnet.onnx --workers 1"
    run(f"{retrieve} --kernels -o level2.nc")
    run(f"{retrieve} --format harp -o level2_harp.nc")
    run("map level2.nc --resolution 10 -o grid.nc")
    for algorithm in ("gdp4", "gdp3"):
        run(f"{retrieve} --algorithm {algorithm} -o {algorithm}.nc")

    for day in range(1, 5):
        run(f"simulate -o days/{day}.nc --scanlines 400 --rows 4 --time 2023-10-0{day} --seed {day}")
    run("retrieve days -o columns/ --workers 1")
    run("compare columns --scan-correction -o scan")
    shutil.copy("scan/scan_correction.nc", ".")
    run(f"{retrieve} --scan-correction scan_correction.nc -o corrected.nc")

    write_campaign(Path("campaign"), Campaign(stations=60, days=22, start="2021-01-01"))
    run("direct train campaign/level1 --ground campaign/ground.csv -o network --workers 1")
    shutil.copy("network/direct.onnx", ".")
    run("simulate -o seven_rows.nc --scanlines 6 --rows 7 --raman")
    run("direct retrieve seven_rows.nc --weights direct.onnx -o direct.nc --workers 1")

    results = {
        "scenes": SCENES,
        "amf": amfnet.Emulator.load("amfnet.onnx").amf(**SCENES).tolist(),
        "direct_rt_amf": np.asarray(amfnet.rt.amf(**SCENES)).tolist(),
        "spectral": columns("level2.nc"),
        **{name: columns(f"{name}.nc") for name in ("gdp4", "gdp3", "corrected", "direct")},
    }
    for name, content in (("results", results), ("commands", commands(typer.main.get_command(cli.app)))):
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (FILES / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stored = "level1 seven_rows level2 level2_harp grid scan_correction spectral_basis"
    for name in ("amfnet.onnx", "direct.onnx", TABLE, *(f"{stem}.nc" for stem in stored.split())):
        shutil.copy(name, FILES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        write_files()
