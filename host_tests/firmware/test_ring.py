"""The ring of entries and the resets, in simulated flash that loses power and wears out."""

import re

import pytest

import pvid
from firmware.attached import (
    DAY_S,
    ESP32,
    F100,
    F401,
    G071,
    MAY_S,
    ONE_PAGE,
    PIN,
    POWER,
    WATCHDOG,
    day,
    episode,
)
from firmware.bench import DATASHEET
from pvid.hardware import boards
from support import FIXTURES, ROOT

YEAR_MINUTES = 365.25 * 1440


def fed(board):
    board.fields(DATASHEET)
    board.configure(interval_s=0, in_service=1)
    return board


def point(board, time_s):
    return board.ask(f"track {16_500_000 + time_s % 9973} 7000000 1000000000 25000000 {time_s}")


def resets(board):
    with pvid.Device(board.port) as device:
        table = pvid.Monitor(device).resets()
    return list(zip(table["cause"], table["count"].tolist(), table["or_more"].tolist(), strict=True))


def room(board):
    return int(board.fields("version")["history"])


@pytest.mark.parametrize(
    ("name", "store"), [("nucleo_f401re", F401), ("nucleo_g071rb", G071), ("disco_f100rb", F100), ("", ESP32)]
)
def test_the_manual_says_what_each_store_keeps(new_board, name, store):
    rows = (ROOT / "docs/boards.md").read_text(encoding="utf-8").splitlines()
    if name:
        assert boards.options(name)["custom_store"] == f"{store[0]} x {store[1] // 1024} KB"
    said = f"{f'`{name}`' if name else 'ESP32s with Arduino'}.*\\| {room(new_board(store)):,} \\|"
    assert any(re.search(said, row) for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("store", "before"), [(G071, 105), (ONE_PAGE, 70)], ids=["a page is erased", "set aside"]
)
def test_a_power_cut_at_any_step_of_making_room_loses_no_entry_that_is_to_be_kept(new_board, store, before):
    board, days = fed(new_board(store)), [day(k) for k in range(before + 2)]
    board.load(days[:before])
    start, kept, steps = board.do("dump"), room(board), board.get("flash_steps")
    board.load(days[before:-1])
    steps = int(board.get("flash_steps") - steps)
    assert board.ring()[0] != days[0]
    for step in range(1, steps + 1):
        board.flash(start)
        board.set(tear=step % 4, steps_to_cut=step)
        assert board.load(days[before:-1]).startswith("pvid version")
        board.set(steps_to_cut=1 + step % 3)  # and again while it recovers
        board.reset()
        board.set(steps_to_cut=0)
        assert board.load(days[-1:]) == "ok flash=saved"
        found = [days.index(entry) for entry in board.ring()]
        assert found in ([*range(found[0], before + 2)], [*range(found[0], before), before + 1]), step
        assert len(found) > kept, step
        assert board.fields("get v_oc_uv")["v_oc_uv"] == "21310000"


@pytest.mark.parametrize("saves", range(6))
def test_entries_are_never_set_aside_in_a_page_that_a_record_needs(new_board, saves):
    board, days = fed(new_board(ONE_PAGE)), [day(k) for k in range(72)]
    board.load(days[:70])
    for _ in range(saves):
        board.fields("save")
    board.load(days[70:])
    board.reset()
    found = board.fields("history")
    assert (found["page"], found["flash"], found["restoring"]) == ("2", "saved", "1")
    assert (board.fields("get")["v_oc_uv"], board.ring()[-1]) == ("21310000", days[-1])


def test_the_f401_keeps_five_years_of_days_among_any_number_of_episodes(new_board):
    board = fed(new_board(F401))
    entries = [entry for k in range(1900) for entry in [day(k), *[episode(k)] * (k % 3 == 0)]]
    board.load(entries)
    board.reset()
    found = board.ring()
    assert int(board.fields("history")["page"]) > 1
    assert board.fields("history")["restoring"] == "1"
    assert [entry for entry in found if entry.kind == 1][-1827:] == [day(k) for k in range(73, 1900)]
    assert found[-400:] == entries[-400:]


def test_a_worn_page_is_passed_over_and_what_it_still_holds_does_not_come_back(new_board):
    board = fed(new_board(F100))
    board.load([day(k) for k in range(300)])
    board.set(worn_page=3)
    assert board.load([day(k) for k in range(300, 420)]) == "ok flash=saved"
    board.reset()
    found = board.ring()
    assert found == [day(k) for k in range(420 - len(found), 420)]
    assert len(found) >= room(board) - 17


def test_an_entry_that_the_flash_refuses_is_reported(new_board):
    board = fed(new_board(ONE_PAGE))
    board.set(worn_page=0)
    for k in range(3):
        point(board, MAY_S + k * DAY_S + 40000)
    assert board.read(41603, "H") == (1,)
    assert "did not take a write" in board.device("history").err


