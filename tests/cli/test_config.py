import json

import pytest
import xarray as xr

from amfnet.data.level1.files import write_level1
from tests.scenes import orbit


@pytest.fixture
def folder(tmp_path):
    write_level1(orbit(scanlines=3, rows=2), tmp_path / "orbit.nc")
    (tmp_path / "jobs").mkdir()
    return tmp_path


def retrieve(cli, folder, toml, *options):
    (folder / "jobs/job.toml").write_text(toml, encoding="utf-8-sig")
    return cli("retrieve", folder / "orbit.nc", "--config", folder / "jobs/job.toml", *options)


def test_the_file_gives_what_the_same_options_give(cli, folder):
    toml = """
        output = "../from_file.nc"
        algorithm = "gdp4"
        climatology = "seasonal"
        kernels = true
        block-size = 2
    """
    assert retrieve(cli, folder, toml)[0] == 0
    options = "--algorithm", "gdp4", "--climatology", "seasonal", "--kernels"
    assert cli("retrieve", folder / "orbit.nc", "-o", folder / "typed.nc", *options)[0] == 0
    xr.testing.assert_allclose(xr.load_dataset(folder / "from_file.nc"), xr.load_dataset(folder / "typed.nc"))


def test_the_command_line_wins(cli, folder):
    retrieve(
        cli, folder, 'algorithm = "gdp4"\nkernels = false', "--algorithm", "gdp3", "-o", folder / "o3.nc"
    )
    settings = json.loads(xr.load_dataset(folder / "o3.nc").settings)
    assert (settings["algorithm"], settings["kernels"]) == ("gdp3", False)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('algoritm = "gdp4"', "no setting 'algoritm'; did you mean algorithm?"),
        ('algorithm = "gdp5"', "algorithm: 'gdp5' is not one of"),
        ("workers = 0", "workers: "),
        ("workers = 1.5", "workers: "),
        ('kernels = "perhaps"', "kernels: "),
        ('weights = ["a", "b"]', "weights takes one value"),
        ("slit = 0.5", "slit must be a file name"),
        ("block_size = 1\nblock-size = 2", "block_size is given twice"),
        ("algorithm = gdp4", "not valid TOML"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(cli, folder, toml, cause):
    status, printed = retrieve(cli, folder, toml, "-o", folder / "o3.nc")
    assert status == 2 and "job.toml: " in printed and cause in printed
    assert not (folder / "o3.nc").exists()


def test_a_file_name_in_a_code_page_is_not_guessed(cli, folder):
    (folder / "job.toml").write_text('output = "озон.nc"', encoding="cp1251")
    status, printed = cli("retrieve", folder / "orbit.nc", "--config", folder / "job.toml")
    assert status == 2 and "job.toml: is not UTF-8" in printed
