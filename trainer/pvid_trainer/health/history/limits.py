"""The constants of a history. The C gets each as a macro ``PVID_HISTORY_NAME``.

A power is in Q14 of the datasheet's Voc times Isc, and an energy is that for an hour. A share is in Q14.
"""

from pvid_trainer.health.limits import percent

MOST_POWER = 2**16 - 1
MOST_ENERGY = 2**31 - 2**24  # 130,000 hours; a sum stops there

# A reading stands for the time since the one before. A longer step than these is a gap, and counts as a usual step.
SHORT_STEP_S = 1200  # this is never one,
LONGEST_STEP_S = 7200  # nor is twice the step before, up to this

# A day's index: its energy over the datasheet model's.
INDEX_LIGHT = percent(20)
OUTAGE_SHARE = percent(10)  # of the model's power; a reading with less is left out
LEAST_INDEX_ENERGY = percent(40) * 3600 // 64  # the model's, in units of 64 s: half an hour of full sun

# Ageing. A year of indexes is kept in a byte each.
LEAST_INDEX, INDEX_STEP = percent(35), 64
BINS = 72  # of the changes from a year before
BLOCK_DAYS = 45  # changes so near in time may have one cause, and count together for the interval
RATE_DAYS = 2 * 365 - 14  # a rate needs so long,
RATE_CHANGES = 120  # and so many changes
MOST_SET_BACK_DAYS = 31  # a clock that goes back further starts the year again

# Recoveries. The last days are set beside those before them.
DAYS_AFTER, DAYS_BEFORE = 3, 5
LEAST_RECOVERY_ENERGY = percent(250)  # dull days scatter more
LEAST_RECOVERY = percent(2)
RECOVERY_SCATTERS = 4  # of the change from one day to the next
LONGEST_SOILING_S = 365 * 86400  # what is lost over a longer time may as well be ageing

# Shade. An hour's weight is the model's energy in it, in units of 2^WEIGHT_BITS.
WEIGHT_BITS = 7
LEAST_WEIGHT = 4
WEAK = percent(10)  # a weak hour is so far under the day's usual one,
LEAST_SHADE = percent(0.4)  # and that is so much of the day's energy
WEAK_SCORE = 3  # it adds this to the hour's score, and any other day takes 1 off
SUSPECT_SCORE, SHADED_SCORE, MOST_SCORE = 4, 12, 40
SHADE_AFTER_S = 5 * 86400  # before this, finding none says nothing

DUSK_LIGHT, DUSK_ENERGY = percent(5), percent(5)  # so little lost by such a light is no start of an outage
LATEST_END_S = 7 * 86400  # an episode ends at most so long before its verdict is cleared

NAMES = tuple(name for name in dict(globals()) if name.isupper())
"""Those of the constants above."""
