"""How the core runs outside the solve loop."""

import contextvars
from collections.abc import Callable

from admm_core import _core

# While a solve with a time limit is being set up, this raises when it is overdue.
SET_UP_POLL = contextvars.ContextVar[Callable[[], None]]("set_up_poll", default=lambda: None)
ONE_THREAD = _core.Runner(1, lambda: SET_UP_POLL.get()())
