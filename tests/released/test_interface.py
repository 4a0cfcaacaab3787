"""Programs that were written against the release, after its docs, still run."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import typer

import amfnet
from amfnet.cli import app

FILES = Path(__file__).parent / "files"
COMMANDS = json.loads((FILES / "commands.json").read_text())
RESULTS = json.loads((FILES / "results.json").read_text())
SHIPPED = Path(__file__).parents[2] / "weights/amfnet.onnx"
SCENE = [*RESULTS["scenes"], "profile_du"]


@pytest.mark.parametrize("path", COMMANDS)
def test_every_command_keeps_its_options(path):
    command = typer.main.get_command(app)
    for name in path.split():
        command = command.commands[name]
    assert set(COMMANDS[path]) <= {name for parameter in command.params for name in parameter.opts}


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (amfnet.Emulator.load, ["path"], []),
        (amfnet.Emulator.amf, ["self"], SCENE),
        (amfnet.rt.amf, [], SCENE),
        (amfnet.open_level1, ["path", "irradiance", "clouds"], []),
        (amfnet.retrieve, ["level1", "algorithm"], ["climatology", "weights", "slit", "kernels", "workers"]),
    ],
)
def test_every_function_keeps_its_arguments(function, positional, keywords):
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


def test_the_other_names_are_there():
    emulator = amfnet.Emulator.load()
    assert len(emulator.sha256) == 64 and issubclass(amfnet.InputError, ValueError)
    assert callable(import_module("amfnet.validation.maps").swath_map)
    assert import_module("amfnet.direct.example")
    released = {
        "solar_zenith_deg": (0, 89.9),
        "viewing_zenith_deg": (0, 70),
        "albedo": (0, 1),
        "pressure_hpa": (190, 1050),
        "ozone_du": (90, 650),
    }
    for name, (low, high) in released.items():
        assert emulator.domain[name][0] <= low and high <= emulator.domain[name][1]


def test_direct_rt_gives_the_same_amfs():
    # The default physics may be improved, as its temperatures; its conventions may not change.
    np.testing.assert_allclose(amfnet.rt.amf(**RESULTS["scenes"]), RESULTS["direct_rt_amf"], rtol=0.005)


def test_the_program_of_the_onnx_page_runs_on_the_shipped_weights():
    session = onnxruntime.InferenceSession(SHIPPED)
    scene = {
        "solar_zenith_deg": np.float32([30, 75]),
        "viewing_zenith_deg": np.float32([10, 50]),
        "relative_azimuth_deg": np.float32([90, 20]),
        "albedo": np.float32([0.05, 0.8]),
        "pressure_hpa": np.float32([1013, 600]),
        "latitude_deg": np.float32([5, -65]),
        "land_fraction": np.float32([0, 1]),
    }
    ozone_du = np.float32([[260], [340]])
    feed = scene | {"ozone_du": ozone_du, "bagged": np.array([False])}
    amf, distance = session.run(["amf", "profile_distance"], feed)
    nodes_nm = json.loads(session.get_modelmeta().custom_metadata_map["nodes_nm"])
    amf_325_5 = np.where(distance <= 1, amf[nodes_nm.index(325.5)], np.nan)

    np.testing.assert_allclose(amf_325_5, amfnet.rt.amf(**scene, ozone_du=ozone_du[:, 0]), rtol=0.002)
    assert nodes_nm[:2] == [325.0, 325.5]
    names = ["amf", "log_radiance", "column_du", "amf_spread", "gate_weights"]
    shapes = [output.shape for output in session.run(names, feed)]
    assert shapes == [(len(nodes_nm), 2), (len(nodes_nm), 2), (2,), (2,), (12, 2)]
