import pickle
import sys

import pytest
import xarray as xr

from amfnet.data import instruments
from amfnet.data.level1.files import open_level1, survey
from amfnet.data.level1.registry import readers

NEW_INSTRUMENT = """
import pickle
from amfnet.data.level1.reader import Reader

class Binary(Reader):
    instrument, product, suffixes = "NEW", "a binary product", (".new",)

    @classmethod
    def accepts(cls, file):
        return file.head.startswith(b"NEW!")

    def times(self):
        return self.radiance().time.values

    def radiance(self):
        return pickle.loads(self.path.read_bytes()[4:])
"""


@pytest.fixture
def new_instrument(tmp_path, monkeypatch):
    (tmp_path / "new_instrument.py").write_text(NEW_INSTRUMENT)
    monkeypatch.setattr(instruments, "__path__", [*instruments.__path__, str(tmp_path)])
    readers.cache_clear()
    yield
    readers.cache_clear()
    del sys.modules["amfnet.data.instruments.new_instrument"]


def test_one_module_adds_an_instrument_even_in_a_binary_format(tmp_path, level1, new_instrument):
    path = tmp_path / "orbit.new"
    path.write_bytes(b"NEW!" + pickle.dumps(level1))
    with open_level1(path) as read:
        xr.testing.assert_equal(read, level1)
    assert survey(path).instrument == "NEW"
