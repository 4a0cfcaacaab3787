"""The progress bar and summary of ``amfnet retrieve``."""

import sys
import time

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from amfnet.retrieval.batch.plan import Outcome


class BatchReport:
    """Shows progress on a terminal, and one line for each file as it ends, which suits a log too."""

    def __init__(self, files: int) -> None:
        self._files = files
        self._outcomes: list[Outcome] = []
        self._started = time.monotonic()
        self._progress = Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
            disable=not sys.stderr.isatty(),
        )
        self._bar = self._progress.add_task("Retrieving", total=files)

    def __enter__(self) -> "BatchReport":
        self._progress.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def advance(self, share: float) -> None:
        """Show how much of the current file is done."""
        self._progress.update(self._bar, completed=len(self._outcomes) + share)

    def add(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        self.advance(0)
        if outcome.status == "failed":
            print(f"error: {outcome.message}", file=sys.stderr, flush=True)
            return
        if outcome.status == "written":
            print(f"wrote {outcome.output}: {_quality(outcome.good, outcome.pixels)}", flush=True)
        for finding in outcome.findings.splitlines():
            print(f"  {finding}", flush=True)
        for note in outcome.message.splitlines():
            print(f"note: {note}", file=sys.stderr, flush=True)

    def summarise(self) -> int:
        """Print the totals, and return the exit status."""
        written, skipped, failed = (
            [outcome for outcome in self._outcomes if outcome.status == status]
            for status in ("written", "skipped", "failed")
        )
        if self._files > 1 or not failed:  # A lone failure is its one line.
            summary = f"{len(written)} written, {len(skipped)} skipped, {len(failed)} failed"
            if written:
                seconds = time.monotonic() - self._started
                pixels = sum(outcome.pixels for outcome in written)
                if len(written) > 1:
                    summary += f"; {_quality(sum(outcome.good for outcome in written), pixels)}"
                summary += f"; {seconds:.1f} s, {pixels / seconds:,.0f} pixels/s"
            print(summary + ("; --overwrite redoes skipped files" if skipped else ""))
        return 0 if not failed else 1 if written or skipped else 2


def _quality(good: int, pixels: int) -> str:
    return f"{good:,} of {pixels:,} pixels with qa_value >= 0.5"
