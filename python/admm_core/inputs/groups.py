"""A partition of some of a vector's entries into groups."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from admm_core.inputs import scalars


class Groups(NamedTuple):
    members: NDArray[np.int64]
    owners: NDArray[np.int64]  # the group of each member
    total: int
    size: int | None  # of the vector, if the groups tell it

    def labels(self, size: int) -> NDArray[np.int64]:
        """Each entry's group, or -1."""
        if self.members.size and self.members.max() >= size:
            raise ValueError(
                f"groups holds the index {self.members.max()}, and x has {size} entries"
            )
        labels = np.full(size, -1, dtype=np.int64)
        labels[self.members] = self.owners
        return labels

    def raw(self) -> Any:
        if self.size is not None:
            return self.labels(self.size)
        ends = np.searchsorted(self.owners, np.arange(1, self.total))
        return [part.tolist() for part in np.split(self.members, ends)]


def checked(name: str, value: Any) -> Groups:
    """From a label for each entry, or from a list of lists of indices."""
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) > 0:
        return _from_lists(name, value)
    labels = np.asarray(value)
    if labels.ndim != 1:
        raise ValueError(
            f"{name}={scalars.describe(value)} must be a vector of labels, or a list of lists"
        )
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise ValueError(f"{name} holds a label that is not finite")
    members = np.flatnonzero(labels >= 0) if labels.dtype.kind in "if" else np.arange(labels.size)
    names, owners = np.unique(labels[members], return_inverse=True)
    return Groups(members, owners, names.size, labels.size)


def of_columns(name: str, value: Any, cols: int) -> Groups:
    found = value if isinstance(value, Groups) else checked(name, value)
    if found.size not in (None, cols):
        raise ValueError(
            f"{name} has {found.size} labels; it must have {cols}, one for each column"
        )
    found.labels(cols)
    return found


def _from_lists(name: str, lists: Any) -> Groups:
    parts = [np.asarray(part) for part in lists]
    for k, part in enumerate(parts):
        if part.ndim != 1 or (part.size and (part.dtype.kind not in "iu" or part.min() < 0)):
            raise ValueError(f"{name}[{k}] must be a list of indices, each at least 0")
    members = np.concatenate([part.astype(np.int64) for part in parts])
    indices, counts = np.unique(members, return_counts=True)
    if (counts > 1).any():
        raise ValueError(
            f"{name} holds the index {indices[counts.argmax()]} twice; groups may not overlap"
        )
    owners = np.repeat(np.arange(len(parts)), [part.size for part in parts])
    return Groups(members, owners, len(parts), None)
