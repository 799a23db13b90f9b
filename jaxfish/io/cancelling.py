"""Let the command end its process at any moment, except while files are being written.

Nothing here acts unless `end_when_safe` is called, which only the command's own process does.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator

# Held while files are written, and for good by whoever ends the process.
_busy = threading.Lock()
_ending: Callable[[], None] | None = None


def end_when_safe(ending: Callable[[], None]) -> None:
    """Call `ending`, which never returns: now, or as soon as the writing has been cleared up.

    It does not block, so a signal handler may call it, and so may any thread.
    """
    global _ending
    _ending = ending
    if _busy.acquire(blocking=False):
        ending()


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the end of the process until this block is left. Such blocks cannot be nested."""
    try:
        with _busy:
            yield
    finally:
        if _ending is not None:
            _busy.acquire()
            _ending()


def leave_if_cancelled() -> None:
    """Abandon an `uninterrupted` block here, if the process is waiting to end."""
    if _ending is not None:
        raise KeyboardInterrupt
