"""The broadcast-and-reduce interface that every decomposed algorithm is written on."""

from __future__ import annotations

import abc
import sys
from typing import Any

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.solving.options import Options
from admm_core.solving.result import Result


class ClusterError(RuntimeError):
    """A worker's blocks were lost for good, or another MPI rank failed.

    ``result`` holds the last iterate if there is one, without the parts that the blocks held.
    """

    result: Result | None = None


class RebuiltError(Exception):
    """Blocks were lost and made again, without their state."""


class Cluster(abc.ABC):
    """The processes that hold blocks. A method name is that of the object that each one keeps."""

    longest_burst = 50  # rounds: their time is latency, which the work count does not see
    may_be_late = False  # whether the blocks may be out of reach when the time is up

    @abc.abstractmethod
    def reduce(self, method: str, *arguments: Any) -> Any:
        """The sum of all their answers."""

    @abc.abstractmethod
    def gather(self, method: str, *arguments: Any) -> list[Any]:
        """A value for each block that this process gave, in its order."""

    def total(self, value: Any) -> Any:
        """The sum over the processes that each run the solve loop."""
        return value

    def require_close(self, name: str, value: Array) -> None:  # noqa: B027
        """Raise unless each process that runs the solve loop has about this value."""

    def exchange(self) -> Any:
        """What the core's coordinator sends its messages to."""
        return lambda message: self.reduce("round", message)


class Local(Cluster):
    """All blocks in this process, on the core's threads."""

    longest_burst = sys.maxsize

    def __init__(self, blocks: Any, settings: Options) -> None:
        self.blocks = blocks
        blocks.run, blocks.clock = _core.Runner(settings.threads, None), settings.clock

    def reduce(self, method: str, *arguments: Any) -> Any:
        return getattr(self.blocks, method)(*arguments)

    def gather(self, method: str, *arguments: Any) -> list[Any]:
        return list(self.reduce(method, *arguments).values())

    def exchange(self) -> Any:
        return self.blocks.core
