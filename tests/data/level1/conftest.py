import pytest

from tests.data.instruments.mission_files import swath, with_scene


@pytest.fixture
def level1():
    return with_scene(swath(8, 5))
