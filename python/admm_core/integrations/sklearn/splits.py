"""What the cross-validated estimators share: the folds, metadata for them, and threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import sklearn
from joblib import effective_n_jobs  # type: ignore[import-untyped]
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from admm_core.inputs import machine
from admm_core.inputs.dense import Array
from admm_core.solving.stopping import ABANDONED

T = TypeVar("T")
Fold = tuple[Any, Any]


def router(estimator: Any) -> Any:
    mapping = MethodMapping().add(caller="fit", callee="split")
    own = MetadataRouter(owner=type(estimator).__name__).add_self_request(estimator)
    return own.add(splitter=estimator.cv, method_mapping=mapping)


def routes() -> bool:
    return bool(sklearn.get_config()["enable_metadata_routing"])


def routed(estimator: Any, method: str, sample_weight: Any, params: dict[str, Any]) -> Any:
    """The metadata for each of the estimator's parts; None if routing is off."""
    if not routes():
        if params:
            raise ValueError(
                f"giving {', '.join(params)} to {type(estimator).__name__}.{method} "
                "is only supported if enable_metadata_routing=True"
            )
        return None
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    return process_routing(estimator, method, **weights, **params)


def folds(cv: Any, X: Any, y: Any, weights: Array | None, metadata: Any) -> list[Fold]:
    places, found = np.arange(X.shape[0]), []
    for k, fold in enumerate(cv.split(X, y, **(metadata["splitter"]["split"] if metadata else {}))):
        train, test = (places[np.asarray(part)] if len(part) else places[:0] for part in fold)
        for name, rows in (("training", train), ("test", test)):
            if rows.size == 0:
                raise ValueError(f"the {name} set of fold {k} is empty")
            if weights is not None and not weights[rows].any():
                raise ValueError(
                    f"sample_weight is zero on the whole {name} set of fold {k}; shuffle the "
                    "folds, or drop the rows without weight"
                )
        found.append((train, test))
    if not found:
        raise ValueError("cv yields no folds; a generator can be used only once")
    return found


def each(job: Callable[[Any, int], T], items: Iterable[Any], n_jobs: int | None) -> list[T]:
    """``job(item, threads)`` for each. If one fails, or on Ctrl-C, the others stop too."""
    workers, abandoned = effective_n_jobs(n_jobs), threading.Event()
    threads = max(machine.cores() // workers, 1)
    if workers == 1:
        return [job(item, threads) for item in items]

    def watched(item: Any) -> T:
        token = ABANDONED.set(abandoned)
        try:
            return job(item, threads)
        finally:
            ABANDONED.reset(token)

    try:
        return list(Parallel(n_jobs, require="sharedmem")(map(delayed(watched), items)))
    finally:
        abandoned.set()
