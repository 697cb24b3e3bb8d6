"""Ctrl-C and the signals that end a program, handled so that it leaves its files in order."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def _passed_on(numbers: Iterable[int], meanwhile: Callable[[int], None]) -> Iterator[None]:
    """A signal calls ``meanwhile``, and reaches its usual handler after the block. Only the main thread gets any."""
    arrived: list[int] = []

    def handler(number: int, _frame: Any) -> None:
        arrived.append(number)
        meanwhile(number)

    is_main = threading.current_thread() is threading.main_thread()
    usual = {n: signal.signal(n, handler) for n in numbers if is_main and signal.getsignal(n) is not None}
    try:
        yield
    finally:
        for number, before in usual.items():
            signal.signal(number, before)
        for number in arrived:
            signal.raise_signal(number)


def _leave(number: int) -> None:
    raise SystemExit(128 + number)


@contextmanager
def held_back() -> Iterator[None]:
    """For a short step that must not be left half done."""
    with _passed_on(_ENDING, lambda _: None):
        yield


@contextmanager
def unwinding() -> Iterator[None]:
    """A signal that would end the program on the spot first runs every ``finally``, as Ctrl-C does."""
    with _passed_on([number for number in _ENDING if signal.getsignal(number) == signal.SIG_DFL], _leave):
        yield
