"""The STM32s' flash drivers against mock controllers: called directly, and under the application."""

import pytest

from boards import mocks
from boards.mocks import stm32
from boards.mocks.machine import Console, HardwareError

pytestmark = pytest.mark.slow

F1, F4, G0 = "bluepill_f103c8", "nucleo_f401re", "nucleo_g071rb"
RECORD = bytes(range(1, 161))
every_stm32 = pytest.mark.parametrize("board", stm32.BOARDS)
every_family = pytest.mark.parametrize("board", [F1, F4, G0])


class Store:
    """The port's functions, with a buffer in RAM that the image does not use."""

    def __init__(self, machine):
        machine.read_line()
        self.machine, self.flash, self.buffer = machine, machine.blocks["FLASH"], machine.symbol("bss_end")

    def read(self, offset, count):
        sound = self.machine.call("port_store_read", offset, self.buffer, count)
        return bytes(self.machine.uc.mem_read(self.buffer, count)) if sound else None

    def write(self, offset, contents):
        self.machine.uc.mem_write(self.buffer, contents)
        return self.machine.call("port_store_write", offset, self.buffer, len(contents))

    def erase(self, page):
        return self.machine.call("port_store_erase", page)


@pytest.fixture
def store(machine):
    return Store(machine)


@every_stm32
def test_the_last_page_is_erased_written_and_locked_and_no_other_changes(store):
    flash = store.flash
    size, page = len(flash.cells), flash.PAGE_BYTES
    flash.cells[:] = bytes(size)
    store.machine.stall(3)  # of the watchdog's time, before the erase takes its own
    assert store.erase(size // page - 1)
    assert flash.locked()
    assert store.write(size - len(RECORD), RECORD)
    assert flash.locked()
    assert flash.cells == bytes(size - page) + RECORD.rjust(page, b"\xff")
    assert store.read(size - len(RECORD), len(RECORD)) == RECORD


@every_family
def test_what_lies_outside_is_misaligned_or_is_not_erased_is_refused(store):
    flash = store.flash
    size = len(flash.cells)
    flash.cells[15] = 0
    before = bytes(flash.cells)
    assert not store.erase(size // flash.PAGE_BYTES)
    for offset in (size - 8, size, 2**32 - 8, 260):
        assert not store.write(offset, RECORD[:16])
        assert store.read(offset, 16) is None
    assert not store.write(0, RECORD)
    assert flash.cells == before


@every_family
def test_protected_flash_fails_and_its_error_does_not_linger(store):
    store.flash.write_protected = True
    assert (store.write(0, RECORD), store.erase(0), store.flash.locked()) == (0, 0, True)
    store.flash.write_protected = False
    assert store.write(0, RECORD)


@every_family
def test_a_controller_that_stays_busy_times_out_before_the_watchdog(store):
    store.flash.stuck = True
    assert (store.erase(0), store.erase(1), store.write(0, RECORD)) == (0, 0, 0)
    store.machine.call("port_feed_watchdog")
    store.flash.stuck = False
    store.flash.read_SR()
    assert store.write(0, RECORD)
    assert store.flash.locked()


@pytest.mark.parametrize("board", [G0])
def test_a_torn_double_word_fails_every_read_until_it_is_erased(store):
    assert store.write(0, RECORD)
    store.flash.torn = {152, 256}
    assert [store.read(0, 160), store.read(0, 160), store.read(0, 152)] == [None, None, RECORD[:152]]
    assert not store.write(256, RECORD)
    assert store.erase(0)
    assert store.read(0, 160) == b"\xff" * 160


def after_a_reset(machine, board):
    again = mocks.start(board, machine.folder)
    again.blocks["FLASH"].cells[:] = machine.blocks["FLASH"].cells
    return again


@every_stm32
def test_a_setting_survives_a_reset(machine, board):
    assert Console(machine).ask("set interval_s 300") == "ok flash=saved"
    assert Console(after_a_reset(machine, board)).ask("get interval_s") == "ok interval_s=300"


@pytest.mark.parametrize(("board", "ring_bytes", "slots"), [(F1, 0, 3), (G0, 6144, 9)])
def test_saves_go_round_all_of_the_store_but_its_ring(machine, board, ring_bytes, slots):
    console, cells = Console(machine), machine.blocks["FLASH"].cells
    saves = (len(cells) - ring_bytes) // (256 * slots) + 1
    for k in range(saves):
        assert console.ask(f"set interval_s {k}") == "ok flash=saved"
    assert 0xFF not in (cells[ring_bytes], cells[-256])
    assert cells[:ring_bytes] == b"\xff" * ring_bytes
    assert Console(after_a_reset(machine, board)).ask("get interval_s") == f"ok interval_s={saves - 1}"


@pytest.mark.parametrize("board", [G0])
def test_a_g0_boots_with_the_old_setting_if_the_new_is_torn(machine, board):
    console = Console(machine)
    console.ask("set interval_s 300")
    console.ask("set interval_s 400")
    head = machine.blocks["FLASH"].cells.rindex(b"PV\x03")
    again = after_a_reset(machine, board)
    again.blocks["FLASH"].torn = {head + 64}
    console = Console(again)
    assert console.ask("get interval_s") == "ok interval_s=300"
    assert console.ask("set interval_s 500") == "ok flash=saved"


@pytest.mark.parametrize(
    ("board", "register", "complaint"),
    [(F1, "FLASH.AR", "is not the store's"), (F4, "FLASH.CR", "without PG"), (G0, "FLASH.CR", "without PG")],
)
def test_the_mocks_notice_a_forgotten_register(store, register, complaint):
    store.machine.lost_writes.add(register)
    with pytest.raises(HardwareError, match=complaint):
        store.write(0, RECORD)
        store.erase(0)
