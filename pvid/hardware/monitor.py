"""The monitor on a board, through its console."""

import os
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvid.api import modules, monitoring
from pvid.api.hints import DatasheetLike
from pvid.hardware import backup, backup_file, clock, history, service, status
from pvid.hardware.device import Device
from pvid.hardware.port import LinkError
from pvid_codegen.reference.fixed import INT32_MIN
from pvid_codegen.runners import judge, words
from pvid_trainer.physics.curve import Curve, curves_of
from pvid_trainer.physics.diode import Diode
from pvid_trainer.physics.identified import PARAMETERS
from pvid_trainer.support.arrays import Table
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Refusal, Status

if TYPE_CHECKING:
    from pvid.health.history import History

_TEXTS = ("verdict", "standing", "outcome", "fault", "reason", "low_current", "expected_from", "flash")
_NUMBERS = ("p_mp", "p_expected", *Diode._fields, "rmse", *PARAMETERS)
UNSAVED = {
    "failed": "the flash did not take it",
    "absent": "this board has no storage",
    "newer": "the flash holds a record of a newer firmware, which `forget everything` replaces",
    "lost": "the board's newest record is damaged",
}
Report = dict[str, Any]


def _report(fields: dict[str, str]) -> Report:
    """Always with the same keys, so that reports make a table. One on a point in service has more."""
    try:
        if in_service := "point" in fields:
            fields = service.as_sweep_fields(fields)
        return {
            "sweep": int(fields["sweep"]),
            **{name: fields.get(name, "") for name in _TEXTS},
            "baseline": np.nan if in_service else int(fields["baseline"]),
            "irradiance": float(fields.get("irradiance_uw", "nan")) / 1e6,
            "temperature": float(fields.get("temperature_uc", "nan")) / 1e6,
            **{name: float(fields.get(name, "nan")) for name in _NUMBERS},
            "power_loss_percent": float(fields.get("loss_ppm", "nan")) / 1e4,
            "mismatch_cause": fields.get("mismatch", ""),
            **(service.own_columns(fields) if in_service else {}),
            **status.columns(fields),
        }
    except (KeyError, ValueError) as error:
        raise LinkError(f"the board's report is garbled ({error})") from error


