"""The history of a simulated board beside that of `pvid track`, and moving it to another board."""

import json
import struct
import zlib
from functools import cache

import numpy as np
import pytest

import pvid
from firmware.attached import DAY_S, ESP32, F100, F401, G071, MAY_S, day
from firmware.bench import DATASHEET
from pvid.hardware import backup_file
from pvid.studies import service_series
from pvid_trainer.data import outdoor
from pvid_trainer.health.history.entries import Entry, Summary
from pvid_trainer.physics.curve import as_table
from shared_series import SHEET
from support import FIXTURES, write_csv
from support import pvid as run_pvid

TABLES = ("summary", "episodes", "days")
NO_RING = (8, 1024)
BACKUP = FIXTURES / "backup-v1.json"


@cache
def two_years():
    """Hourly by day, with ageing, a chimney in winter, an outage, and dirt that rain washes off."""
    sky = service_series.weather(120, 740, 3600)
    v, i, irradiance, temperature = service_series.logged(sky, np.random.default_rng(0))[:, :4].T.copy()
    elapsed = sky.time - sky.time[0]
    days, hour = elapsed / DAY_S, elapsed % DAY_S // 3600
    i *= 1 - 0.008 * days / 365
    v[(hour == 10) & (days % 365 > 170) & (days % 365 < 290)] *= 2 / 3
    i[(days > 80) & (days < 84)] = 0
    i[(days > 400) & (days < 430)] *= 0.85
    columns = {"v": v, "i": i, "irradiance": irradiance, "temperature": temperature}
    is_day = (hour >= 6) & (hour <= 18)
    return {"time": (MAY_S + elapsed.astype(int))[is_day]} | {
        name: (np.round(x * 64) / 64)[is_day] for name, x in columns.items()
    }


def first_days(count, start=0):
    return {name: column[13 * start : 13 * count] for name, column in two_years().items()}


@pytest.fixture
def files(tmp_path):
    class Files:
        sheet = write_csv(tmp_path / "module.csv", SHEET)

        def log(self, columns):
            return write_csv(tmp_path / "log.csv", columns)

        def tables(self, run, *words):
            flags = [word for name in TABLES for word in (f"--{name}", tmp_path / f"{name}.csv")]
            ran = run(*words, *flags)
            assert ran.status == 0, ran.err
            return {name: (tmp_path / f"{name}.csv").read_text().splitlines() for name in TABLES}

        def of_track(self, columns):
            return self.tables(
                run_pvid, "track", self.log(columns), "--datasheet", self.sheet, "--engine", "c"
            )

        def of(self, board):
            return self.tables(board.command, "history")

        def fed(self, board, columns=None):
            assert board.command("mode", "fed").status == 0
            assert board.command("configure", "--datasheet", self.sheet).status == 0
            assert columns is None or board.command("feed", self.log(columns)).status == 0
            return board

    return Files()


def summary(board):
    return Summary.from_bytes(bytes.fromhex(board.fields("history")["summary"])[:-4])


@pytest.mark.slow
def test_two_years_with_a_power_cut_at_every_step_and_an_update_give_the_tables_of_track(
    new_board, simulator, files, tmp_path
):
    """After each cut the points since the last save are given again, as `feed --resume` does."""
    log, board = two_years(), files.fed(new_board(ESP32))
    readings = [1e6 * log[name] for name in ("v", "i", "irradiance", "temperature")]
    lines = [
        "track " + " ".join(map(str, row)) for row in np.column_stack([*readings, log["time"]]).astype(int)
    ]
    steps = board.get("flash_steps")
    board.fields("save")
    steps = int(board.get("flash_steps") - steps) + 16  # with a day's entry and a new page before the save
    cuts = [(step, (step + turn) % 4) for turn in range(2) for step in range(1, steps + 1)]
    row, cut_from, is_updated = 0, 0, False
    while row < len(lines):
        if cuts and row >= cut_from and row % 13 == 0:  # the first point of a day ends the day before
            step, tear = cuts.pop()
            board.set(steps_to_cut=step, tear=tear)
            cut_from = len(lines)
        if board.ask(lines[row]).startswith("ok"):
            row += 1
        else:
            row, cut_from = int(np.searchsorted(log["time"], summary(board).last_s, "right")), row + 1
        if row > len(lines) // 2 and cut_from < len(lines) and not is_updated:
            board.fields("save")
            newer = tmp_path / "newer"
            newer.write_bytes(simulator.read_bytes().replace(f"{pvid.__version__}\0".encode(), b"9.9.9\0"))
            newer.chmod(0o755)
            old, board = board, new_board(ESP32, newer)
            board.flash(old.do("dump"))
            assert (board.fields("version")["version"], old.get("cuts") > steps) == ("9.9.9", True)
            is_updated = True
    assert (cuts, is_updated) == ([], True)
    expected = files.of_track(log)
    assert files.of(board) == expected
    assert len(expected["days"]) == 741
    assert {"shade", "no_output", "low_current"} <= {line.split(",")[1] for line in expected["episodes"]}
    assert float(expected["summary"][1].split(",")[5]) < 0
    board.command("history", "--report", tmp_path / "page.html", "--resets", tmp_path / "resets.json")
    assert "power" in (tmp_path / "page.html").read_text()
    assert sum(run["count"] for run in json.loads((tmp_path / "resets.json").read_text())) == 2 * steps + 2


