"""From messages to verdicts and the state file. The caller brings the network and the clock."""

import json
import math
from collections.abc import Callable, Collection
from typing import Any

from pvid.health.live import Row
from pvid.health.live_survey import SurveyedFleet
from pvid.integrations.mqtt import home_assistant, payloads
from pvid.integrations.mqtt.config import Config
from pvid.integrations.mqtt.groups import Group, Rows, grouped
from pvid.integrations.mqtt.sources import SILENT_S, Binding, Measurement, Panel, Status
from pvid.integrations.mqtt.store import Store
from pvid_trainer.health.words import Verdict
from pvid_trainer.support.errors import PvidError

_COMPLAIN_S = 86400
_MOST_MISSED = 3
_STANDING = ("health_percent", "power_loss_percent", "nameplate_percent", "cannot_judge")
_OF_A_READING = (*home_assistant.MOMENTARY, "reason")
_LARGEST_VALUE = 1e9


def _for_json(row: Row, keys: Collection[str]) -> dict[str, Any]:
    numbers = {key: row[key] for key in keys if isinstance(row[key], float)}
    return {key: row[key] for key in keys} | {
        key: round(number, 4) if math.isfinite(number) else None for key, number in numbers.items()
    }


class Watcher:
    """What it wants published waits in ``outbox``, the newest for each topic. All of it is to be retained."""

    def __init__(self, config: Config, say: Callable[[str], None], now_s: float) -> None:
        self.config, self._say = config, say
        self.status_topic = f"{config.prefix}/status"
        self.outbox: dict[str, str] = {}
        self._groups = grouped(config, say, now_s)
        self._group_of = {panel: group for group in self._groups for panel in group.panels}
        self.bindings: dict[str, list[Binding]] = {}
        for binding in config.bindings:
            self.bindings.setdefault(binding.topic, []).append(binding)
        if config.discovery:
            birth = Status(f"{config.discovery}/status", None, self._home_assistant_is, may_be_retained=False)
            self.bindings.setdefault(birth.topic, []).append(birth)
        self._announced: dict[Panel, tuple[str, bool]] = {}
        self._roof_shown = ""
        self._said: dict[Panel, tuple[str, bool]] = {}
        self._complained: dict[Any, float] = {}
        self._started_s = now_s
        self._store = Store(config.state, self._groups, say)
        self._shown: dict[Panel, dict[str, Any]] = {
            panel: dict.fromkeys((*_OF_A_READING, "R_s", "time")) for panel in config.panels
        }
        for group in self._groups:
            for place, panel in enumerate(group.panels):
                self._show_standing(panel, group.fleet.standing(place), len(group.present) > 1)

    def save(self) -> None:
        self._store.save()

    def _complain(self, subject: Any, text: str, now_s: float) -> None:
        """Once a day for each subject, so that a broken sender does not fill the journal."""
        if abs(now_s - self._complained.get(subject, -math.inf)) >= _COMPLAIN_S:
            self._complained[subject] = now_s
            self._say(f"warning: {text}")

    def receive(self, topic: str, payload: bytes, is_retained: bool, now_s: float) -> None:
        for binding in self.bindings.get(topic, ()):
            if is_retained and not (isinstance(binding, Status) and binding.may_be_retained):
                continue
            try:
                value = payloads.value(payload, binding.key)
                if value is None:
                    if isinstance(binding, Status) and binding.may_lack_key:
                        continue
                    raise ValueError(f"it has no {binding.key}")
                if isinstance(binding, Status):
                    binding.take(value)
                    continue
                value = payloads.number(value) * binding.scale + binding.offset
                if not abs(value) < _LARGEST_VALUE:
                    raise ValueError(f"{value:g} is no measurement")
            except ValueError as error:
                self._complain((topic, binding.key), f"{topic}: a message is ignored: {error}", now_s)
            else:
                self._measure(binding, value, now_s)

    def _measure(self, binding: Measurement, value: float, now_s: float) -> None:
        panel = binding.panel
        reading = panel.take(binding.name, value, now_s, self.config.within_s)
        if reading and panel.is_present:
            group = self._group_of[panel]
            self._report(group, group.take(panel, reading, now_s), now_s)

    def _show_standing(self, panel: Panel, row: Row, has_neighbours: bool) -> None:
        shown = self._shown[panel]
        shown |= {"verdict": row["standing"], "problem": bool(row["problem"])} | _for_json(row, _STANDING)
        shown["unlike_neighbours"] = row["is_alone"] and has_neighbours
        group = self._group_of[panel]
        summary = group.fleet.summary(group.panels.index(panel))
        shown |= _for_json(summary, summary.keys())
        if math.isfinite(row["R_s"]):  # a skipped point has no estimate, and leaves it as it was
            shown |= _for_json(row, ("R_s",))

    def _report(self, group: Group, rows: Rows, now_s: float) -> None:
        for panel, row in rows.items():
            self._show_standing(panel, row, len(rows) > 1)
            shown = self._shown[panel]
            shown |= _for_json(row, _OF_A_READING)
            if row["outcome"] != "no_reading":
                shown["time"] = int(group.time_s)
            if advice := self._advice(group, panel, row["outcome"]):
                shown["reason"] = f"{row['reason']}: {advice}"
                self._complain((panel, row["outcome"]), f"{panel.name}: {shown['reason']}", now_s)
            self._publish_state(panel)

    def _advice(self, group: Group, panel: Panel, outcome: str) -> str:
        """What the user can do about a reading that was not judged."""
        if outcome in ("refused", "high_voltage"):
            if panel.sheet is None:
                return f"check its scale; after a repair or a change, run once with --relearn {panel.id}"
            return "check its datasheet, scale and series"
        if outcome == "off_maximum" and panel.device.has_limit_of_unknown_size:
            return "give the inverter's rated_power, or any limit under 100 % stops all judging"
        if group.missed[panel] >= _MOST_MISSED and panel.last:
            return (
                f"its readings do not come with its neighbours', and its last stamp is "
                f"{panel.last.time_s - group.time_s:+.0f} s from theirs. Check the clocks, or raise within"
            )
        return ""

    def _publish_state(self, panel: Panel) -> None:
        shown, twin = self._shown[panel], panel.twin.name if panel.twin and panel.twin.is_present else None
        verdict, is_unlike = shown["verdict"], shown["unlike_neighbours"]
        if self._said.get(panel) != (verdict, is_unlike):
            self._said[panel], text = (verdict, is_unlike), f"{panel.name}: {verdict}"
            if twin and (Verdict.SERIES_RESISTANCE.words in verdict or Verdict.MISMATCH.words in verdict):
                text += f" (or {twin}, which has the same voltage)"
            self._say(text + "; it is unlike its neighbours, and is judged alone" * is_unlike)
        self.outbox[f"{self.config.prefix}/{panel.id}/state"] = json.dumps(
            {"name": panel.name, **shown, "shares_voltage_with": twin}
        )

    def _publish_roof(self) -> None:
        shown = [(panel.name, self._shown[panel]) for panel in self.config.panels if panel.is_present]
        names = [name for name, state in shown if state["problem"]]
        roof = json.dumps(
            {
                "problems": len(names) if shown else None,
                "with_a_problem": names,
                "panels": len(shown),
                "not_judged": sum(
                    not state["problem"] and state["verdict"] != Verdict(0).words for _, state in shown
                ),
            }
        )
        if roof == self._roof_shown:
            return
        if self.config.discovery and not self._roof_shown:
            self.outbox.update(home_assistant.roof_announcement(self.config.discovery, self.config.prefix))
        self.outbox[f"{self.config.prefix}/roof"] = self._roof_shown = roof

    def _home_assistant_is(self, status: str) -> None:
        if status == "online":
            self.announce()

    def announce(self) -> None:
        """Have everything published again, for a broker or a Home Assistant that may have lost it."""
        self._announced.clear()
        self._roof_shown = ""
        self.outbox[self.status_topic] = "online"
        prefix = self.config.prefix
        for gone in self._store.unconfigured:
            if self.config.discovery:
                self.outbox.update(home_assistant.withdrawals(self.config.discovery, prefix, gone))
            self.outbox.update({f"{prefix}/{gone}/{level}": "" for level in ("state", "availability")})

    def _announce_changes(self, panel: Panel, now_s: float) -> None:
        prefix, is_available = self.config.prefix, panel.is_available(now_s)
        before = self._announced.get(panel)
        if before == (panel.name, is_available):
            return
        self._announced[panel] = panel.name, is_available
        if before is None or before[0] != panel.name:
            if self.config.discovery:
                has_neighbours = len(self._group_of[panel].panels) > 1
                self.outbox.update(
                    home_assistant.announcements(self.config.discovery, prefix, panel, has_neighbours)
                )
            self._publish_state(panel)
        self.outbox[f"{prefix}/{panel.id}/availability"] = "online" if is_available else "offline"

    def tick(self, now_s: float) -> None:
        """To be called about once a second, connected or not."""
        for group in self._groups:
            self._report(group, group.tick(now_s), now_s)
        for panel in self.config.panels:
            if panel.is_present:
                self._announce_changes(panel, now_s)
        self._publish_roof()
        if now_s - self._started_s > SILENT_S and all(panel.heard_s < 0 for panel in self.config.panels):
            example = next(b.topic for b in self.config.bindings if isinstance(b, Measurement))
            self._complain(
                self, f"no reading has come yet; if it is day, check topics such as {example}", now_s
            )
        try:
            self._store.save_if_due(now_s)
        except PvidError as error:
            self._complain(self.config.state, f"{error}; learning goes on in memory", now_s)

    def finish(self, now_s: float) -> None:
        for group in self._groups:
            self._report(group, group.end_moment(), now_s)
        self._publish_roof()
        self.save()

    def plan(self) -> list[str]:
        """Who is judged against whom."""
        lines = []
        for group in self._groups:
            names = [panel.name for panel in group.panels if panel.is_present]
            names += ["any input that gives current"] * (len(names) < len(group.panels))
            lines.append(f"{'neighbours' if len(group.panels) > 1 else 'alone'}: {', '.join(names)}")
            if isinstance(group.fleet, SurveyedFleet):
                lines.append(
                    f"  no datasheet: {'surveying' if group.fleet.is_surveying else 'judged by'} the first good days. "
                    "The nameplate and Rs are not known, nor a loss that all have had from the start"
                )
        return lines