class Monitor:
    """The monitor on a board: its datasheet, settings, sweeps and verdicts.

    Parameters
    ----------
    device : Device
        The board's open console.

    Examples
    --------
    >>> monitor = pvid.Monitor(device)
    >>> monitor.settings()["locked"]
    0
    """

    def __init__(self, device: Device) -> None:
        self._device = device

    def settings(self) -> dict[str, int]:
        """Read all settings.

        Returns
        -------
        dict of int
            By name. docs/monitor.md gives their units.

        Examples
        --------
        >>> "interval_s" in monitor.settings()
        True
        """
        return {name: int(value) for name, value in self._device.ask_fields("get")[1].items()}

    def _change(self, line: str) -> str:
        """Returns why the change will not outlast a power cut, or nothing if it will."""
        return UNSAVED.get(self._device.ask_fields(line)[1]["flash"], "")

    def set(self, name: str, value: int) -> str:
        """Change one setting.

        Parameters
        ----------
        name : str
            A key of :meth:`settings`.
        value : int
            In the setting's own unit, which ends its name: ``interval_s`` is in [s].

        Returns
        -------
        str
            Why the change will not outlast a power cut, or an empty string if it will.

        Examples
        --------
        >>> unsaved = monitor.set("interval_s", 600)
        >>> monitor.settings()["interval_s"]
        600
        """
        return self._change(f"set {name} {value}")

    def update(self, values: Mapping[str, int]) -> str:
        """Change several settings, in an order that lets each change reach the board.

        Unlocking comes first, then ``interval_s=0`` and ``in_service=1``. The rate, the parity, locking and
        ``modbus_only=1`` come last. After that one the console is silent, so a lock that goes with it is written
        over Modbus.

        Parameters
        ----------
        values : mapping of int
            By name, as for :meth:`set`. If one is refused, those before it stay changed.

        Returns
        -------
        str
            Why the changes will not outlast a power cut, or an empty string if they will.

        Examples
        --------
        >>> unsaved = monitor.update({"interval_s": 600, "address": 1})
        """
        locks, silences = values.get("locked") == 1, values.get("modbus_only") == 1
        places = {"baud": 1, "parity": 2, "locked": 3 if locks else -3, "modbus_only": 4 if silences else 0}
        # A board that is to be fed must not take a point of its own in between.
        places["interval_s"] = -2 if values.get("interval_s") == 0 else 0
        places["in_service"] = -1 if values.get("in_service") else 0
        cause, names = "", sorted(values, key=lambda name: places.get(name, 0))
        if not (locks and silences):
            for name in names:
                cause = self.set(name, values[name])
            return cause
        self.update({name: values[name] for name in names[:-2]})
        settings = self.settings()
        cause = self.set("modbus_only", 1)
        self._device._write_over_modbus(settings, "locked", 1)
        return cause

    def set_datasheet(self, sheet: DatasheetLike) -> str:
        """Tell the monitor which module it watches. A new datasheet starts a new baseline and history.

        Parameters
        ----------
        sheet : mapping, Series, DataFrame, str or path
            One module, in any form that :func:`identify` takes.

        Returns
        -------
        str
            Why the change will not outlast a power cut, or an empty string if it will.

        Raises
        ------
        PvidError
            If the datasheet is refused. The board then keeps the one that it has.

        Warns
        -----
        DatasheetWarning
            If a temperature coefficient looks as if it were given in another unit.

        Examples
        --------
        >>> unsaved = monitor.set_datasheet("Kyocera Solar KD210GX-LP")
        """
        usable = monitoring.usable_datasheet(modules.named(sheet))
        values = words.from_datasheets(usable)[0][0].tolist()
        if efficiency := words.from_efficiency(usable)[0]:  # older firmware takes only seven values
            values.append(efficiency)
        return self._change("datasheet " + " ".join(map(str, values)))

    def forget(self, what: str) -> str:
        """Make the monitor learn its baseline anew, or begin a new history.

        Parameters
        ----------
        what : {"baseline", "history", "everything"}
            "everything" does both, and resets the settings too.

        Returns
        -------
        str
            Why the change will not outlast a power cut, or an empty string if it will.

        Examples
        --------
        >>> unsaved = monitor.forget("baseline")
        """
        return self._change(f"forget {what}")

    def report(self) -> Report:
        """Read the report on the last sweep.

        Returns
        -------
        dict
            The counts ``sweep`` and ``baseline``; the texts ``verdict``, ``standing``, ``outcome``, ``fault``,
            ``reason``, ``low_current``, ``expected_from`` and ``flash``; ``irradiance`` [W/m2], ``temperature`` [C],
            ``p_mp`` and ``p_expected`` [W]; the five parameters and ``rmse`` as ``pvid.fit`` names them; and the
            five at STC as ``pvid.identify`` does. ``power_loss_percent`` is what the standing faults cost, and
            ``mismatch_cause`` is "step", "notch", "low_voltage" or "high_voltage". What is not known is empty or NaN.
            ``health_percent``, ``problem``, ``cannot_judge``, ``nameplate_percent`` and ``shade_hours`` are as in
            ``pvid.track``, and ``shade_loss_percent`` is the history's. In service the report is on the last point,
            which ``sweep`` counts. It then also has ``v``, ``i`` and the standard errors, as docs/monitor.md lists.

        Examples
        --------
        >>> "verdict" in monitor.report()
        True
        """
        fields = self._device.ask_fields("report")[1]
        return _report(self._device.ask_fields("service")[1] if "in_service" in fields else fields)

    def sweep(self) -> Report:
        """Trigger a sweep and wait for its report.

        Returns
        -------
        dict
            As :meth:`report` gives.

        Examples
        --------
        >>> before = monitor.report()["sweep"]
        >>> monitor.sweep()["sweep"] > before
        True
        """
        settings = self.settings()
        deadline = time.monotonic() + 10 + (2 * settings["discharge_ms"] + settings["timeout_ms"]) / 1000
        number = int(self._device.ask_fields("sweep")[1]["sweep"])
        while (report := self.report())["sweep"] < number:
            if time.monotonic() > deadline:
                raise LinkError("the board did not finish its sweep")
            time.sleep(0.05)
        return report

    def curve(self) -> Curve:
        """Download the points of the last sweep.

        Returns
        -------
        Curve
            In V and A, with no irradiance or temperature.

        Examples
        --------
        >>> report = monitor.upload(pvid.read_curves("sweeps.csv")[0])
        >>> len(monitor.curve().v) > 8
        True
        """
        values = np.array(self._device.ask("curve").split()[1:], dtype=float) / 1e6
        return Curve(values[0::2], values[1::2])

    def upload(self, curve: Curve, when: datetime | None = None) -> Report:
        """Have a recorded sweep judged as the next one. It enters the baseline as any other does.

        Parameters
        ----------
        curve : Curve
            With its irradiance and temperature, where they are known.
        when : datetime, optional
            When it was taken, as for :meth:`set_clock`. By default the history has it at the board's own time.

        Returns
        -------
        dict
            As :meth:`report` gives.

        Examples
        --------
        >>> unsaved = monitor.set_datasheet("module.csv")
        >>> monitor.upload(pvid.read_curves("sweeps.csv")[0])["verdict"]
        'learning'
        """
        return self._upload(curve, None if when is None else clock.seconds_of(when))

    def _upload(self, curve: Curve, time_s: float | None) -> Report:
        """A time of NaN is not known."""
        (curve,) = curves_of([curve])
        if time_s is not None and (time_s < 0 or time_s >= 2**32):
            raise PvidError(f"curve {curve.name} cannot be uploaded: its time is not between 1970 and 2106")
        try:
            if 2 * len(curve.v) > self._device.capacity:
                raise Refusal(Status.TOO_MANY_POINTS)
            points, (irradiance, temperature) = words.from_curve(curve), judge.conditions(curve)
        except Refusal as refusal:
            raise PvidError(f"curve {curve.name} cannot be uploaded to this board: {refusal}") from refusal
        self._device.push(points.tolist())
        known = [0 if irradiance == INT32_MIN else max(irradiance, 1)]
        if time_s is not None and clock.is_present(self._device):
            known += [temperature, INT32_MIN if np.isnan(time_s) else (int(time_s) + 2**31) % 2**32 - 2**31]
        elif temperature != INT32_MIN:
            known.append(temperature)
        return _report(self._device.ask_fields("judge " + " ".join(map(str, known)))[1])

    def clock(self) -> tuple[datetime, str]:
        """Read the board's clock.

        Returns
        -------
        time : datetime
            With no zone.
        trust : {"set", "unsure", "unset"}
            After a reset it is unsure, and goes on from the last time that was saved. Unset, it counts from 1970.

        Examples
        --------
        >>> monitor.set_clock()
        >>> monitor.clock()[1]
        'set'
        """
        reading = clock.read(self._device)
        return reading.time, reading.trust

    def set_clock(self, when: datetime | None = None) -> None:
        """Set the board's clock, which dates its history. Only ``pvid device`` does that by itself.

        Parameters
        ----------
        when : datetime, optional
            By default, now. That, or a time with a zone, is put in this computer's zone with no summer time.

        Examples
        --------
        >>> from datetime import datetime
        >>> monitor.set_clock(datetime(2027, 3, 1, 12))
        >>> monitor.clock()[0].year
        2027
        """
        clock.write(self._device, when)

    def history(self) -> "History":
        """Read what the board remembers.

        Returns
        -------
        History
            With the tables and the page that a log of the same readings gives.

        Raises
        ------
        PvidError
            If the image has no room for a history.

        Examples
        --------
        >>> list(monitor.history().days())
        ['module', 'day', 'energy_kwh', 'expected_kwh', 'verdict']
        """
        return history.as_history(history.read(self._device))

    def resets(self) -> Table:
        """Read the board's resets.

        Returns
        -------
        dict of arrays
            A row for each run of them: ``first_after`` and ``last_after``, the last times that were saved before its
            first and its last reset; ``cause``; ``count``; and ``or_more``, which is 1 if some went uncounted.

        Examples
        --------
        >>> int(monitor.resets()["count"].sum())
        1
        """
        return history.resets(history.read(self._device))

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Write all that the board has learned to a file.

        Parameters
        ----------
        path : str or path
            It is whole or untouched.

        Examples
        --------
        >>> unsaved = monitor.set_datasheet("module.csv")
        >>> monitor.backup("roof.json")
        """
        backup_file.write(backup.take(self._device), Path(path))

    def restore(self, path: str | os.PathLike[str], overwrite: bool = False) -> list[str]:
        """Give the board what another has learned. Its own calibration and line settings stay.

        Parameters
        ----------
        path : str or path
            From :meth:`backup`.
        overwrite : bool
            Replace what this board has learned. Otherwise such a board is refused.

        Returns
        -------
        list of str
            What could not be moved, or will not outlast a power cut.

        Examples
        --------
        >>> monitor.backup("roof.json")
        >>> remarks = monitor.restore("roof.json", overwrite=True)
        """
        saved = backup_file.read(Path(path))
        if not overwrite and (learned := backup.would_lose(self._device)):
            raise PvidError(f"the board would lose {learned}: back it up first, and give overwrite=True")
        flash, remarks = backup.restore(self._device, saved)
        return (
            [*remarks, f"this will not outlast a power cut: {UNSAVED[flash]}"]
            if flash in UNSAVED
            else remarks
        )
