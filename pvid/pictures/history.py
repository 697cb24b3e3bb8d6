"""A history's pictures for a page: the power by day and hour, and the trend.

They hold no text, so that they can be stretched to any screen. Places are in per cent, from the left and the top.
"""

import base64
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid.health.calendar import DAY_S
from pvid.health.module_history import ModuleHistory, is_open, percent
from pvid_trainer.health.history.entries import FIRST_DATE_S, Entry
from pvid_trainer.support.arrays import Floats

Ticks = list[tuple[float, str]]
RAMP = ("#12123a", "#4a1a7a", "#9c2a7a", "#e0524f", "#fa9e3b", "#fcf3a0")
"""From no power to the most, rising evenly in lightness."""
_LEVELS = 48
_MOST_TICKS = 6
_YEAR_DAYS = 365.25
_LEAST_SPAN_PERCENT = 10
_SIDE = 1000
"""Of the square in which the trend is drawn."""


def _png(levels: NDArray[np.uint8]) -> str:
    """As an address. Level 0 is clear, and the others follow the ramp."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP])
    places = np.linspace(0, len(RAMP) - 1, _LEVELS)
    palette = np.transpose([np.interp(places, range(len(RAMP)), channel) for channel in stops.T])
    file = (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", *levels.shape[::-1], 8, 3, 0, 0, 0))
        + chunk(b"PLTE", bytes(3) + palette.astype(np.uint8).tobytes())
        + chunk(b"tRNS", bytes(1))
        + chunk(b"IDAT", zlib.compress(np.pad(levels, ((0, 0), (1, 0))).tobytes()))
        + chunk(b"IEND", b"")
    )
    return "data:image/png;base64," + base64.b64encode(file).decode()


def _quantile(values: Floats, share: float) -> Floats:
    """Along the second axis, of those that are known. NumPy's own loops in Python."""
    ranks = share * np.maximum(np.isfinite(values).sum(axis=1, keepdims=True) - 1, 0)
    ordered = np.sort(values, axis=1)
    below, above = (
        np.take_along_axis(ordered, near(ranks).astype(int), axis=1) for near in (np.floor, np.ceil)
    )
    return np.asarray((below + ranks % 1 * (above - below))[:, 0])


class Trend(NamedTuple):
    """The first three are paths of SVG."""

    dots: str
    line: str
    interval: str
    ticks: Ticks


