"""Hours that are weak beside the rest of their day, on day after day, and what they cost."""

from dataclasses import dataclass

from pvid_trainer.health.core import Q14
from pvid_trainer.health.history import limits
from pvid_trainer.health.history.sums import share_of
from pvid_trainer.health.record import stored


@dataclass
class Shade:
    """``pvid_shade``."""

    ratios: list[int] = stored("h", 24)
    """Today's energy in each hour over the model's."""
    costs: list[int] = stored("H", 24)
    """Only their proportions count."""
    weights: list[int] = stored("B", 24)
    scores: list[int] = stored("B", 24)

    def add_hour(self, hour: int, gathered: int, model: int) -> None:
        weight = min(model + 2 ** (limits.WEIGHT_BITS - 1) >> limits.WEIGHT_BITS, 255)
        self.ratios[hour], self.weights[hour] = (
            share_of(gathered, model),
            weight * (weight >= limits.LEAST_WEIGHT),
        )

    def mean_ratio(self) -> int:
        pairs = zip(self.ratios, self.weights, strict=True)
        return sum(ratio * weight for ratio, weight in pairs) // max(sum(self.weights), 1)

    def usual_ratio(self) -> int:
        """That under which five eighths of today's light fell, so shade may have most of the rest; or 0."""
        hours = [(ratio, weight) for ratio, weight in zip(self.ratios, self.weights, strict=True) if weight]
        whole = sum(self.weights)
        return min(
            (ratio for ratio, _ in hours if 8 * sum(w for other, w in hours if other <= ratio) >= 5 * whole),
            default=0,
        )

    def score_day(self, usual: int) -> int:
        """Gives what today's weak hours cost, of those that were weak before."""
        least = (sum(self.weights) * usual >> 14 - limits.WEIGHT_BITS) * limits.LEAST_SHADE >> 14
        total = 0
        for hour, (ratio, weight) in enumerate(zip(self.ratios, self.weights, strict=True)):
            cost = weight * (usual - ratio) >> 14 - limits.WEIGHT_BITS
            if cost <= least or ratio >= usual * (Q14 - limits.WEAK) >> 14:
                self.scores[hour] = max(self.scores[hour] - 1, 0)
                continue
            self.scores[hour] = min(self.scores[hour] + limits.WEAK_SCORE, limits.MOST_SCORE)
            total += cost * (self.scores[hour] >= limits.SUSPECT_SCORE)
            if self.scores[hour] >= limits.SHADED_SCORE:
                if self.costs[hour] + (cost >> 6) >= 2**16:
                    self.costs = [each // 2 for each in self.costs]
                self.costs[hour] += cost >> 6
        return total

    @property
    def hours(self) -> int:
        """A bit for each hour that has cost an eighth as much as the worst."""
        return sum(1 << hour for hour, cost in enumerate(self.costs) if cost > max(self.costs) // 8)
