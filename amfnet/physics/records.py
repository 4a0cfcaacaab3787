"""The base of containers that hold one array for each quantity, with the same first axis in all."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

#: Picks along the first axis: a slice, a mask or indices.
Index = np.ndarray | slice


@dataclass(frozen=True)
class Record:
    """A frozen dataclass whose fields are arrays, other records, or None where a quantity is absent."""

    SCENE_AXIS: ClassVar[int] = 0  #: as ``_runtime.fusion.fused.scenes_first`` sets it

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def arrays(self) -> dict[str, Any]:
        """The fields that are present, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def __getitem__(self, which: Index) -> Self:
        """The entries that a slice, a mask or indices pick."""
        return replace(self, **{name: value[which] for name, value in self.arrays().items()})

    def replace(self, **changes: Any) -> Self:
        """A record with these fields changed. It shares the other arrays with this one."""
        return replace(self, **changes)

    def updated(self, which: Index, part: Self) -> Self:
        """A copy in which the picked entries are those of ``part``."""
        changes: dict[str, Any] = {}
        for name, value in self.arrays().items():
            if isinstance(value, Record):
                changes[name] = value.updated(which, getattr(part, name))
            else:
                copy = value.copy()
                copy[which] = getattr(part, name)
                changes[name] = copy
        return replace(self, **changes)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The entries of all the parts, in order."""
        joined = {}
        for name, first in parts[0].arrays().items():
            values = [getattr(part, name) for part in parts]
            joined[name] = first.concatenate(values) if isinstance(first, Record) else np.concatenate(values)
        return replace(parts[0], **joined)