def test_resets_are_kept_with_their_causes_and_the_last_time_that_was_saved(new_board):
    board = fed(new_board(G071))
    board.fields(f"clock {MAY_S}")
    for cause in (WATCHDOG, WATCHDOG, PIN):
        board.reset(cause)
    board.fields(f"clock {MAY_S + DAY_S}")
    board.reset(PIN)
    board.set(steps_to_cut=1, tear=1)
    board.reset(WATCHDOG)  # the power fails while this one is marked
    with pvid.Device(board.port) as device:
        table, page = pvid.Monitor(device).resets(), pvid.Monitor(device).history().page()
    assert list(zip(table["first_after"], table["cause"], table["count"], strict=True)) == [
        ("day 1 00:00:00", "power", 1),
        ("2025-05-01T00:00:00", "watchdog", 2),
        ("2025-05-01T00:00:00", "pin", 1),
        ("2025-05-02T00:00:00", "pin", 1),
        ("2025-05-02T00:00:00", "unknown", 1),
        ("2025-05-02T00:00:00", "power", 1),
    ]
    assert "watchdog" in page


def test_resets_every_day_are_all_counted_and_take_a_sixteenth_of_the_ring(new_board):
    board = fed(new_board(F100))
    for k in range(64):
        board.fields(f"clock {MAY_S + k * DAY_S}")
        point(board, MAY_S + k * DAY_S + 40000)
        if k % 2:
            board.fields("save")  # otherwise the day ends again after the reset
        for _ in range(2):
            board.reset((POWER, WATCHDOG)[k % 2])
    kinds = [entry.kind for entry in board.ring()]
    assert 3 <= kinds.count(128) <= len(kinds) / 16 + 1
    assert sum(count for _, count, _ in resets(board)) == 129


def test_a_day_that_ends_again_after_each_reset_does_not_fill_the_ring(new_board):
    board = fed(new_board(G071))
    for k in range(4):  # changes of the verdict spend the allowance of saves
        for step in range(40):
            volts, time_s = (9_000_000, 16_500_000)[k % 2] + step, MAY_S + 80000 + 30 * (40 * k + step)
            board.ask(f"track {volts} 7000000 {-(2**31)} {-(2**31)} {time_s}")
    board.fields("save")
    before = len(board.ring())
    for k in range(20):
        point(board, MAY_S + DAY_S - 600 + k)
        point(board, MAY_S + DAY_S + 60)
        board.reset()
    assert len(board.ring()) - before in (3, 4)  # the fourth is of the resets


@pytest.mark.slow
def test_the_f401_lasts_25_years_of_a_reset_every_minute_and_counts_them(new_board):
    """It samples its own points, and a master sets its clock after each reset."""
    board, minutes = new_board(F401), 135
    board.set(inverter=1)
    board.configure(in_service=1, interval_s=60)
    board.fields(DATASHEET)
    board.fields(f"clock {MAY_S}")

    def slots():
        return sum(byte != 0xFF for byte in board.do("dump")[F401[1] + 1 :: 256])

    before = slots()
    for minute in range(minutes):
        board.reset(WATCHDOG)
        board.fields(f"clock {MAY_S + 60 * minute}")
        board.do("wait", 130_000)  # the simulation is quick about a long wait
    # Each of the two sectors is erased once in 1,024 slots, of which six are the other record's. A save is 9 slots.
    a_minute = (slots() - before) / minutes + 9 * 9 / 1440
    assert 0 < a_minute * 25 * YEAR_MINUTES / (1024 - 6) < 10_000 * 0.7
    assert resets(board)[0] == ("power", 1, 0)
    assert sum(count for cause, count, _ in resets(board) if cause == "watchdog") == minutes
    assert board.ring() == []


def test_a_board_that_resets_at_once_stops_writing_and_says_that_it_lost_count(new_board):
    board = fed(new_board(G071))
    for _ in range(35):
        board.reset(WATCHDOG)
    steps = board.get("flash_steps")
    board.reset(WATCHDOG)
    board.do("wait", 20_000)
    assert board.get("flash_steps") == steps
    board.do("wait", 11_000)
    board.reset(PIN)
    assert resets(board)[1:] == [("watchdog", 31, 1), ("pin", 1, 0)]


@pytest.mark.parametrize(("store", "years"), [(G071, 23), (F100, 28)])
def test_at_nine_saves_a_day_a_store_with_a_history_lasts(new_board, store, years):
    board, days = fed(new_board(store)), 50
    before = board.get("most_erases")
    assert {board.fields("save")["flash"] for _ in range(9 * days)} == {"saved"}
    assert 10_000 / (board.get("most_erases") - before - 1) * days / 365.25 >= years


@pytest.mark.parametrize("place", ["first", "last"])
def test_a_released_firmwares_records_outlast_the_upgrade_wherever_they_lie(new_board, place):
    """An STM32's store has grown downwards. An ESP32's, or a user's, has its records where the ring now is."""
    old = (FIXTURES / "release-ce38115/stored/faulty-flash-in-service.bin").read_bytes()
    size, board = G071[0] * G071[1], new_board(G071)
    for step in [*range(1, 400, 13), 0] if place == "first" else [0]:
        board.set(steps_to_cut=0, tear=step % 3)
        board.do("load", (old.ljust if place == "first" else old.rjust)(size, b"\xff").hex())
        board.set(steps_to_cut=step)
        board.do("reset")
        board.set(steps_to_cut=0)
        board.reset()
        state = board.fields("service")
        assert (state["standing"], state["flash"]) == ("series_resistance", "saved"), step
    days = [day(k) for k in range(120)]
    board.load(days)
    board.reset()
    assert (board.fields("service")["standing"], board.ring()[-70:]) == ("series_resistance", days[-70:])
