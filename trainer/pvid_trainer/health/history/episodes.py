"""Episodes: each fault from its first evidence to its last, with the energy that it cost."""

from dataclasses import dataclass

from pvid_trainer.health.core import LOSSES, Fault, Health
from pvid_trainer.health.history import limits
from pvid_trainer.health.history.sums import plus
from pvid_trainer.health.record import UNKNOWN, nested, stored
from pvid_trainer.health.words import Verdict

SHADE = 4
"""Shade has the place of the verdict's bit for learning."""
PLACES = len(Verdict)
_BY_COST = (Fault.MISMATCH, Fault.CURRENT, Fault.SERIES, Fault.SHUNT, Fault.NAMEPLATE, Fault.NEIGHBOURS)
"""The first of these that stands gets the whole loss."""


@dataclass
class Episode:
    """``pvid_episode``."""

    start_s: int = stored("I")
    end_s: int = stored("I")
    lost: int = stored("i")


@dataclass
class Episodes:
    """``pvid_episodes``. Each mask has a bit for each place."""

    each: list[Episode] = nested(Episode, PLACES)
    lost: int = stored("i")
    """In those that have ended."""
    shade_lost: int = stored("i")
    calm_s: int = stored("I")
    """When the last fault ended."""
    suspected: int = stored("H")
    standing: int = stored("H")
    ended: int = stored("H")
    unsure: int = stored("H")

    def cost(self, place: int) -> int:
        """A sensor's fault has none that can be known, and nor has an outage in unknown light."""
        lost = max(self.each[place].lost, 0)
        return lost if lost or LOSSES >> place & 1 else UNKNOWN

    def follow(self, place: int, stands: bool, is_suspected: bool, time_s: int, is_unsure: bool) -> None:
        bit, episode = 1 << place, self.each[place]
        if self.standing & bit and not stands:
            episode.end_s = max(episode.end_s, episode.start_s)
            self.lost = plus(self.lost, max(episode.lost, 0))
            if place == SHADE:
                self.shade_lost = plus(self.shade_lost, max(episode.lost, 0))
            else:
                self.calm_s = max(self.calm_s, episode.end_s)
            self.ended |= bit
            is_suspected = False
        elif (stands or is_suspected) and not (self.standing | self.suspected) & bit:
            self.each[place] = Episode(time_s, time_s, 0)
            self.unsure = self.unsure & ~bit | bit * is_unsure
        elif stands and not self.standing & bit and LOSSES & bit:  # or else two would count one loss
            for other in _BY_COST:
                if self.suspected >> other & 1 and other != place:
                    self.each[other].lost = 0
        self.standing = self.standing & ~bit | bit * stands
        self.suspected = self.suspected & ~bit | bit * (is_suspected and not stands)

    def follow_faults(self, health: Health, time_s: int, is_unsure: bool, light: int) -> None:
        # Each night is evidence of no output, but an outage starts when there is light to lose.
        if light != UNKNOWN and self.each[Fault.NO_OUTPUT].lost <= limits.DUSK_ENERGY * (
            light < limits.DUSK_LIGHT
        ):
            self.suspected &= ~Verdict.NO_OUTPUT.value
        for fault in Fault:
            is_moving, stands = bool(health.counts[fault] or health.day_counts[fault]), health.stands(fault)
            if stands or is_moving or (self.standing | self.suspected) >> fault & 1:
                self.follow(fault, stands, is_moving, time_s, is_unsure)
            if stands:
                episode = self.each[fault]
                episode.end_s = max(episode.end_s, time_s - limits.LATEST_END_S * is_moving)

    def charge(self, place: int, energy: int) -> None:
        if (self.standing | self.suspected) >> place & 1:
            self.each[place].lost = plus(self.each[place].lost, energy)

    def charge_loss(self, health: Health, by_its_share: int, measured: int) -> None:
        """The first is from the share of the power that is missing, which lags while a fault comes or goes."""
        first = next((fault for fault in _BY_COST if health.stands(fault)), None)
        if first is not None:
            self.charge(first, measured if health.counts[first] else by_its_share)
            return
        for fault in _BY_COST:
            self.charge(fault, measured)
