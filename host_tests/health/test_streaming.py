"""A log that is judged a stretch at a time gives what it gives whole."""

import numpy as np
import pandas as pd
import pytest

from health.test_strings import LABEL, SENSORS, roof
from pvid.api.modules import named
from pvid.api.tracking import log_of
from pvid.health import summary, timeline, whole_log
from pvid.readers.logs import clock, stream
from support import pvid as command

pytestmark = pytest.mark.filterwarnings("ignore::pvid.ReadWarning")

PIECE = 400
ROOF = roof([(6, 1)] * 3, first_day=120, days=20)
ROOF.loc[(ROOF.module == "2") & (ROOF.time > ROOF.time[0] + 12 * 86400), "v"] *= 2 / 3
BARE = ROOF.drop(columns=SENSORS)
DAY = (ROOF.time - ROOF.time[0]) / 86400


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(timeline, "FIRST_ROWS", 4 * PIECE)


def stamped(log, form="%Y-%m-%d %H:%M:%S"):
    return log.assign(time=pd.to_datetime(log.time, unit="s").dt.strftime(form))


def pieces_of(frame):
    log = log_of(frame)[0]
    log = log._replace(time=np.asarray(log.time).astype("S")) if "time" in frame else log
    for start in range(0, len(frame), PIECE):
        piece = log.rows(start, start + PIECE)
        yield (
            piece._replace(names=log.names[: log.modules[: start + PIECE].max() + 1]) if log.names else piece
        )


def both_ways(frame, datasheet=LABEL):
    """Gives the lengths of the stretches, and the summary."""
    pieces, options = list(pieces_of(frame)), whole_log.Options(datasheet and named(datasheet), engine="c")
    whole = whole_log.whole(pieces, options)
    run, parts = whole_log.stream(pieces, options, lambda each: [pd.DataFrame(part.table()) for part in each])
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), pd.DataFrame(whole.table()))
    brief = whole_log.stream(pieces, options, whole_log.exhaust, is_brief=True)[0]
    histories = list(map(summary.history, (whole.run, run, brief)))
    assert histories[0].lines() == histories[1].lines() == histories[2].lines()
    assert whole.recorded == brief.recorded()
    return list(map(len, parts)), histories[0].summary()


@pytest.mark.parametrize(
    "log",
    [
        stamped(ROOF),
        stamped(BARE, "%Y%m%d%H%M%S"),
        stamped(BARE.assign(time=BARE.time + 7 * BARE.module.astype(int)), "%Y-%m-%dT%H:%M:%SZ"),
        stamped(ROOF[(ROOF.module != "3") | (DAY > 9)]),
        stamped(ROOF.assign(time=ROOF.time - 3600 * (DAY > 7.4))),
    ],
    ids=["sensors", "neighbours", "seconds apart", "a string added", "the end of summer time"],
)
def test_a_log_in_order_is_never_held_whole(log):
    lengths, found = both_ways(log)
    assert len(lengths) > 8
    assert max(lengths) <= 5 * PIECE
    assert found["verdict"].tolist() == ["healthy", "mismatch", "healthy"]
    assert found["since"][1].startswith("2025-04-29")


def test_one_module_with_no_time_is_streamed_too():
    lengths, found = both_ways(ROOF[ROOF.module == "2"].drop(columns=["time", "module"]))
    assert len(lengths) > 2
    assert found["verdict"].tolist() == ["mismatch"]


def test_rows_are_held_until_the_order_of_day_and_month_is_clear():
    days = (DAY // 1).astype(int) + 1
    log = ROOF.assign(
        time=[
            f"{day:02}/05/2025 {clock}" for day, clock in zip(days, stamped(ROOF, "%H:%M").time, strict=True)
        ]
    )
    lengths, found = both_ways(log)
    assert lengths[0] > 12 * 3 * 144
    assert found["since"][1].startswith("2025-05-13")


@pytest.mark.parametrize(
    "log",
    [BARE[::-1], BARE.sort_values("module", kind="stable"), pd.concat([BARE[DAY >= 8], BARE[DAY < 8]])],
    ids=["newest first", "module by module", "two parts swapped"],
)
def test_a_log_out_of_order_is_judged_whole(log):
    lengths, found = both_ways(stamped(log))
    assert lengths == [len(log)]
    assert sorted(found["verdict"]) == ["healthy", "healthy", "mismatch"]


def test_rows_are_printed_once_if_the_log_is_run_again(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_ROWS", PIECE)
    stamped(pd.concat([BARE[DAY >= 8], BARE[DAY < 8]])).to_csv(tmp_path / "log.csv", index=False)
    ran = command("track", tmp_path / "log.csv", "--format", "csv")
    assert len(ran.out.splitlines()) == 1 + len(BARE)
    assert ran.err.count("the time goes back") == 1


def test_seasons_that_outgrow_the_first_days_are_still_judged_with_no_datasheet():
    log = BARE[BARE.module == "1"].drop(columns="module")
    log = pd.concat([log.assign(i=log.i * 0.3), log.assign(time=log.time + 20 * 86400)])
    options = whole_log.Options(engine="c")
    run = whole_log.stream(list(pieces_of(stamped(log))), options, whole_log.exhaust, is_brief=True)[0]
    assert run.tally.refused == 0
    assert summary.history(run).summary()["verdict"].tolist() == ["healthy"]


@pytest.mark.parametrize(
    "times",
    [
        ["20250514060500", "20250514061000"],
        ["202505140605", "202505140610"],
        [20250514060500, 20250514061000],
    ],
)
def test_a_date_and_time_run_together_are_no_milliseconds(times):
    seconds, _ = clock.read(np.array(times), None, pytest.fail)
    assert seconds.astype("datetime64[s]").astype(str).tolist() == [
        "2025-05-14T06:05:00",
        "2025-05-14T06:10:00",
    ]
