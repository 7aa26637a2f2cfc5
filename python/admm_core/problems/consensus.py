"""Consensus and sharing: many blocks, tied by one function."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from admm_core import _core
from admm_core.control import loop, options
from admm_core.control.cluster import Local
from admm_core.control.options import ClusterKeywords, Options
from admm_core.control.result import Result, Status
from admm_core.functions import Zero, function
from admm_core.functions.function import Function
from admm_core.inputs import scalars, shapes, stored
from admm_core.inputs.operator import Map
from admm_core.problems import coupled
from admm_core.problems.blocks import Blocks
from admm_core.problems.exclusive import Exclusive
from admm_core.problems.two_block_model import coefficient, raw


def _is_remote(item: Any) -> bool:
    """A Dask future or delayed object."""
    return not isinstance(item, Function) and type(item).__module__.partition(".")[0] in (
        "dask",
        "distributed",
    )


def _listed(name: str, value: Any) -> list[Any]:
    if not isinstance(value, Iterable) or _is_remote(value):
        raise TypeError(
            f"{name}={scalars.describe(value)} is not a list, with one entry for each block"
        )
    return list(value)


def _checked_argument(name: str, value: Any) -> Any:
    if name == "g":
        return Zero() if value is None else function.checked(name, value)
    if name == "fs":
        return [
            f if _is_remote(f) else function.checked(f"fs[{k}]", f)
            for k, f in enumerate(_listed(name, value))
        ]
    if value is None:
        return None
    return [
        A if _is_remote(A) else coefficient(f"As[{k}]", A, 1.0)
        for k, A in enumerate(_listed(name, value))
    ]


class _Coupled:
    _SHARING: bool
    _ARGUMENTS: tuple[str, ...]

    def _create(self, arguments: Mapping[str, Any], warm: Result | None = None) -> None:
        self._fields: dict[str, Any] = {"As": None}
        self._blocks: Blocks | None = None
        self._warm: Result | None = None
        self._exclusive = Exclusive()
        self.update(**arguments)
        self._warm = warm

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        A new ``g`` keeps the blocks' factors, and the last solution as the next start.
        """
        options.reject_unknown("update", arguments, self._ARGUMENTS)
        with self._exclusive:
            fields = self._fields | {
                name: _checked_argument(name, v) for name, v in arguments.items()
            }
            fs, As = fields["fs"], self._matrices(fields)
            if len(As) != len(fs):
                raise ValueError(
                    f"fs has {len(fs)} functions and As has {len(As)} matrices; each needs one"
                )
            blocks = self._blocks if arguments.keys() <= {"g"} else None
            claims = []
            if not any(map(_is_remote, fs + As)):
                blocks = blocks or Blocks(range(len(fs)), fs, As, 1)
                claims = blocks.claims()
            shape = shapes.common({"g": fields["g"]._shape, **dict(claims)})
            kept = self._warm and arguments.keys() <= {"g"} and shape in (None, self._warm.z.shape)
            self._fields, self._blocks, self._warm = fields, blocks, self._warm if kept else None

    @staticmethod
    def _matrices(fields: Mapping[str, Any]) -> list[Any]:
        return [1.0] * len(fields["fs"]) if fields["As"] is None else list(fields["As"])

    def solve(self, **keywords: Unpack[ClusterKeywords]) -> Result:
        """Solve until the global residuals and the gap pass, from the last solution if any.

        Parameters
        ----------
        cluster : dask.distributed.Client or mpi4py communicator, optional
            By default the blocks run on this process's threads. Under MPI every rank calls this,
            on a problem made of its own blocks.
        **keywords
            The others are those of `Lasso.solve`; the only ``method`` is ``"admm"``.
        """
        settings = options.parse(keywords, ("auto", "admm"), ClusterKeywords)
        with self._exclusive:
            try:
                result = self._solve(settings)
            except BaseException:
                self._renew_blocks()
                raise
            if result.status is Status.NUMERICAL_ERROR:
                self._renew_blocks()
            self._warm = None if result.status is Status.NUMERICAL_ERROR else copy.deepcopy(result)
        loop.warn_if_unfinished(result)
        return result

    def _renew_blocks(self) -> None:
        """A failure may have spoilt their warm starts."""
        if self._blocks:
            self._blocks = Blocks(
                range(len(self._fields["fs"])), self._fields["fs"], self._matrices(self._fields), 1
            )

    def _solve(self, settings: Options) -> Result:
        fs, g, asked = self._fields["fs"], self._fields["g"], settings.start is not None
        start = settings.start if asked or settings.plain else self._warm
        if settings.cluster is not None:
            As = [raw(A) if isinstance(A, Map) else A for A in self._matrices(self._fields)]
            with coupled.opened(fs, As, settings) as (cluster, agreed):
                return coupled.solve(cluster, g, self._SHARING, agreed, start, len(fs), asked)
        if self._blocks is None:
            raise ValueError("some blocks are Dask objects; pass their client as cluster=")
        self._blocks.run = _core.Runner(settings.threads, None)
        return coupled.solve(Local(self._blocks), g, self._SHARING, settings, start, len(fs), asked)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(<{len(self._fields['fs'])} blocks>, {self._fields['g']!r})"

    def __getstate__(self) -> dict[str, Any]:
        fields = {**self._fields, "As": self._fields["As"] and [*map(raw, self._fields["As"])]}
        return stored.stamp(
            {"arguments": {name: fields[name] for name in self._ARGUMENTS}, "warm": self._warm}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._create(**stored.unstamp(type(self).__name__, state))


class Consensus(_Coupled):
    """Minimise ``Σ fs[i](x) + g(x)``. A result's ``y`` is a list, with each block's multiplier.

    Parameters
    ----------
    fs : list of admm_core.functions.Function
        For a Dask cluster, also futures and delayed objects that give one; see `row_blocks`.
    g : admm_core.functions.Function, optional

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> Consensus([fn.LeastSquares(None, [b]) for b in (1, 2, 6)]).solve().x.round(4)
    array([3.])
    """

    _SHARING, _ARGUMENTS = False, ("fs", "g")

    def __init__(self, fs: Iterable[Any], g: Function | None = None) -> None:
        self._create({"fs": fs, "g": g})


class Sharing(_Coupled):
    """Minimise ``Σ fs[i](xᵢ) + g(Σ As[i] xᵢ)``. A result's ``x`` is a list, and ``z`` is the sum.

    Parameters
    ----------
    fs : list of admm_core.functions.Function
        For a Dask cluster, also futures and delayed objects that give one.
    g : admm_core.functions.Function
    As : list of matrices, optional
        By default each is the identity.

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> Sharing([fn.SquaredL2(1), fn.SquaredL2(3)], fn.Box([4], [9])).solve().y.round(4)
    array([-3.])
    """

    _SHARING, _ARGUMENTS = True, ("fs", "g", "As")

    def __init__(self, fs: Iterable[Any], g: Function, *, As: Iterable[Any] | None = None) -> None:
        self._create({"fs": fs, "g": function.checked("g", g), "As": As})
