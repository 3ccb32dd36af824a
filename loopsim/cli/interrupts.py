"""Makes sure that Ctrl-C arrives."""

from __future__ import annotations

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType

_SOON = 0.005


@contextmanager
def reliable_interrupts() -> Iterator[None]:
    """CasADi drops any exception that is raised while it looks at its arguments. An interrupt waits until it has."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(_: int, frame: FrameType | None) -> None:
    callers = walk_stack(frame.f_back) if frame and frame.f_back else ()
    if not any(caller.f_globals.get("__name__") == "casadi.casadi" for caller, _ in callers):
        raise KeyboardInterrupt
    threading.Timer(_SOON, _thread.interrupt_main).start()
