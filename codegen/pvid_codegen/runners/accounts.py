"""The programs that run the health core on this computer, and the accounts with which they end."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pvid_codegen.runners import host, stream, tools
from pvid_trainer.health.core import ModuleStatus
from pvid_trainer.health.history.entries import ENTRY_BYTES, SUMMARY_BYTES, Entry, Recorded, Summary


def build(files: dict[str, str], program: str, flags: Sequence[str] = ("-O2",)) -> Path:
    """``files`` are the library's."""
    return tools.compile_cached(
        host.default_compiler(), ["-std=c99", *flags], files | stream.harness(program, "account.h")
    )


def read(data: memoryview, modules: int) -> tuple[list[Recorded], int]:
    """What ``write_account`` wrote for each, and the bytes that this takes."""
    found, at = [], 0
    for _ in range(modules):
        *status, count = np.frombuffer(data, "i4", len(ModuleStatus._fields) + 1, at).tolist()
        start = at + 4 * (len(status) + 1) + SUMMARY_BYTES
        at = start + count * ENTRY_BYTES
        entries = [Entry.from_bytes(data[k : k + ENTRY_BYTES]) for k in range(start, at, ENTRY_BYTES)]
        summary = Summary.from_bytes(data[start - SUMMARY_BYTES : start])
        found.append(Recorded(ModuleStatus(*status), summary, entries))
    return found, at
