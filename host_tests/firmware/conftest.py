import pytest

from firmware.attached import attaching
from firmware.bench import Bench, compile_application


@pytest.fixture(scope="session")
def simulator(c_files):
    return compile_application(c_files, "simulator.c")


@pytest.fixture
def bench(simulator):
    board = Bench(simulator)
    yield board
    board.process.communicate()
    assert board.process.returncode == 0


@pytest.fixture
def new_board(simulator, monkeypatch):
    with attaching(simulator, monkeypatch) as make:
        yield make
