"""States as the bytes of their C structures, and the versioned record around them. formats.md has the layout."""

import dataclasses
import struct
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

from pvid_trainer.health.words import Restored

VERSION = 1
UNKNOWN = -(2**31)
_Q26 = "Q26"
State = TypeVar("State")


def stored(code: str, count: int = 0, default: Any = 0) -> Any:
    """A field of the type that ``struct`` calls ``code``, or a list of ``count`` such."""
    metadata = {"code": code, "count": count}
    if count:
        return dataclasses.field(default_factory=lambda: [default] * count, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def stored_q26(count: int = 0, default: float = 0.0) -> Any:
    """A float that the C keeps as an int32_t in Q26."""
    return stored(_Q26, count, default)


def nested(kind: type, count: int = 0) -> Any:
    factory = (lambda: [kind() for _ in range(count)]) if count else kind
    return dataclasses.field(default_factory=factory, metadata={"code": kind, "count": count})


def pack(state: Any) -> bytes:
    """Raises ``struct.error`` for a number that its C type cannot hold."""
    parts: list[bytes] = []
    for field in dataclasses.fields(state):
        code, value = field.metadata["code"], getattr(state, field.name)
        values = value if field.metadata["count"] else [value]
        if isinstance(code, type):
            parts += map(pack, values)
        elif code == _Q26:
            parts.append(struct.pack(f"<{len(values)}i", *(round(x * 2**26) for x in values)))
        else:
            parts.append(struct.pack(f"<{len(values)}{code}", *values))
    return b"".join(parts)


@cache
def size_of(kind: type) -> int:
    return len(pack(kind()))


def _values(code: type | str, data: bytes, offset: int) -> Iterator[tuple[Any, int]]:
    """One value after another, each with the offset after it."""
    value: Any
    while True:
        if isinstance(code, type):
            value, size = unpack(code, data[offset:]), size_of(code)
        else:
            layout = "<i" if code == _Q26 else f"<{code}"
            (value,), size = struct.unpack_from(layout, data, offset), struct.calcsize(layout)
        offset += size
        yield value / 2**26 if code == _Q26 else value, offset


def unpack(kind: type[State], data: bytes) -> State:
    found, offset = {}, 0
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        count, reader = field.metadata["count"], _values(field.metadata["code"], data, offset)
        values, ends = zip(*(next(reader) for _ in range(count or 1)), strict=True)
        found[field.name], offset = list(values) if count else values[0], ends[-1]
    return kind(**found)


def module_identity(
    datasheet: Sequence[int], efficiency_ppm: int = 0, series: int = 1, parallel: int = 1
) -> int:
    """``pvid_module_identity``, of the seven words of a ``pvid_datasheet``."""
    return zlib.crc32(struct.pack("<10i", *datasheet, efficiency_ppm, series, parallel))


@dataclasses.dataclass
class Stamp:
    """``pvid_stamp``."""

    tag: int = stored("I")
    identity: int = stored("I")
    checksum: int = stored("I")


class Format(NamedTuple):
    """Of a state whose stamp follows its ``memory``, if it has one."""

    magic: bytes
    memory_bytes: int
    size: int

    @property
    def _tag(self) -> int:
        return int.from_bytes(self.magic, "little") | VERSION << 16

    def seal(self, state: Any, identity: int) -> bytes:
        holder = state.health if self.memory_bytes else state
        holder.stamp = Stamp(self._tag, identity, 0)
        if self.memory_bytes:
            holder.should_save = False
        holder.stamp.checksum = zlib.crc32(pack(state))
        return pack(state)

    def restore_whole(self, kind: type[State], record: bytes, identity: int) -> tuple[Restored, State]:
        """``pvid_unseal_whole``, for a state with no memory. After a refusal it is a new one."""
        restored = self.check(record, identity) if record else Restored.DAMAGED
        return restored, unpack(kind, record) if restored == Restored.WHOLE else kind()

    def check(self, record: bytes, identity: int) -> Restored:
        """As ``pvid_unseal``: the caller must still check a bare memory."""
        start = self.memory_bytes
        if len(record) == start:
            return Restored.MIGRATED
        if len(record) < start + 4 or record[start : start + 2] != self.magic:
            return Restored.DAMAGED
        tag, whose, checksum = struct.unpack_from("<3I", record.ljust(start + 12), start)
        as_sealed = record[:start] + struct.pack("<3I", self._tag, whose, 0) + record[start + 12 : self.size]
        is_whole = len(record) >= self.size and zlib.crc32(as_sealed) == checksum
        if tag != self._tag or not is_whole:
            # Versions end at 255: more is erased flash, after a write that was cut off.
            return Restored.NEWER if VERSION < tag >> 16 <= 255 and not is_whole else Restored.DAMAGED
        return Restored.WHOLE if whose == identity else Restored.OTHER_MODULE
