"""What only a log's values can tell: which inputs are in use, and whether its columns are what they seem."""

import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from pvid.readers.logs import times
from pvid.readers.logs.inputs import Input, Lead
from pvid.readers.logs.log_header import MODULE
from pvid.readers.logs.sensors import COLUMN_OF, Kind, Match
from pvid.readers.logs.sheets import POSSIBLE, Choices, Device, Sheet
from pvid.readers.logs.weather import read_marked
from pvid.readers.logs.weather_header import Channel
from pvid.readers.text.bulk import Packed
from pvid.readers.text.columns import IRRADIANCE, TEMPERATURE
from pvid.readers.text.headers import flag_for
from pvid.readers.text.naming import listed
from pvid_trainer.support.arrays import Floats, Mask

_SAMPLE = 100_000
"""Readings, from the start of the log, by which its columns are checked."""
_FEWEST = 20
_NOISE_SHARE, _NOISE = 0.05, {"i": 0.5, "p": 100.0}
"""An open input reads under this share of the best input's peak, and under so many amperes or watts."""
_HOTTEST_AIR = 55.0


def _few(names: Iterable[str], quoted: bool = False) -> str:
    shown = [repr(name) if quoted else name for name in dict.fromkeys(names)]
    if len(shown) > (3 if quoted else 12):
        return (
            f"{shown[0]} to {shown[-1]}" if quoted else f"{', '.join(shown[:12])} and {len(shown) - 12} more"
        )
    return ", ".join(shown)


def is_steady(v: Floats, flow: Floats) -> bool:
    """Whether the voltage stays when no current flows, as the grid's and a battery's do.

    A module's falls in the dark, or rises to open circuit.
    """
    known = np.isfinite(v + flow)
    v, flow = v[known], np.abs(flow[known])
    if len(v) < _FEWEST or not (peak := np.quantile(flow, 0.98)):
        return False
    idle, working = v[flow < 0.01 * peak], np.median(v[flow > 0.3 * peak])
    return len(idle) >= _FEWEST and bool(0.8 * working < idle.min() and idle.max() < 1.06 * working)


