"""The top-level ``--help``, with the commands grouped by job."""

from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Try it": ("demo", "simulate"),
    "Retrieve columns": ("inspect", "retrieve", "columns", "amf"),
    "Map and validate": ("map", "compare", "validate"),
    "Check the method": ("accuracy", "wavelengths", "direct"),
    "Train weights": ("tables", "train", "tune"),
}


class Commands(TyperGroup):
    """Lists the commands by job, and lets each take ``--verbose`` after its name as well as before."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        verbose = next(option for option in self.params if option.name == "verbose")
        for command in self.commands.values():
            for leaf in getattr(command, "commands", {"": command}).values():
                leaf.params.append(verbose)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [(name.ljust(width), _first_sentence(self.commands[name].help)) for name in names]
                )


def _first_sentence(text: str | None) -> str:
    return " ".join((text or "").split()).partition(". ")[0].removesuffix(".") + "."
