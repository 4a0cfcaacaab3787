import re

import pytest

from amfnet.cli import COMMANDS
from tests.validation.overpasses import save, swath


def test_every_command_is_listed_once_under_a_job(cli):
    status, text = cli("--help")
    assert status == 0 and "Map and validate:" in text
    assert re.findall(r"^  ([a-z]+)  ", text, re.MULTILINE) == list(COMMANDS)


@pytest.mark.parametrize("command", ["", *(name for name in COMMANDS if name != "direct"), "direct train"])
def test_help_offers_verbose_and_shows_no_bool(cli, command):
    status, text = cli(*command.split(), "--help")
    assert status == 0 and "--verbose" in text and "bool" not in text.lower()


def test_verbose_logs_before_or_after_the_command_and_only_when_asked(cli, tmp_path):
    arguments = "map", *save(tmp_path, [swath(0, 0, 300)]), "-o", tmp_path / "grid.nc", "--resolution", 30
    for line, logged in ((("-v", *arguments, "-v"), 1), ((*arguments, "--verbose"), 1), (arguments, 0)):
        assert cli(*line)[1].count("1 usable pixels") == logged