def follows_temperature(v: Floats, i: Floats, temperature: Floats, closely: bool) -> bool | None:
    """Whether the voltage falls with a temperature as a module's does with its own. None if the log cannot tell.

    Changes between nearby readings are compared, so that a fault that comes or goes does no harm. A module loses 0.25
    to 0.5 % a kelvin.
    """
    known = np.isfinite(v + i + temperature) & (v > 0)
    rows = np.flatnonzero(known & (i > 0.3 * np.quantile(np.append(i[known], 0), 0.98)))
    if len(rows) < 2 * _FEWEST:
        return None
    rows = rows[:: len(rows) // 3000 + 1]
    level, heat = np.log(v[rows]) - 0.015 * np.log(i[rows]), temperature[rows]
    rise, warming = (np.concatenate([x[lag:] - x[:-lag] for lag in (4, 12, 36)]) for x in (level, heat))
    if (is_clear := np.abs(warming) >= 2).sum() < _FEWEST:
        return False if np.ptp(heat) and np.quantile(np.abs(rise), 0.75) > 0.025 else None
    slope = np.median(rise[is_clear] / warming[is_clear])
    is_close = np.median(np.abs(rise - slope * warming)) < 0.25 * np.median(np.abs(rise))
    return bool((is_close and -0.006 < slope < -0.002) if closely else -0.009 < slope < -0.0012)


class Survey:
    """Reads as much of a log as it takes to make its ``choices``: little or nothing of a plain one."""

    def __init__(self, sheets: Iterable[Sheet], is_one_file: bool) -> None:
        rest = iter(sheets)
        self.first = first = next(rest)
        self._rules, self._source = first.rules, first.table.source
        self.choices = Choices(labels=[h for h in self._rules.labels.values() if self._may_name_devices(h)])
        self._peaks: dict[tuple[Device, str], Floats] = {}
        """Of each input's voltage, and of its current or power."""
        self._timed: set[Device] = set()
        self._noise: dict[str, float] = {}
        self._sample: list[Sheet] = []
        self._remarks: list[str] = []
        lone = self._rules.inputs[0]
        self._is_own = self._rules.is_plain and lone.v.header.lower() == "v"
        self._doubted = [channel for channel in self._rules.channels if self._is_doubted(channel)]
        self._blank = [] if self._rules.is_plain else list(self._doubted)
        has_devices = bool(self.choices.labels) and (MODULE.name not in self._rules.labels or first.names[1:])
        wanted = _SAMPLE if self._doubted or not self._is_own else 1
        for sheet in chain([first], rest):
            if wanted > 0 and sheet.table.top == first.table.top:
                self._sample.append(sheet)
            wanted -= len(sheet) * len(sheet.names)
            if has_devices or sheet.names[1:]:
                self._add_peaks(sheet)
            self._blank = [
                c
                for c in self._blank
                if c not in sheet.rules.channels or not np.nan_to_num(_sensor(sheet, c)).any()
            ]
            is_open = has_devices or self._blank or (first.names[1:] and (self._idle() or not is_one_file))
            if wanted <= 0 and not is_open:
                break
        self._refuse_days()
        self._choose_devices()
        self._choose_inputs()
        self._check_sensors()

    def _may_name_devices(self, header: str) -> bool:
        """Not a count of the rows, nor a column without which the times would be as good."""
        is_module = self._rules.labels.get(MODULE.name) == header
        return (
            is_module
            or 2 * len(self.first.labels([header])[1]) <= max(len(self.first), 2)
            or self._times_repeat()
        )

    def _times_repeat(self) -> bool:
        time = self.first.time
        return time is not None and 2 * len(np.unique(time[:10_000])) <= len(time[:10_000])

    def _is_doubted(self, channel: Channel) -> bool:
        sensor = channel.sensor
        if sensor.match == Match.NAMED or (sensor.match == Match.OWN_NAME and self._is_own):
            return False
        is_unsure = sensor.kind == Kind.ANY_TEMPERATURE or self._rules.has_ac_side or not self._rules.is_plain
        return is_unsure and sensor.kind in COLUMN_OF and channel.has_known_unit

    def _add_peaks(self, sheet: Sheet) -> None:
        """A peak must last for two readings, so that a glitch is none."""
        rows, devices = sheet.labels(self.choices.labels)
        timed = rows if sheet.time is None else rows[_has_digit(sheet.time)]
        self._timed |= {devices[k] for k in np.unique(timed if len(timed) else rows).tolist()}
        order = np.argsort(rows, kind="stable")
        starts = np.flatnonzero(np.diff(rows[order], prepend=-1))
        for name, one in zip(sheet.names, sheet.rules.inputs, strict=True):
            peaks = []
            for lead in (one.v, one.flow):
                size = np.abs(sheet.column(lead)[0][order])
                size[~(size < POSSIBLE[lead.signal.quantity][1])] = np.nan
                before = np.roll(size, 1)
                before[starts] = size[np.minimum(starts + 1, len(size) - 1)]
                peaks.append(np.nan_to_num(np.fmax.reduceat(np.fmin(size, before) + 0 * size, starts)))
            self._noise[name] = _NOISE[one.flow.signal.quantity]
            for device, peak in zip(devices, np.transpose(peaks), strict=True):
                self._peaks[device, name] = np.maximum(self._peaks.get((device, name), 0.0), peak)

    def _idle(self) -> list[tuple[Device, str]]:
        """The inputs that have never given a current or a voltage."""
        best = max((peak[1] for peak in self._peaks.values()), default=0.0)
        return [
            key
            for key, (v, flow) in self._peaks.items()
            if key[1] and (not v or flow <= min(_NOISE_SHARE * best, self._noise[key[1]]))
        ]

    def _used(self) -> set[str]:
        """The names of the inputs that some device uses."""
        return {"", *(key[1] for key in self._peaks if self.choices.name(*key) not in self.choices.left_out)}

    def _column(self, lead: Lead) -> Floats:
        return np.concatenate([sheet.column(lead)[0] for sheet in self._sample])

    def _refuse_days(self) -> None:
        time = self.first.time
        if self._rules.is_plain or time is None or len(stamps := np.unique(time[time != b""][:2000])) < 3:
            return
        texts = [stamp.decode() for stamp in stamps.tolist()]
        clocks = {"".join(re.findall(r"\d\d?:\d\d?", text)[:1]) for text in texts}
        days = {re.split(r"[T ]\s*\d\d?:", text)[0] for text in texts}
        if len(clocks) <= 2 and len(days) == len(texts) and all(map(times.is_time, texts)):
            raise self._source.error(
                f"it has a row for each day, as at {texts[0]!r} and {texts[1]!r}. Daily totals, means and maxima "
                "cannot be judged: export the DC readings through the day"
            )

    def _choose_devices(self) -> None:
        """Then the peaks go by what is shown of a device. A row of totals or a rule has no time, and is no device."""
        choices = self.choices
        counts = [len(set(cells) - {""}) for cells in zip(*self._timed, strict=True)]
        varying = [k for k, count in enumerate(counts) if count > 1]
        choices.shown = [k for k in varying if counts[k] == len(self._timed)][:1] or varying
        if MODULE.name in self._rules.labels:
            choices.shown = [0]
        peaks, self._peaks = self._peaks, {}
        for (device, name), peak in peaks.items():
            key = tuple(cell * (k in choices.shown) for k, cell in enumerate(device)), name
            if device in self._timed:
                self._peaks[key] = np.maximum(self._peaks.get(key, 0.0), peak)
        if strays := {choices.name(*key) for key in peaks} - {choices.name(*key) for key in self._peaks}:
            choices.left_out |= strays
            self._remarks.append(f"Left out, with no time: {_few(sorted(strays))}.")

    def _choose_inputs(self) -> None:
        idle = [] if self._rules.is_each_named else self._idle()
        if len(idle) == len(self._peaks):  # a night, or an outage
            idle = [key for key in idle if not self._peaks[key][0]]
            idle = idle if len(idle) < len(self._peaks) else []
        for has_voltage, cause in (
            (False, "as unused"),
            (True, "with a voltage but never a current, so unused or cut off"),
        ):
            if names := [self.choices.name(*key) for key in idle if bool(self._peaks[key][0]) == has_voltage]:
                self._remarks.append(f"Left out {cause}: input{'s' * (len(names) > 1)} {_few(names)}.")
                self.choices.left_out |= set(names)
        used = self._used()
        steady = {}
        for name, one in zip(self.first.names, self._rules.inputs, strict=True):
            if not self._is_own and is_steady(self._column(one.v), self._column(one.flow)):
                steady[name] = one
            elif name in used:
                self._check_power(one)
        if steady:
            self._doubt_steady(steady)

    def _doubt_steady(self, steady: dict[str, Input]) -> None:
        shown = _few((one.v.header for one in steady.values()), quoted=True)
        cause = (
            f"the voltage in {shown} stays the same when the current stops, as the grid's or a battery's does"
        )
        if (
            self._rules.is_plain
            or self._rules.is_named
            or any(one.v.signal.dc_words for one in steady.values())
        ):
            self._source.warn(cause)
        elif len(steady) == len(self._rules.inputs):
            raise self._source.error(f"{cause}. The headers are {listed(self.first.table.top)}")
        else:
            self.choices.left_out |= {self.choices.name(*key) for key in self._peaks if key[1] in steady}
            self._remarks.append(f"Left out: {cause}.")

    def _check_power(self, one: Input) -> None:
        """A power of its own confirms that a voltage and a current belong together, and their units."""
        if self._rules.is_plain or not (one.i and one.p and one.p.place in self._rules.keys):
            return
        product, power = self._column(one.v) * self._column(one.i), self._column(one.p)
        known = np.isfinite(product + power) & (power > 0)
        if known.sum() < _FEWEST:
            return
        bright = known & (power >= np.median(power[known]))
        ratio = float(np.median(product[bright] / power[bright]))
        is_in_kw = 800 < ratio < 1250 and not self.first.table.headings[self._rules.keys[one.p.place]].unit
        if not 0.8 < ratio < 1.25 and not (is_in_kw and np.median(self._column(one.i)[bright]) < 100):
            self._source.warn(
                f"{one.v.header!r} times {one.i.header!r} is {ratio:.3g} times {one.p.header!r}, "
                "so a unit may be wrong: --column NAME=HEADER:UNIT gives another"
            )

    def _check_sensors(self) -> None:
        if self._blank:
            self._remarks.append(f"Left out, with no readings: {listed(c.header for c in self._blank)}.")
            self.choices.set_aside |= {channel.header for channel in self._blank}
        doubted = [channel for channel in self._doubted if channel not in self._blank]
        if not doubted:
            return
        lit = [
            c
            for c in self._rules.channels
            if COLUMN_OF.get(c.sensor.kind) == IRRADIANCE and c not in self._blank
        ]
        # An inverter's export with no irradiance seldom has a thermometer outside the inverter.
        is_inverters = self._rules.has_ac_side and not lit
        unqualified = [channel for channel in doubted if channel.sensor.kind == Kind.ANY_TEMPERATURE]
        if is_inverters and unqualified[1:] and not self._rules.is_plain:
            self._set_aside(unqualified, "does not say whose temperature it is")
        for channel in (c for c in doubted if c.header not in self.choices.set_aside):
            if channel.sensor.kind == Kind.AIR and is_inverters:
                self._check_air(channel)
            elif channel in unqualified or (is_inverters and COLUMN_OF[channel.sensor.kind] == TEMPERATURE):
                self._check_temperature(
                    channel, is_inverters and (channel in unqualified or not self._rules.is_plain)
                )

    def _values(self, channel: Channel) -> Floats:
        return np.concatenate([_sensor(sheet, channel) for sheet in self._sample])

    def _check_air(self, channel: Channel) -> None:
        """Inverters call the air in their case "ambient"."""
        values = self._values(channel)
        if np.sum(values > _HOTTEST_AIR) > 2:
            self._set_aside([channel], f"reaches {np.nanmax(values):.0f} C, which the outside air does not")
        elif not self._rules.is_plain and not re.search(
            "(?i)out(door|side)|weather|^temp_air$", channel.header
        ):
            self._set_aside([channel], "does not say that it is measured outside")

    def _check_temperature(self, channel: Channel, needs_proof: bool) -> None:
        one = max(self._rules.inputs[:32], key=lambda one: np.nansum(np.abs(self._column(one.flow))))
        own = self._of_first_device()
        v, flow = self._column(one.v)[own], np.abs(self._column(one.flow)[own])
        follows = follows_temperature(v, flow, self._values(channel)[own], needs_proof)
        if follows is False:
            self._set_aside([channel], "does not move with the voltage as a module's temperature does")
        elif follows is None and needs_proof and not self._rules.is_plain:
            self._set_aside([channel], "cannot be shown to be a module's temperature")

    def _of_first_device(self) -> Mask:
        first = self.first.labels(self.choices.labels)[1][0]
        labelled = (sheet.labels(self.choices.labels) for sheet in self._sample)
        return np.concatenate(
            [rows == (devices.index(first) if first in devices else -1) for rows, devices in labelled]
        )

    def _set_aside(self, channels: list[Channel], cause: str) -> None:
        first, *others = channels
        self.choices.set_aside |= {channel.header for channel in channels}
        whose, name = (
            ("outside air", "temp_air") if first.sensor.kind == Kind.AIR else ("module", "temperature")
        )
        like = f", like {_few((channel.header for channel in others), quoted=True)}" if others else ""
        self._source.warn(
            f"{first.header!r} {cause}, so it may be the inverter's own, and is set aside{like}. "
            f"If it is the {whose}'s, give {flag_for(name, first.header)}"
        )

    def notes(self) -> tuple[str, str]:
        """Which columns were taken for what, unless they have pvid's own names; and what was left out."""
        rules, first = self._rules, self.first
        used = self._used()
        pairs = [one for name, one in zip(first.names, rules.inputs, strict=True) if name in used]
        taken: dict[str, list[str]] = {"v": [one.v.header for one in pairs]}
        for one in pairs:
            taken.setdefault(one.flow.signal.quantity, []).append(one.flow.header)
        for name, series in first.weather(self.choices.set_aside).items():
            taken[name] = [channel.header for channel in series.channels]
        taken["module"] = [self.choices.labels[k] for k in self.choices.shown]
        taken["off_maximum"] = list(
            dict.fromkeys(header for sheet in self._sample for header in sheet.limited())
        )
        said = [
            f"{name} from {_few(own, quoted=True)}" for name, own in taken.items() if own and own != [name]
        ]
        if rules.time_header not in ("", "'time'"):
            said.append(f"time from {rules.time_header}")
        remarks = list(self._remarks)
        if rules.unread:
            remarks.append(
                f"Not read, unless --column names them: {_few((c.header for c in rules.unread), True)}."
            )
        return f"Read {'; '.join(said)}." if said else "", " ".join(remarks)


def _has_digit(cells: Packed) -> Mask:
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, :12]
    return np.asarray(((letters >= ord("0")) & (letters <= ord("9"))).any(axis=1))


def _sensor(sheet: Sheet, channel: Channel) -> Floats:
    return read_marked(sheet.table.trial(), channel.key, (-90.0, 2000.0))
