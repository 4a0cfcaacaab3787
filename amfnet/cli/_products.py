"""What the commands that read level 2 have in common."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from amfnet.data.level2.products import ProductFiles

Level2 = Annotated[
    list[Path], typer.Argument(metavar="L2...", help="amfnet or Sentinel-5P level-2 files, or their folders.")
]
ReportFolder = Annotated[Path, typer.Option("--output", "-o", help="The folder for the report.")]
MinQa = Annotated[float, typer.Option(min=0, max=1, help="Use pixels with at least this qa_value.")]
Resolution = Annotated[float, typer.Option(help="The size of a grid cell, in degrees.")]


def say_skipped(message: str) -> None:
    print(f"skipped: {message}", file=sys.stderr)


def say_warning(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def product_files(sources: list[Path], min_qa: float, show_progress: bool = True) -> "ProductFiles":
    from rich.console import Console
    from rich.progress import track

    from amfnet.data.level2.products import ProductFiles

    def progress(files: list) -> Iterable:
        return track(files, "Reading level 2", console=Console(stderr=True), transient=True)

    return ProductFiles(
        sources, min_qa, say_skipped, progress if show_progress and sys.stderr.isatty() else iter
    )
