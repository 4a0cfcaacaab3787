import re
from pathlib import Path

from amfnet.data.level2.fields import FIELDS

DOCS = Path(__file__).parents[3] / "docs"


def test_the_docs_describe_every_variable():
    """A name may stand for several, as in ``air_mass_factor_{clear,cloud}``."""
    text = "".join(page.read_text("utf-8") for name in ("files.md", "no2.md") for page in DOCS.glob(name))
    described = set(re.findall(r"`(\w+)`", text))
    for before, choices, after in re.findall(r"`(\w*)\{([\w,]+)\}(\w*)`", text):
        described |= {f"{before}{choice}{after}" for choice in choices.split(",")}
    assert set(FIELDS) - described == set()