class Pictures:
    """Of modules that each have a day. All share their days and hours, and the colour of a module's power."""

    def __init__(self, modules: Sequence[ModuleHistory], most_columns: int):
        self._calendar = modules[0].calendar
        self._first = min(int(module.day_numbers[0]) for module in modules)
        self._days_read = days = max(int(module.day_numbers[-1]) for module in modules) + 1 - self._first
        self.days_in_column = -(-days // most_columns)
        self._days = -(-days // self.days_in_column) * self.days_in_column
        # The brighter of a column's days show shade, which clouds hide.
        self._watts = {
            module: _quantile(self._in_columns(module, module.watts_by_hour() / module.count), 0.75)
            for module in modules
        }
        by_hour = np.max([np.nan_to_num(watts).max(axis=0) for watts in self._watts.values()], axis=0)
        self.most_watts = float(by_hour.max())
        lit = np.flatnonzero(by_hour >= 0.01 * self.most_watts)
        self._hours = range(max(lit[0] - 1, 0), min(lit[-1] + 2, 24))

    def _in_columns(self, module: ModuleHistory, by_day: Floats) -> Floats:
        whole = np.full((self._days, *by_day.shape[1:]), np.nan)
        whole[module.day_numbers - self._first] = by_day
        return whole.reshape(-1, self.days_in_column, *by_day.shape[1:])

    def place(self, time_s: float) -> float:
        return round(float(np.clip(100 * (time_s / DAY_S - self._first) / self._days, 0, 100)), 2)

    def span(self, module: ModuleHistory, episode: Entry) -> tuple[float, float]:
        """The left edge and the width of its days."""
        end_s = module.summary.last_s if is_open(episode) else episode.end_s
        left = self.place(episode.start_s // DAY_S * DAY_S)
        return left, round(self.place((end_s // DAY_S + 1) * DAY_S) - left, 2)

    def shows(self, entry: Entry) -> bool:
        return is_open(entry) or max(entry.start_s, entry.end_s) >= self._first * DAY_S

    def day_ticks(self) -> Ticks:
        """Years or months at their starts, or else days at their noons."""
        starts_s = (self._first + np.arange(self._days_read)) * DAY_S
        names = [self._calendar.day(start_s) for start_s in starts_s.tolist()]
        found = [(start_s + DAY_S // 2, name) for start_s, name in zip(starts_s, names, strict=True)]
        most = _MOST_TICKS - 2
        for ending in ("-01", "-01-01") if starts_s[0] >= FIRST_DATE_S else ():
            firsts = [
                (start_s, name.removesuffix(ending))
                for start_s, name in zip(starts_s, names, strict=True)
                if name.endswith(ending)
            ]
            if len(firsts) >= 3:
                found, most = firsts, most + 1
        return [(self.place(int(time_s)), name) for time_s, name in found[:: -(-len(found) // most)]]

    def _height(self, hour: int) -> float:
        return round(100 * (hour - self._hours.start) / len(self._hours), 2)

    def hour_ticks(self) -> Ticks:
        step = 3 if len(self._hours) > 8 else 1
        return [(self._height(hour), f"{hour} h") for hour in self._hours if hour % step == 0]

    def shaded_hours(self, module: ModuleHistory) -> list[tuple[float, float]]:
        """The top and the height of each."""
        hours = [hour for hour in self._hours if module.summary.shaded_hours >> hour & 1]
        return [(self._height(hour), round(100 / len(self._hours), 2)) for hour in hours]

    def power(self, module: ModuleHistory) -> str:
        shares = self._watts[module].T[self._hours] / (self.most_watts or 1)
        return _png(np.nan_to_num(1 + np.rint(shares * (_LEVELS - 1))).astype(np.uint8))

    def trend(self, module: ModuleHistory) -> Trend | None:
        """A dot is the median of a column's days. One that is far from the rest lies on the edge."""
        shares = _quantile(self._in_columns(module, module.shares_percent), 0.5)
        if not len(known := np.flatnonzero(np.isfinite(shares))):
            return None
        x, shares = (known + 0.5) / len(shares), shares[known]
        low, high = np.quantile(shares, [0.01, 0.99])
        margin = max(0.15 * (high - low), (_LEAST_SPAN_PERCENT - (high - low)) / 2)
        low, high = low - margin, high + margin

        def points(x: Floats, shares: Floats) -> list[str]:
            y = np.clip((high - shares) / (high - low), 0, 1)
            return [
                f"{a:.0f} {b:.0f}" for a, b in zip((_SIDE * x).tolist(), (_SIDE * y).tolist(), strict=True)
            ]

        step = next((step for step in (2, 5, 10, 20, 50) if high - low <= 5 * step), 100)
        ticks = [
            (round(100 * (high - share) / (high - low), 2), f"{share} %")
            for share in range(int(np.ceil(low / step)) * step, int(high) + 1, step)
        ]
        dots = "".join(f"M{point}h0" for point in points(x, shares))
        summary = module.summary
        rates = [
            percent(ppm) / 100 for ppm in (summary.rate_ppm, summary.rate_low_ppm, summary.rate_high_ppm)
        ]
        if np.isnan(rates).any():
            return Trend(dots, "", "", ticks)
        # The library gives the slope alone, as a share of the first year's output. The dots give the height.
        years = (x - x[0]) * self._days / _YEAR_DAYS - 0.5
        first_year, middle = np.median(shares / (1 + rates[0] * years)), years[[0, -1]].mean()
        line, lower, upper = (
            points(x[[0, -1]], first_year * (1 + rates[0] * middle + rate * (years[[0, -1]] - middle)))
            for rate in rates
        )
        return Trend(dots, "M" + "L".join(line), "M" + "L".join(lower + upper[::-1]) + "z", ticks)
