"""Run the manual's examples in a scratch folder: python docs/tools/run_examples.py [--figures] [PAGE...]

The pages' ``python`` and ``sh`` blocks run in order, as a reader would type them, with whichever amfnet this
Python has installed. ``--figures`` then remakes docs/figures/ from the pictures that they drew.
"""

import argparse
import contextlib
import glob
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from amfnet import cli

DOCS = Path(__file__).parents[1]
#: Later pages use the files that the tutorial leaves.
PAGES = ("tutorial.md", "python.md")


def blocks(page: Path) -> Iterator[tuple[str, str]]:
    """The language and text of each fenced block."""
    for block in re.finditer(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        yield block[1], block[2]


def commands(script: str) -> Iterator[list[str]]:
    """The arguments of each ``amfnet`` command in a shell block."""
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("amfnet "):
            yield shlex.split(line, comments=True)[1:]


def run_page(page: Path) -> dict:
    """Run a page in the current folder, and return its Python variables."""
    variables: dict = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), variables)
        elif language == "sh":
            for arguments in commands(text):
                _run_command([name for word in arguments for name in sorted(glob.glob(word)) or [word]])
    return variables


def _run_command(arguments: list[str]) -> None:
    try:
        cli.main(arguments)
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"amfnet {shlex.join(arguments)} ended with status {stop.code}") from None


def figures_shown(page: Path) -> list[str]:
    return re.findall(r"\]\(figures/([\w.-]+\.png)\)", page.read_text("utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", action="store_true", help="remake docs/figures/")
    parser.add_argument("pages", nargs="*", default=PAGES, help="in docs/")
    options, docs = parser.parse_args(), DOCS.resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for page in options.pages:
            run_page(docs / page)
            for name in figures_shown(docs / page) if options.figures else ():
                shutil.copyfile(name, docs / "figures" / name)


if __name__ == "__main__":
    main()
