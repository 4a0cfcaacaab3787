import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import amfnet
from amfnet.cli import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
_spec = importlib.util.spec_from_file_location("run_examples", DOCS / "tools" / "run_examples.py")
examples = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(examples)


def test_the_examples_run_and_draw_every_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {page: examples.run_page(DOCS / page) for page in examples.PAGES}
    shown = {name for page in examples.PAGES for name in examples.figures_shown(DOCS / page)}
    assert shown == {path.name for path in (DOCS / "figures").iterdir()}
    assert all((tmp_path / name).is_file() for name in shown)

    tutorial = variables["tutorial.md"]
    validation = tutorial["validation"]
    assert validation.simulated and len(validation.pairs) == len(tutorial["ground"])
    assert abs(validation.pairs["difference_percent"].mean()) < 1  # as the page says
    assert np.isfinite(tutorial["level3"]["ozone_total_column"].sel(latitude=slice(25, 60))).all()


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda path: path.stem)
def test_every_command_shown_has_the_options_shown(page):
    scripts = [text for language, text in examples.blocks(page) if language == "sh"]
    for arguments in (arguments for script in scripts for arguments in examples.commands(script)):
        command = typer.main.get_command(app)
        while hasattr(command, "commands") and arguments and not arguments[0].startswith("-"):
            command = command.commands[arguments.pop(0)]
        known = {"--help"} | {
            name for option in command.params for name in option.opts + option.secondary_opts
        }
        assert {word.partition("=")[0] for word in arguments if re.match("--?[a-z]", word)} <= known


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"^::: amfnet\.(\S+)", (DOCS / "api.md").read_text("utf-8"), re.MULTILINE))
    names = {*amfnet.__all__} - {"plot", "rt"}
    names |= {f"{package}.{name}" for package in ("plot", "rt") for name in getattr(amfnet, package).__all__}
    assert names <= listed


def test_the_site_builds_without_warnings_and_fetches_nothing(tmp_path):
    pytest.importorskip("mkdocs")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path], cwd=ROOT, check=True)
    assert {page.stem for page in DOCS.glob("*.md")} <= {page.stem for page in tmp_path.glob("*.html")}
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]* (src|href)="(https?:)?//', page.read_text("utf-8")), (
            page
        )
