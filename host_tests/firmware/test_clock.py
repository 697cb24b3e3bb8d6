"""The clock of the simulated board, and how `pvid device` sets it."""

import struct
import time
from datetime import UTC, datetime

import pytest

import pvid
from firmware.attached import DAY_S, G071, MAY_S
from firmware.bench import DATASHEET
from firmware.test_service import minutes
from pvid.hardware import clock
from pvid_trainer.health.words import Mark

JULY_NOON_S = datetime(2027, 7, 1, 12, tzinfo=UTC).timestamp()
AGE_S, LAST_TIME_S = 176, 556
"""Places in the tracker's record."""


def said(board):
    fields = board.fields("clock")
    return int(fields["time_s"]), fields["clock"]


def working(board):
    board.set(inverter=1, irradiance_counts=2560, temperature_counts=1024)
    board.configure(
        in_service=1, interval_s=60, irradiance_gain_uw=1_600_000_000, temperature_gain_uc=100_000_000
    )
    board.fields(DATASHEET)
    return board


def tracker_word(board, place):
    return struct.unpack_from("<i", bytes.fromhex(board.ask("dump service")[3:]), place)[0]


def set_by_modbus(board, seconds, server=1):
    return board.modbus(struct.pack(">BHHBI", 16, 41600, 2, 4, seconds), server)


@pytest.fixture
def board(new_board):
    return new_board(G071)


@pytest.fixture
def in_madrid(monkeypatch):
    """At noon UTC on a day of summer time."""
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        patch.setattr(clock.time, "time", lambda: JULY_NOON_S)
        yield int(JULY_NOON_S) + 3600
    time.tzset()


def test_after_a_reset_it_goes_on_from_the_last_save_and_is_unsure_until_it_is_set(board):
    board.do("wait", 200_500)
    assert said(board) == (200, "unset")
    board.fields("save")
    board.reset()
    assert said(board) == (200, "unset")
    board.fields(f"clock {MAY_S}")
    board.do("wait", 500_500)
    assert said(board) == (*board.read(41600, "I"), "set") == (MAY_S + 500, "set")
    board.reset()
    assert (said(board), board.read(41602, "H")) == ((MAY_S, "unsure"), (1,))
    assert set_by_modbus(board, 4_000_000_000, server=0) is None
    assert (said(board), board.read(41602, "H")) == ((4_000_000_000, "set"), (2,))


def test_it_outlasts_the_wrap_of_the_milliseconds(board):
    board.set(microseconds=(2**32 - 100_000) * 1000)
    board.reset()
    board.fields(f"clock {MAY_S}")
    board.do("wait", 200_500)
    assert said(board) == (MAY_S + 200, "set")


def test_a_time_that_is_no_date_is_refused(board):
    for word in (946_684_799, 4_102_444_800, 2**32 + MAY_S, -MAY_S, "noon", "1.7e9"):
        assert "from 2000 to 2099" in board.ask(f"clock {word}")
    assert set_by_modbus(board, 5) == b"\x90\x04"
    assert board.modbus(struct.pack(">BHH", 6, 41600, 26000)) == b"\x86\x02"
    assert "from 2000 to 2099" in board.device("clock", "--set", "1999-12-31T23:00").err
    assert "such as" in board.device("clock", "--set", "tomorrow").err
    assert said(board)[1] == "unset"


def test_correcting_drift_writes_nothing(board):
    board.fields(f"clock {MAY_S}")
    steps = board.get("flash_steps")
    for k in range(50):
        assert set_by_modbus(board, MAY_S + 60 * k)[0] == 16
    assert board.get("flash_steps") == steps


def test_a_locked_board_takes_a_correction_or_a_time_that_it_lacks(board, in_madrid):
    board.configure(locked=1)
    board.fields(f"clock {MAY_S}")
    board.fields(f"clock {MAY_S + 3600}")
    assert "set locked 0" in board.ask(f"clock {MAY_S + 7201}")
    assert set_by_modbus(board, MAY_S - 1) == b"\x90\x01"
    ran = board.device("report")
    assert (ran.status, "clock stays at 2025-05-01 01:00" in ran.err) == (0, True)
    board.reset()
    assert (board.device("report").err, said(board)) == ("", (in_madrid, "set"))


def test_pvid_device_sets_standard_time_unless_it_is_told_not_to(board, in_madrid):
    for words in (("--keep-clock", "send", "get"), ("send", "get"), ("clock",)):
        assert (board.command(*words).status, said(board)[1]) == (0, "unset")
    assert (board.command("--keep-clock", "version").status, said(board)[1]) == (0, "unset")
    assert board.device("version").err == ""
    assert board.device("clock").rows == [{"time": "2027-07-01T13:00:00", "clock": "set"}]
    assert board.device("clock", "--set", "2027-01-01T00:00+05:00").rows[0]["time"] == "2026-12-31T20:00:00"
    assert "said 2026-12-31 20:00:00, and now says 2027-07-01 13:00:00" in board.device("report").err


def test_reading_leaves_a_board_that_is_fed_as_it_is(board, in_madrid):
    board.fields(DATASHEET)
    board.configure(interval_s=0, in_service=1)
    board.fields(f"clock {MAY_S}")
    board.fields("track 16500000 7000000")
    before = board.do("dump"), said(board)
    assert [board.device(name).status for name in ("version", "report", "history")] == [0, 0, 0]
    assert (board.do("dump"), said(board)) == before
    board.device("configure")
    assert said(board)[0] == in_madrid


def test_log_sets_the_clock_again_when_the_board_has_restarted(board, in_madrid, tmp_path, monkeypatch):
    def restart_and_sweep(_seconds):
        board.reset()
        board.sweep()
        board.unread = b"pvid version=0.3.0\r\n"
        monkeypatch.setattr(time, "sleep", lambda _seconds: None)

    monkeypatch.setattr(time, "sleep", restart_and_sweep)
    assert "the board is back" in board.command("log", tmp_path / "log.csv", "--count", 1).err
    assert said(board)[1] == "set"


@pytest.mark.parametrize("store", [G071, (8, 1024)], ids=["with a history", "with none"])
def test_the_leap_to_the_first_date_does_not_age_the_baseline(new_board, store):
    board = working(new_board(store))
    minutes(board, 5)
    board.fields(f"clock {MAY_S}")
    minutes(board, 10)
    assert 600 < tracker_word(board, AGE_S) < 900


def test_the_boards_own_points_are_dated_and_marked_by_its_clock(board):
    minutes(working(board), 5)
    board.fields(f"clock {MAY_S + DAY_S - 300}")
    minutes(board, 10)
    board.fields("save")
    board.reset()
    minutes(board, 3)
    assert [(entry.start_s, entry.marks) for entry in board.ring() if entry.kind == 1] == [
        (0, Mark.UNSURE_TIME),
        (MAY_S, 0),
    ]
    with pvid.Device(board.port) as device:
        days = pvid.Monitor(device).history().days()
    assert days["day"].tolist() == ["day 1", "2025-05-01", "2025-05-02"]
    assert board.read(41608, "i") == (Mark.UNSURE_TIME,)
    assert tracker_word(board, LAST_TIME_S) == board.read(41612, "I")[0]