def test_feed_resumes_after_a_power_cut(new_board, files):
    board, log = files.fed(new_board(G071)), first_days(20)
    board.set(steps_to_cut=3000, tear=1)
    assert "restarted" in board.command("feed", files.log(log)).err
    assert 1 < len(board.device("feed", files.log(log), "--resume").rows) < 250
    assert board.command("feed", files.log(log), "--resume").err.startswith("pvid: the board has had every")
    assert files.of(board) == files.of_track(log)
    assert "counted twice" in board.command("feed", files.log(log)).err
    assert "with times" in board.command("feed", files.log(log), "--resume", "--time-format", "none").err


def test_a_log_with_no_times_has_episodes_only_and_stays_out_of_a_history_with_dates(new_board, files):
    log = first_days(90, start=70)
    untimed = {name: column for name, column in log.items() if name != "time"}
    tables = files.of(files.fed(new_board(G071), untimed))
    assert (tables, len(tables["days"]), len(tables["episodes"]) > 1) == (files.of_track(untimed), 1, True)
    board = files.fed(new_board(G071), log)
    before = summary(board)
    board.command("feed", files.log(untimed))
    assert summary(board) == before


def test_uploaded_sweeps_give_the_tables_of_replay(new_board, files, tmp_path):
    curves = outdoor.curves()[::3]
    times = np.datetime64("2025-05-01T09:00") + np.array(
        [1440 * (k // 8) + 20 * (k % 8) for k in range(len(curves))]
    )
    table = as_table(curves) | {"time": np.repeat(times.astype(str), [len(curve.v) for curve in curves])}
    sweeps, sheet = (
        write_csv(tmp_path / "sweeps.csv", table),
        write_csv(tmp_path / "sheet.csv", vars(outdoor.DATASHEET)),
    )
    board = new_board(G071)
    board.command("configure", "--datasheet", sheet, "--set", "interval_s=0")
    assert board.command("upload", sweeps).status == 0
    board.reset()
    expected = files.tables(run_pvid, "replay", sweeps, "--datasheet", sheet)
    assert (files.of(board), len(expected["days"]) > 3) == (expected, True)


def test_the_boards_own_sweeps_enter_it_and_it_outlasts_a_change_of_the_mode(new_board):
    board = new_board(G071)
    board.fields(DATASHEET)
    board.fields(f"clock {MAY_S + DAY_S - 1500}")
    board.do("wait", 3_100_000)
    before = summary(board), board.ring()
    assert (before[0].energy > 0, [entry.start_s for entry in before[1]]) == (True, [MAY_S])
    board.configure(interval_s=0)
    for mode in (1, 0):
        flash = board.do("dump")
        for step in [*range(1, 400, 9), 0]:
            board.flash(flash)
            board.set(steps_to_cut=step)
            board.ask(f"set in_service {mode}")
            board.set(steps_to_cut=0)
            board.reset()
            assert (summary(board), board.ring()) == before, step


def test_modbus_reads_what_the_console_does(new_board, files):
    board = files.fed(new_board(F100), first_days(200, start=150))
    board.configure(locked=1)

    def little_endian(address, words):
        return struct.pack(f"<{words}I", *board.read(address, f"{words}I"))

    flags, room, count, in_ring, _ = board.read(41603, "5H")
    found = []
    for first in range(0, count, 4):
        assert board.modbus(struct.pack(">BHH", 6, 41642, first))[0] == 6
        window = little_endian(41644, 52)
        found += [Entry.from_bytes(window[k : k + 52]) for k in range(0, 208, 52)]
    assert (flags, room, found[:in_ring]) == (0, 289, board.ring())
    assert [entry.kind for entry in found[in_ring:]] == [1, 2, 128, *[0] * (-count % 4)]
    assert Summary.from_bytes(little_endian(41608, 17)) == summary(board)
    shade = summary(board).shade_loss_ppm
    assert shade == int(board.fields("service")["shade_loss_ppm"]) > 0
    assert board.read(41552, "f") == pytest.approx([shade / 1e6])
    assert np.isnan(board.read(41056, "f"))
    assert [board.modbus(struct.pack(">BHH", *each)) for each in ((3, 41748, 1), (6, 41605, 0))] == [
        b"\x83\x02",
        b"\x86\x02",
    ]


@pytest.mark.parametrize(
    ("line", "days"),
    [("forget baseline", 5), ("forget history", 0), ("forget everything", 0), (DATASHEET, 0)],
)
def test_what_begins_a_new_history(new_board, files, line, days):
    """A power cut leaves the old one or the new, and never the old days under new totals."""
    board = files.fed(new_board(G071), first_days(6))
    flash = board.do("dump")
    for step in [*range(1, 400, 23), 0]:
        board.flash(flash)
        board.set(steps_to_cut=step)
        board.ask(line)
        board.set(steps_to_cut=0)
        board.reset()
        assert len(board.ring()) == 5 * bool(summary(board).last_s)
    assert len(board.ring()) == days


def test_a_damaged_state_leaves_the_days_and_says_so(new_board, files):
    board = files.fed(new_board(G071), first_days(6))
    flash = bytearray(board.do("dump"))
    for place in range(0, len(flash), 256):
        flash[place + 20] ^= flash[place : place + 2] == b"cS"
    board.flash(flash)
    assert (len(board.ring()), "was damaged" in board.command("history").err) == (5, True)


def test_the_history_of_a_newer_firmware_is_left_alone(new_board, files, tmp_path):
    board = files.fed(new_board(G071), first_days(3))
    flash = bytearray(board.do("dump"))
    for place in (place for place in range(0, len(flash), 256) if flash[place : place + 2] == b"aS"):
        flash[flash.index(b"PH", place + 8) + 2] += 1
        flash[flash.index(b"PH", place + 8) + 20] ^= 1
        flash[place + 240 : place + 244] = struct.pack("<I", zlib.crc32(flash[place : place + 240]))
    board.flash(flash)
    assert (board.fields("save")["flash"], "newer firmware" in board.command("history").err) == (
        "newer",
        True,
    )
    assert "newer firmware" in board.command("backup", tmp_path / "roof.json").err
    board.command("feed", files.log(first_days(6, start=3)))
    assert board.do("dump") == flash
    assert board.fields("forget everything")["flash"] == board.fields("history")["flash"] == "saved"


def test_a_garbled_entry_is_noticed(new_board, files, monkeypatch):
    board = files.fed(new_board(G071), first_days(3))
    read = board.read_bytes
    monkeypatch.setattr(board, "read_bytes", lambda count: read(count).replace(b"ok 0100", b"ok 0101"))
    assert "checksum is wrong" in board.command("history").err


def test_a_store_with_no_room_says_so(new_board):
    board = new_board(NO_RING)
    assert "has no room for a history" in board.command("history").err
    assert "no room" in board.ask("history")
    assert (board.read(41603, "2H"), board.fields("clock")["clock"]) == ((2, 0), "set")


def test_a_restored_board_of_another_kind_goes_on_as_if_it_were_the_old(new_board, files, tmp_path):
    old, new, path = files.fed(new_board(F100), first_days(82)), new_board(F401), tmp_path / "roof.json"
    old.configure(mismatch_sweeps=9, v_gain_uv=60_000_000, address=7, irradiance_gain_uw=10**9)
    new.configure(v_gain_uv=70_000_000, serial=2)
    assert old.command("backup", path).status == 0
    ran = new.command("restore", path)
    assert (ran.status, "sensor of irradiance and this one has none" in ran.err) == (0, True)
    new.reset()
    settings = [board.fields("get") for board in (old, new)]
    differing = {name for name in settings[0] if settings[0][name] != settings[1][name]}
    assert differing == {"v_gain_uv", "address", "serial", "irradiance_gain_uw"}
    for board in (old, new):
        board.command("feed", files.log(first_days(100, start=82)))
    assert files.of(new) == files.of(old)
    assert "no_output" in files.of(new)["episodes"][1]


def test_version_1_of_the_backup_opens_whole(new_board, files):
    board = new_board(F100)
    assert board.command("restore", BACKUP).err == ""
    found = files.of(board)
    assert (len(found["days"]), found["summary"][1].split(",")[1]) == (84, "no_output")
    board.command("feed", files.log(first_days(100, start=83)))
    assert board.fields("service")["standing"] == "healthy"
    assert files.of(board)["days"][:83] == found["days"][:83]


def test_a_smaller_board_takes_what_it_can_and_says_what_it_cannot(new_board, files):
    small, none = new_board(G071), new_board(NO_RING)
    assert "no room for the 12 oldest" in small.command("restore", BACKUP).err
    assert small.ring() == backup_file.read(BACKUP).entries[-70:]
    assert "no room for a history" in none.command("restore", BACKUP).err
    none.reset()
    assert none.fields("service")["standing"] == "no_output"


def test_a_restore_that_is_cut_off_is_known_and_can_be_run_again(new_board, files):
    whole, board = new_board(F100), new_board(F100)
    whole.command("restore", BACKUP)
    blank, expected, refusals = board.do("dump"), files.of(whole), 0
    for step in range(400, int(whole.get("flash_steps")), 150):
        board.flash(blank)
        board.set(steps_to_cut=step, tear=step % 3)
        assert "the restore was cut off" in board.command("restore", BACKUP).err
        ran = board.device("history")
        refusals += (is_refused := "a restore to this board was cut off" in ran.err)
        assert is_refused or len(board.ring()) in (0, len(whole.ring()))
        assert board.command("restore", BACKUP, *["--overwrite"] * (not is_refused)).status == 0
        assert files.of(board) == expected
    assert refusals > 3


def test_what_a_board_has_learned_is_not_overwritten_unasked(new_board, files):
    board = files.fed(new_board(F100), first_days(3))
    before = board.do("dump")
    assert "would lose what it learned in service and its history" in board.command("restore", BACKUP).err
    with pvid.Device(board.port) as device, pytest.raises(pvid.PvidError, match="overwrite=True"):
        pvid.Monitor(device).restore(BACKUP)
    assert board.do("dump") == before
    assert board.command("restore", BACKUP, "--overwrite").status == 0
    assert board.ring() == backup_file.read(BACKUP).entries


def test_a_board_that_must_not_take_a_backup_is_left_as_it_is(new_board, tmp_path):
    sweeping, working, path = new_board(G071), new_board(G071), tmp_path / "roof.json"
    assert ("no datasheet" in sweeping.command("backup", path).err, path.exists()) == (True, False)
    sweeping.fields(DATASHEET)
    sweeping.command("backup", path)
    working.configure(in_service=1)
    assert "would make it sweep" in working.command("restore", path).err
    working.configure(locked=1)
    assert "locked" in working.command("restore", BACKUP).err
    assert "locked" in working.load([day(0)])
    assert (working.fields("get")["v_oc_uv"], working.get("closings")) == ("0", 0)


def test_a_record_or_an_entry_that_arrives_damaged_changes_nothing(new_board, files):
    board = files.fed(new_board(G071), first_days(3))
    before = [board.ask(f"dump {name}") for name in ("sweeps", "service", "history")], board.do("dump")
    with pvid.Device(board.port) as device:
        for name in ("sweeps", "service", "history", "entries"):
            data = bytes.fromhex(board.ask("entries 0" if name == "entries" else f"dump {name}").split()[1])
            words = np.frombuffer(data, "<i4").copy()
            words[5] ^= 1
            device.push(words.tolist())
            assert board.ask(f"load {name}") == "error bad record"
    assert board.ask("load") == board.ask("dump all") == "error no such record"
    assert (
        [board.ask(f"dump {name}") for name in ("sweeps", "service", "history")],
        board.do("dump"),
    ) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:2000], "cut short"),
        (lambda text: "[]", "not a backup"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "upgrade pvid"),
        (lambda text: text.replace('"mismatch_sweeps": 8', '"mismatch_sweeps": 9'), "checksum is wrong"),
    ],
)
def test_a_bad_file_is_refused_before_the_board_is_reached(tmp_path, change, cause):
    (tmp_path / "bad.json").write_text(change(BACKUP.read_text()))
    ran = run_pvid("device", "--port", tmp_path / "no-port", "restore", tmp_path / "bad.json")
    assert (ran.status, cause in ran.err) == (2, True)
