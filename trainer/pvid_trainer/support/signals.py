"""Ctrl-C and the signals that end a program, handled so that it leaves its files in order."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Only the main thread gets signals."""
    is_main = threading.current_thread() is threading.main_thread()
    usual = {n: signal.signal(n, handler) for n in numbers if is_main and signal.getsignal(n) is not None}
    try:
        yield
    finally:
        for number, before in usual.items():
            signal.signal(number, before)


@contextmanager
def held_back() -> Iterator[None]:
    """For a short step that must not be left half done. A signal takes effect after it."""
    arrived: list[int] = []
    try:
        with _handled(_ENDING, lambda number, _: arrived.append(number)):
            yield
    finally:
        for number in arrived:
            signal.raise_signal(number)


def unwinding() -> AbstractContextManager[None]:
    """A signal that would end the program on the spot lets it tidy up, and exit with the status that a shell shows."""
    fatal = [number for number in _ENDING if signal.getsignal(number) == signal.SIG_DFL]
    return _handled(fatal, lambda number, _: sys.exit(128 + number))
