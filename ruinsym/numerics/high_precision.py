"""Arithmetic in many digits that leaves other threads, and the user's own use of mpmath, alone."""

import threading
from typing import Any

_PER_THREAD = threading.local()


def own_mpmath() -> Any:
    """Return this thread's context of mpmath, which has the functions of that module.

    The module's own precision is global. Two threads that raise and restore it leave it at either's value.
    """
    if not hasattr(_PER_THREAD, "context"):
        import mpmath

        _PER_THREAD.context = mpmath.MPContext()
    return _PER_THREAD.context
