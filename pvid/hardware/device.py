"""A board's line console."""

import re
from types import TracebackType

import numpy as np

from pvid.hardware import modbus
from pvid.hardware.link import Link, split_answer
from pvid.hardware.port import LineFormat, LinkError, Port
from pvid_codegen.runners.interface import Function
from pvid_codegen.runners.words import Requests
from pvid_trainer.support.arrays import Ints
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.progress import progress

__all__ = ["Device", "LinkError"]

_WORDS_PER_LINE = 10
_MAY_ADD_ENTRIES, _MAKING_ROOM_SECONDS = ("track", "judge", "load"), 15.0
"""A board with a history may have to rewrite its ring before it answers these."""


class Device:
    """The console of a board that runs pvid's firmware. As a context manager, it closes its port.

    Parameters
    ----------
    port : str
        A serial port, such as "/dev/ttyACM0" or "COM3", or a pyserial URL, such as "socket://HOST:PORT".
    timeout : float
        How long to wait for an answer [s]. Connecting may take three times as long, as a boot loader can need.
    baud : int
        The board's setting ``baud``.
    parity : {"none", "odd", "even"}
        Its setting ``parity``. When a command changes either, the port follows.

    Attributes
    ----------
    identity : dict of str
        The fields of the board's answer to ``version``.
    capacity : int
        The number of words that its buffer holds. A point takes two.
    started : bool
        Whether the board started while it was being connected to, as one does that resets when its port opens.

    Examples
    --------
    >>> with pvid.Device(port) as device:
    ...     device.identity["version"] == pvid.__version__
    True
    """

    def __init__(self, port: str, timeout: float = 5.0, baud: int = 115200, parity: str = "none") -> None:
        self.port, self._timeout = port, timeout
        self._link = Link(Port(port, LineFormat(baud, parity), timeout))
        try:
            self._connect()
        except BaseException:
            self.close()
            raise
        self.started = self._link.greeted

    def _connect(self) -> None:
        self._link.connect(3 * self._timeout)
        self.identity = split_answer(self._link.version)[1]
        self.capacity = int(self.identity["words"])

    def close(self) -> None:
        """Release the port.

        Examples
        --------
        >>> device = pvid.Device(port)
        >>> device.close()
        """
        self._link.port.close()

    def __enter__(self) -> "Device":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _exchange(self, text: str, seconds: float) -> str | None:
        """Send a line, and give its answer, or None if there is none in time."""
        if not self._link.in_sync:
            self._connect()
        return self._link.exchange(text.removesuffix("\n"), seconds)

    def _write_over_modbus(self, settings: dict[str, int], name: str, value: int) -> None:
        self._link.in_sync = False
        modbus.write_setting(self._link.port, settings, name, value, self._timeout)

    def ask(self, command: str) -> str:
        """Send one line and wait for the answer.

        Parameters
        ----------
        command : str
            One console line, as docs/protocols.md lists them. Its numbers are integers, such as microvolts.

        Returns
        -------
        str
            The answer, without its line end.

        Raises
        ------
        PvidError
            If the board answers ``error``, restarts, or stays silent, or if noise corrupts the exchange. The device can
            still be used, and a late answer is dropped. The board's buffer is then empty, and a command that got
            no answer may or may not have been carried out.

        Examples
        --------
        >>> device.ask("version").startswith("ok version=")
        True
        """
        if "\n" in command or "\r" in command or not command.strip():
            raise PvidError("a console command is one line of text")
        may_be_slow = command.split()[0] in _MAY_ADD_ENTRIES and "history" in self.identity
        seconds = self._timeout + _MAKING_ROOM_SECONDS * may_be_slow
        line = self._exchange(command + "\n", seconds)
        if line is None:
            raise LinkError(f"the board on {self.port} did not answer {command!r} within {seconds:g} s")
        if line.startswith("error"):
            raise PvidError(f"the board answered {command!r} with: {line}")
        return line

    def ask_fields(self, command: str) -> tuple[str, dict[str, str]]:
        """Send one line, and split the answer.

        Parameters
        ----------
        command : str
            One console line, as docs/protocols.md lists them. Its numbers are integers, such as microvolts.

        Returns
        -------
        word : str
            The first word of the answer.
        fields : dict of str
            Its ``name=value`` fields.

        Examples
        --------
        >>> word, fields = device.ask_fields("version")
        >>> word, "board" in fields
        ('ok', True)
        """
        return split_answer(self.ask(command))

    def require_model(self, model_hash: str) -> None:
        """Raise a PvidError unless the board runs a certain model.

        Parameters
        ----------
        model_hash : str
            The first eight digits of the model file's ``sha256``.

        Examples
        --------
        >>> device.require_model("00000000")
        Traceback (most recent call last):
        pvid_trainer.support.errors.PvidError: the board runs model ..., not 00000000: give its file with --model
        """
        if self.identity["model"] != model_hash:
            raise PvidError(
                f"the board runs model {self.identity['model']}, not {model_hash}: give its file with --model"
            )

    def push(self, words: list[int]) -> None:
        """Add to the board's buffer, for the command that follows.

        Parameters
        ----------
        words : list of int
            Signed 32-bit words. For a curve, voltage [uV] and current [uA] in turn.

        Examples
        --------
        >>> curve = pvid.read_curves("sweeps.csv")[0]
        >>> device.push(np.rint(1e6 * np.column_stack([curve.v, curve.i])).astype(int).ravel().tolist())
        >>> device.ask_fields("fit")[0]
        'ok'
        """
        try:
            for k in range(0, len(words), _WORDS_PER_LINE):
                self.ask("push " + " ".join(map(str, words[k : k + _WORDS_PER_LINE])))
        except KeyboardInterrupt:
            self._link.in_sync = False  # so that these words are not left before the next ones
            raise

    def _call(self, function: Function, request: Ints) -> list[int]:
        words = [function.number, *request.tolist()]
        self.push(words[:-_WORDS_PER_LINE])
        line = self.ask("call " + " ".join(map(str, words[-_WORDS_PER_LINE:])))
        if not re.fullmatch(rf"ok( -?\d{{1,10}}){{{function.answer_words}}}", line):
            raise LinkError(f"the board's answer is garbled: {line!r}")
        return [int(word) for word in line.split()[1:]]

    def call(self, function: Function, requests: Requests) -> Ints:
        """Run a library function on raw words through ``pvid_call``, as ``pvid verify --port`` does.

        Parameters
        ----------
        function : Function
            Its description, from ``pvid_codegen``, which is private and may change.
        requests : sequence of integer arrays
            The words of each call, in the units of the C header.

        Returns
        -------
        ndarray of int
            One row of words for each request.

        Examples
        --------
        >>> from pvid_codegen.generate.library import Library
        >>> from pvid_codegen.verify.functions import IDENTIFY
        >>> len(device.call(IDENTIFY, IDENTIFY.usual(Library(), 2)))
        2
        """
        answers = [self._call(function, request) for request in progress(function.name, requests)]
        return np.array(answers, dtype=np.int64).reshape(-1, function.answer_words)
