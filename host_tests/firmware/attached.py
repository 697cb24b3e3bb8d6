"""Simulated boards at the end of a serial port, for `pvid device` and `pvid.Device`."""

import struct
import zlib
from contextlib import contextmanager

import serial

from firmware.bench import Bench
from pvid_trainer.health.history.entries import Entry
from pvid_trainer.health.words import EntryKind
from support import pvid, pvid_csv

F401, G071, F100, ESP32 = (3, 131072), (12, 2048), (40, 1024), (48, 4096)
"""The pages of each board's store, and their bytes."""
ONE_PAGE = (4, 4096)
"""The smallest store with a ring. That has one page, like the F401's."""
MAY_S, DAY_S = 1_746_057_600, 86400
POWER, PIN, WATCHDOG = 1, 2, 3


class Board(Bench):
    """It is its own serial port too."""

    def __init__(self, program, store):
        super().__init__(program)
        self.port, self.unread, self.store = f"board{id(self)}", b"", store
        self.set(pages=store[0], page_bytes=store[1])
        self.reset(POWER)

    def reset(self, cause=PIN):
        self.set(reset_cause=cause)
        self.do("reset")

    def flash(self, contents):
        self.do("load", contents.hex())
        self.reset()

    def device(self, *words):
        return pvid_csv("device", "--port", self.port, *words)

    def command(self, *words):
        """For the subcommands that print no table."""
        return pvid("device", "--port", self.port, *words)

    def load(self, entries):
        """Put entries straight into the ring, and give the last answer."""
        for first in range(0, len(entries), 18):
            data = b"".join(
                each + struct.pack("<I", zlib.crc32(each))
                for each in map(Entry.to_bytes, entries[first : first + 18])
            )
            words = struct.unpack(f"<{len(data) // 4}i", data)
            lines = (f"push {' '.join(map(str, words[k : k + 10]))}\n" for k in range(0, len(words), 10))
            self.do("type", "".join(lines).encode().hex())
            answer = self.ask("load entries")
        return answer

    def ring(self):
        """Its whole entries."""
        count = int(self.fields("history")["in_ring"])
        lines = self.ask("\n".join(f"entries {first}" for first in range(0, count, 8)))
        texts = [word for word in lines.split() if word != "ok"][:count]
        return [entry for text in texts if (entry := Entry.from_bytes(bytes.fromhex(text)[:-4])).kind]

    def write(self, data):
        self.unread += self.do("type", data.hex())

    def read_bytes(self, count):
        data, self.unread = self.unread[:count], self.unread[count:]
        return data


class _Serial:
    def __init__(self, board):
        self.write, self.read = board.write, board.read_bytes

    def apply_settings(self, _settings):
        pass

    def close(self):
        pass


@contextmanager
def attaching(program, monkeypatch):
    """Gives a function that makes a new board with a certain store."""
    made = {}

    def make(store, firmware=program):
        board = Board(firmware, store)
        made[board.port] = board
        return board

    monkeypatch.setattr(serial, "serial_for_url", lambda port, *_, **__: _Serial(made[port]))
    yield make
    for board in made.values():
        board.process.communicate()
        assert board.process.returncode == 0


def day(number):
    start_s = MAY_S + number * DAY_S
    hours = bytes((number + 7 * hour) % 256 for hour in range(24))
    return Entry(
        EntryKind.DAY, 0, 0, start_s, start_s + 70000, 163_000, 60_000 + number, 61_000, 980_000, hours
    )


def episode(number):
    start_s = MAY_S + number * DAY_S + 40000
    return Entry(EntryKind.EPISODE, 0, 4, start_s, start_s + 9000, 163_000, 500 + number)
