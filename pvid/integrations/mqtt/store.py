"""Between the state file and the library: which record is each panel's, and what is kept for later."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

from pvid.health.live_survey import SurveyedFleet
from pvid.integrations.mqtt import state_file
from pvid.integrations.mqtt.groups import Group
from pvid.integrations.mqtt.sources import Panel
from pvid.integrations.mqtt.state_file import Entry, Record
from pvid_trainer.health.words import Restored

_RETRY_S = 900
"""After a save that failed. An inverter's new limit waits as long, since a controller may keep changing it."""


class Store:
    def __init__(self, path: Path, groups: list[Group], say: Callable[[str], None]) -> None:
        self._path, self._groups, self._say = path, groups, say
        self.unconfigured = state_file.read(path)
        """Panels that are no longer configured keep what they have learned."""
        self._set_aside: dict[Panel, list[Record]] = {}
        """What a panel has learned with other datasheets or wirings."""
        for group in groups:
            if isinstance(group.fleet, SurveyedFleet):
                self._restore_survey(group.fleet, group.panels)
            for place, panel in enumerate(group.panels):
                if entry := self.unconfigured.pop(panel.id, None):
                    self._restore(group, place, entry)
        for panel_id, entry in self.unconfigured.items():
            if (faults := entry.records[0].faults).is_problem:
                say(
                    f"warning: {entry.name} had {faults.words}, and is no longer configured. If it was renamed, "
                    f'give it id = "{panel_id}"; if it is gone, run once with --forget {panel_id}'
                )
        self._saved_limits, self._tried_s, self._has_failed = self._limits(), -math.inf, False

    def _surveys(self, fleet: SurveyedFleet, panel: Panel, entry: Entry) -> Iterator[bytes]:
        """Those that fit it. With a new sensor, what a survey had to guess would pass for a fault."""
        for record in entry.records if set(panel.sensors) <= set(entry.sensors) else ():
            if record.survey is not None:
                restored = fleet.check_survey(record.survey, record.data)
                if restored == Restored.WHOLE:
                    yield record.survey
                elif restored != Restored.OTHER_MODULE:
                    raise state_file.refusal(self._path, f"the survey of {panel.id}: {restored.text}")

    def _restore_survey(self, fleet: SurveyedFleet, panels: list[Panel]) -> None:
        entries = ((panel, self.unconfigured[panel.id]) for panel in panels if panel.id in self.unconfigured)
        if saved := [each for pair in entries if (each := next(self._surveys(fleet, *pair), None))]:
            fleet.restore_survey(saved)

    def _is_taken(self, group: Group, place: int, record: Record) -> bool:
        panel = group.panels[place]
        if record.datasheet not in (None, group.fleet.sheet.required()[0].tolist()):
            return False
        restored = group.fleet.restore(place, record.data)
        if restored in (Restored.DAMAGED, Restored.NEWER):
            raise state_file.refusal(self._path, f"the record of {panel.id}: {restored.text}")
        if restored == Restored.OTHER_MODULE:
            return False
        if record.history is not None:
            restored = group.fleet.restore_history(place, record.history)
            if restored != Restored.WHOLE:
                raise state_file.refusal(self._path, f"the history of {panel.id}: {restored.text}")
        if record.survey is not None and isinstance(group.fleet, SurveyedFleet):
            group.fleet.restore_length(place, record.survey)
        return True

    def _restore(self, group: Group, place: int, entry: Entry) -> None:
        panel, last = group.panels[place], entry.records[0]
        panel.is_present, panel.name = True, panel.name if panel.is_named else entry.name
        if panel.device.keeps_limit:
            panel.device.limit_percent = entry.limit_percent
        taken = next((record for record in entry.records if self._is_taken(group, place, record)), None)
        self._set_aside[panel] = [record for record in entry.records if record is not taken]
        if taken is not last:
            cause = "it now has a datasheet" if last.survey else "its datasheet or wiring has changed"
            if panel.sheet is None:
                cause = "its survey, wiring or sensors have changed, or its datasheet is gone"
            had = f", with {last.faults.words}," if last.faults.is_problem else ""
            self._say(
                f"warning: {panel.name}: {cause}, so it "
                f"{'goes on from what it once learned with these' if taken else 'learns anew'}. "
                f"Its last state{had} is kept, and returns if the change is undone"
            )
        if taken is not last or set(entry.sensors) - set(panel.sensors):
            group.fleet.forget_sensors(place)

    def _limits(self) -> list[float]:
        devices = (panel.device for group in self._groups for panel in group.panels)
        return [device.limit_percent for device in devices if device.keeps_limit]

    def save(self) -> None:
        entries, self._has_failed = dict(self.unconfigured), True
        for group in self._groups:
            for place, panel in group.present.items():
                fleet = group.fleet
                survey = fleet.survey_record(place) if isinstance(fleet, SurveyedFleet) else None
                in_use = Record(fleet.record(place), None, fleet.history_record(place), survey)
                records = [in_use, *self._set_aside.get(panel, ())]
                entries[panel.id] = Entry(panel.name, records, panel.sensors, panel.device.limit_percent)
        state_file.write(self._path, entries)
        self._saved_limits, self._has_failed = self._limits(), False

    def save_if_due(self, now_s: float) -> None:
        is_behind = self._has_failed or self._limits() != self._saved_limits
        if any(group.fleet.should_save for group in self._groups) or (
            is_behind and abs(now_s - self._tried_s) >= _RETRY_S
        ):
            self._tried_s = now_s
            self.save()
