import pytest

from amfnet import open_level1
from amfnet.cli import main
from amfnet.onestep.example import Campaign, write_campaign


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    """A small simulated campaign, with the network trained on it in ``network/``."""
    folder = tmp_path_factory.mktemp("campaign")
    write_campaign(folder, Campaign(stations=60, days=26))  # enough to rank the polar stations
    arguments = [folder / "level1", "--ground", folder / "ground.csv", "-o", folder / "network"]
    with pytest.raises(SystemExit) as stop:
        main(["direct", "train", *map(str, arguments), "--workers", "1"])
    assert stop.value.code == 0
    return folder


@pytest.fixture
def level1(campaign):
    """One day in the middle of the campaign, in memory."""
    with open_level1(sorted((campaign / "level1").iterdir())[10]) as dataset:
        return dataset.load()
