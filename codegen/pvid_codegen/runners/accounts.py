"""The programs that run the health core on this computer, and the accounts with which they end."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvid_codegen.runners import host, stream, tools
from pvid_trainer.health.core import ModuleStatus
from pvid_trainer.health.history.entries import ENTRY_BYTES, SUMMARY_BYTES, Entry, Recorded, Summary


def build(files: dict[str, str], program: str, flags: Sequence[str] = ("-O2",)) -> Path:
    """``files`` are the library's."""
    return tools.compile_cached(
        host.default_compiler(), ["-std=c99", *flags], files | stream.harness(program, "account.h")
    )


class Account(NamedTuple):
    """Of one module. Its entries are still in their bytes, which take a tenth of the memory."""

    status: ModuleStatus
    summary: Summary
    ended: bytes
    open: bytes

    def recorded(self) -> Recorded:
        data = self.ended + self.open
        entries = [Entry.from_bytes(data[at : at + ENTRY_BYTES]) for at in range(0, len(data), ENTRY_BYTES)]
        return Recorded(self.status, self.summary, entries)


def read(data: memoryview, modules: int) -> tuple[list[Account], int]:
    """What ``write_account`` wrote for each, and the bytes that this takes."""
    found, at = [], 0
    for _ in range(modules):
        *status, ended, entries = np.frombuffer(data, "i4", len(ModuleStatus._fields) + 2, at).tolist()
        start = at + 4 * (len(status) + 2) + SUMMARY_BYTES
        middle, at = start + ended * ENTRY_BYTES, start + entries * ENTRY_BYTES
        summary = Summary.from_bytes(data[start - SUMMARY_BYTES : start])
        found.append(
            Account(ModuleStatus(*status), summary, bytes(data[start:middle]), bytes(data[middle:at]))
        )
    return found, at
