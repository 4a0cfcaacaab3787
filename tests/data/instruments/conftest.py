import pytest

from tests.data.instruments.mission_files import swath, with_scene


@pytest.fixture
def truth():
    return with_scene(swath())
