"""A DataFrame as a table, so that it is read by the same rules as a file."""

from collections.abc import Iterator, Sequence

import pandas as pd

from amfnet.data.text.delimited import Line
from amfnet.data.text.header import Columns
from amfnet.data.text.table import Table

NAME = "table"  # in messages, where a file has its path

_BLOCK = 4096  # rows turned into text at a time


def frame_table(frame: pd.DataFrame, columns: Columns, required: Sequence[str]) -> Table:
    """A row's line number is its position, from 1."""

    def lines() -> Iterator[Line]:
        for start in range(0, len(frame), _BLOCK):
            block = frame.iloc[start : start + _BLOCK]
            texts = block.astype(str).where(block.notna(), "")
            for number, row in enumerate(texts.itertuples(index=False), start + 1):
                yield number, [cell.strip() for cell in row]

    return Table(NAME, [str(name) for name in frame.columns], lines, columns, required)
