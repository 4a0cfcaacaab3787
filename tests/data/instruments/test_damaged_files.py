"""Whatever a mission's file lacks, it is read or refused in one line."""

import h5py
import pytest

from amfnet.data.level1.files import open_level1
from amfnet.errors import InputError
from tests.data.instruments.mission_files import write_gome, write_radiance
from tests.data.instruments.test_gems import write_gems
from tests.data.instruments.test_omps import write_omps
from tests.data.instruments.test_sentinel5 import write_sentinel5
from tests.data.instruments.test_tempo import write_tempo

WRITERS = [write_radiance, write_gome, write_omps, write_tempo, write_gems, write_sentinel5]


@pytest.fixture
def level1(truth):
    return truth.assign(radiance_noise=truth.radiance / 1000)


@pytest.mark.parametrize("write", WRITERS)
def test_a_truncated_file(tmp_path, level1, write):
    path = write(tmp_path / "a.nc", level1)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match=r"a\.nc: is truncated"):
        open_level1(path)


@pytest.mark.parametrize("write", WRITERS)
def test_a_file_that_lacks_any_one_variable(tmp_path, simulated, level1, write):
    path = write(tmp_path / "a.nc", level1 if write in (write_radiance, write_gome) else simulated)
    whole, names = path.read_bytes(), []
    with h5py.File(path) as file:
        file.visititems(
            lambda name, own: (
                names.append(name) if isinstance(own, h5py.Dataset) and not own.is_scale else None
            )
        )
    refused = 0
    for name in [name for name in names if "band1a" not in name and "band2" not in name]:
        path.write_bytes(whole)
        with h5py.File(path, "a") as file:
            file.move(name, f"{name}_renamed")
        try:
            with open_level1(path) as read:
                read.load()
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            refused += 1
    assert refused >= 8  # The radiance, its wavelengths, the position and the four angles, at least.
