from importlib.resources import files

import amfnet


def test_dir_shows_the_public_names_and_each_exists():
    assert {"Emulator", "InputError", "open_level1", "retrieve", "rt"} <= set(dir(amfnet))
    assert all(hasattr(amfnet, name) for name in dir(amfnet))


def test_the_package_is_marked_as_typed():
    assert files("amfnet").joinpath("py.typed").is_file()
