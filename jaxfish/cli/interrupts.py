"""Ctrl-C in the command's own process: one message and exit 130, whatever is running.

Python's `KeyboardInterrupt` cannot promise that. It is dropped if it lands in a callback of the
garbage collector, and crashes if it unwinds an extension's import or shuts down the interpreter
under XLA's threads. So the process ends on the spot, without unwinding.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

from jaxfish.io.cancelling import end_when_safe

INTERRUPTED = 130
MESSAGE = "Stopped by Ctrl-C."

_ERASE_LINE = "\r\x1b[2K"
_SHOW_CURSOR = "\x1b[?25h"
_bar_is_up = threading.Event()


def end_on_ctrl_c() -> None:
    """Take over Ctrl-C for the rest of this process's life."""
    # A shell starts its background jobs like this, to shield them from the keyboard.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        return
    signal.signal(signal.SIGINT, lambda *_: end_when_safe(_end))

    # Imported only now, so that the handler is in place as early as can be.
    import socket

    # A handler waits for the main thread, which XLA keeps for a whole compilation.
    # Another thread hears of the signal at once, through a socket.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while numbers := receiver.recv(64):
            if signal.SIGINT in numbers:
                end_when_safe(_end)

    threading.Thread(target=watch, name="ctrl-c", daemon=True).start()


@contextlib.contextmanager
def restoring_terminal() -> Iterator[None]:
    """Mark a block that hides the cursor and draws on the last line, which Ctrl-C must undo."""
    _bar_is_up.set()
    try:
        yield
    finally:
        _bar_is_up.clear()


def _end() -> None:
    try:
        # Other threads run on until the exit. Silence them, so that the message comes last.
        screen = os.dup(2)
        nowhere = os.open(os.devnull, os.O_WRONLY)
        restore = _bar_is_up.is_set()
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
        # A bar may have gone up or come down meanwhile.
        restore = restore or _bar_is_up.is_set()
        prefix = _ERASE_LINE + _SHOW_CURSOR if restore else ""
        os.write(screen, f"{prefix}{MESSAGE}\n".encode())
    finally:
        os._exit(INTERRUPTED)
