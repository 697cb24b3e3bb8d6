"""The clock, the ring and the causes of resets in whole images, against the mock registers."""

import pytest

from boards import mocks
from boards.mocks.machine import Console
from firmware.attached import DAY_S, MAY_S
from firmware.bench import DATASHEET
from pvid.hardware import history
from pvid_trainer.health.history.entries import Entry

pytestmark = pytest.mark.slow

BROWNOUT, PIN, POWER, SOFTWARE, WATCHDOG = (1 << bit for bit in range(25, 30))


def entries(console):
    return [Entry.from_bytes(history.checked_bytes(text)) for text in console.ask("entries 0").split()[1:]]


def restarted(machine, board, folder, flags):
    """As after `pvid flash` of the image in that folder. The flags add to those that were not removed."""
    again = mocks.start(board, folder)
    again.blocks["FLASH"].cells[:] = machine.blocks["FLASH"].cells
    again.blocks["RCC"].CSR = machine.blocks["RCC"].CSR | flags | PIN
    return again


@pytest.mark.parametrize(
    ("board", "flags", "cause"),
    [("nucleo_f401re", BROWNOUT, "brownout"), ("nucleo_g071rb", WATCHDOG, "watchdog")],
)
def test_a_day_and_the_time_outlast_a_reset_whose_cause_is_kept(machine, board, flags, cause):
    console = Console(machine)
    for line in ("set in_service 1", "set interval_s 0", DATASHEET):
        console.ask(line)
    for time_s in (40000, 40600, DAY_S):
        console.ask(f"track 16500000 7000000 1000000000 25000000 {MAY_S + time_s}")
    console.ask(f"clock {MAY_S + DAY_S}")
    console = Console(restarted(machine, board, machine.folder, flags))
    assert console.ask_fields("clock")[1]["clock"] == "unsure"
    day, today, *resets = entries(console)
    assert (day.start_s, day.energy > 0, today.start_s) == (MAY_S, True, MAY_S + DAY_S)
    assert [each.verdict for each in resets] == [1 << history.CAUSES.index(name) for name in ("power", cause)]


@pytest.mark.parametrize("board", ["disco_f100rb"])
def test_the_history_outlasts_flashing_another_image_and_fits_the_f100s_ram(machine, board, built):
    console = Console(machine)
    for line in ("set discharge_ms 40", DATASHEET):
        console.ask(line)
    for time_s in (MAY_S, MAY_S + DAY_S):
        console.ask(f"clock {time_s}")
        console.ask("sweep")
        machine.run(0.15)
    console.ask("save")
    before = entries(console)
    again = restarted(machine, board, built(board, in_service=True), SOFTWARE)
    console = Console(again)
    assert (entries(console)[:-1], before[0].start_s) == (before, MAY_S)
    assert entries(console)[-1].verdict == 1 << history.CAUSES.index("software")
    for line in ("set interval_s 0", "set in_service 1", "selftest"):
        console.ask(line)
    console.ask(f"track 16500000 7000000 1000000000 25000000 {MAY_S + 2 * DAY_S}")
    assert again.symbol("bss_end") - again.RAM + again.stack_bytes_used() <= 7 * 1024
