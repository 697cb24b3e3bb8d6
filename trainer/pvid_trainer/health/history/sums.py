"""The arithmetic that the parts of a history share."""

from pvid_trainer.health.core import Q14, clamp
from pvid_trainer.health.history import limits

HOUR_S, DAY_S = 3600, 86400


def plus(energy: int, more: int) -> int:
    return clamp(energy + more, -limits.MOST_ENERGY, limits.MOST_ENERGY)


def share_of(part: int, whole: int) -> int:
    """From 0 to just under 2."""
    divisor = max(whole, 0) // 2**16 + 1
    return min(clamp(part // divisor, 0, 2**17 - 1) * Q14 // max(whole // divisor, 1), 2**15 - 1)
