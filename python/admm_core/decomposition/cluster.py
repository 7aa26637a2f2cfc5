"""The broadcast-and-reduce interface that every decomposed algorithm is written on."""

from __future__ import annotations

from typing import Any, Protocol

from admm_core import _core
from admm_core.solving.result import Result

LONGEST_BURST = 50  # rounds: their time is latency, which the work count does not see


class ClusterError(RuntimeError):
    """A worker's blocks were lost for good, or another MPI rank failed.

    ``result`` holds the last iterate if there is one, without the parts that the blocks held.
    """

    result: Result | None = None


class RebuiltError(Exception):
    """Blocks were lost and made again, without their state."""


class UnboundedBlockError(Exception):
    """The Lagrangian of the block with this index has no minimum."""


class Cluster(Protocol):
    """The processes that hold blocks. A method name is that of the object that each one keeps."""

    def reduce(self, method: str, *arguments: Any) -> Any:
        """The sum of all their answers."""

    def gather(self, method: str) -> list[Any]:
        """A value for each block that this process gave, in its order."""

    def total(self, value: Any) -> Any:
        """The sum over the processes that each run the solve loop."""

    def exchange(self) -> _core.BlockSet | Any:
        """What the core's coordinator sends its messages to."""


class Local:
    """All blocks in this process, on the core's threads."""

    def __init__(self, blocks: Any) -> None:
        self.blocks = blocks

    def reduce(self, method: str, *arguments: Any) -> Any:
        return getattr(self.blocks, method)(*arguments)

    def gather(self, method: str) -> list[Any]:
        return list(self.reduce(method).values())

    def total(self, value: Any) -> Any:
        return value

    def exchange(self) -> Any:
        return self.blocks.core
