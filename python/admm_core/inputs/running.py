"""How the core runs outside the solve loop."""

import contextvars
import weakref
from collections.abc import Callable
from typing import Any

from admm_core import _core

# While a solve with a time limit is being set up, this raises when it is overdue.
SET_UP_POLL = contextvars.ContextVar[Callable[[], None]]("set_up_poll", default=lambda: None)
ONE_THREAD = _core.Runner(1, lambda: SET_UP_POLL.get()())


def weakly(value: Any) -> Any:
    """A user's object, as the core may refer to it. The problem or function must keep it alive.

    The garbage collector cannot see into the core, so a cycle through there would never be freed.
    """
    try:
        return weakref.proxy(value)
    except TypeError:  # None, a ufunc, or a class with __slots__
        return value
