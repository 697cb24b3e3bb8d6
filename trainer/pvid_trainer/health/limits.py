"""The constants of the health core. The C gets each as a macro ``PVID_HEALTH_NAME``.

All are integers: counts, seconds, or shares in Q14. Light is a share of 1000 W/m2, and a temperature of 298.15 K.
"""


def percent(value: float) -> int:
    return round(value / 100 * 2**14)


def _kelvins(value: float) -> int:
    return percent(100 * value / 298.15)


UNTIMED_STEP_S = 600  # what a sweep, or a point with no time, counts for

# Blind time. A reading that was judged makes up for several times as long without one.
BLIND_S = 30 * 3600  # of good light
JUDGED_WEIGHT = 8
DIM_DIVISOR = 12  # dim light counts this much less,
SILENT_DIVISOR = 6  # as does a missing or flagged reading in unknown light: loads rest at night
SNOW_DIVISOR = 2  # for points that look like snow, which melts

# A sensor is stuck if it stays within STILL for PATIENCE_S while the module's own measure takes MOVES steps of MOVE.
LIGHT_STILL, LIGHT_MOVE, LIGHT_MOVES = percent(0.5), percent(5), 5
TEMPERATURE_STILL, TEMPERATURE_MOVE, TEMPERATURE_MOVES = _kelvins(1 / 8), _kelvins(6), 3
PATIENCE_S = 2 * 3600  # of daylight; a sensor that is gone gets as long
AIR_PATIENCE_S = 12 * 3600  # the air may keep its temperature for most of a day
RELAPSE_WEIGHT = 4  # of a wrong reading from a sensor at fault: a broken one is often right for an hour

# The measured power.
MOST_WEIGHT = 4096  # of a running mean; a point in full sun weighs 8
NAMEPLATE_SHARE = percent(85)  # allows for the module's tolerance, the wiring and a sensor's calibration
NAMEPLATE_VOLTAGE = percent(90)  # the voltage alone needs no irradiance sensor
NEIGHBOURS_SHARE = percent(92)
SHARE_HYSTERESIS = percent(2)
POOR_COUNT = 24

# Days.
DAY_S = 16 * 3600  # from a day's first good light, so that it ends in the night
DAY_VALUES = 24  # kept of each quantity, evenly spread
LEAST_DAY_VALUES = 4  # fewer are carried over to the next day
# Four days change a verdict, or three that are half again over the limit.
DAYS_NEEDED, DAY, PLAIN_DAY = 12, 3, 4
BASELINE_DAYS = 7
FOLLOW_DAYS = 24  # the time constant of the usual level,
SCATTER_DAYS = 32  # and of the days' scatter about it
DAY_SCATTERS = 3  # a day must be so many scatters from the usual level,
POINT_SCATTERS = 8  # and a point so many
SEASON_SCATTERS = 8  # the level may sink by so many scatters before that counts towards a fault,
MOST_SEASON = percent(2.25)  # and at most by this
BEHIND = percent(3)  # among neighbours, a module with more of their energy than this is not accused

# Shade. Each hour has a score, which grows on days when it is weak and most others are not.
SHADED_SCORE, MOST_SHADE_SCORE = 3, 12

# Saving. The allowance grows by one save in SAVE_S, up to MOST_SAVES.
SAVE_S = 9600
MOST_SAVES = 4

NAMES = tuple(name for name in dict(globals()) if name.isupper())
"""Those of the constants above."""
