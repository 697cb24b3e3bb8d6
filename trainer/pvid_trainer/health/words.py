"""The words and the default limits of the verdicts. The C header ``pvid_verdict.h`` is generated from them."""

from enum import IntFlag

from pvid_trainer.support.status import Described


class Verdict(IntFlag):
    """What stands against a module; nothing means healthy. The bits are in the registers: add, never renumber."""

    SERIES_RESISTANCE = 1
    SHUNT = 2
    LOW_CURRENT = 4
    MISMATCH = 8
    LEARNING = 16
    NO_OUTPUT = 32
    IRRADIANCE_SENSOR = 64
    TEMPERATURE_SENSOR = 128
    UNABLE_TO_JUDGE = 256
    BELOW_NAMEPLATE = 512
    BELOW_NEIGHBOURS = 1024

    @property
    def is_problem(self) -> bool:
        """Whether a module or a sensor needs someone. A load that is always limited is no fault of either."""
        return bool(self & ~(Verdict.LEARNING | Verdict.UNABLE_TO_JUDGE))

    @property
    def words(self) -> str:
        """The faults joined by +, or else "learning" or "healthy"."""
        faults = [str(fault.name).lower() for fault in self & ~Verdict.LEARNING]
        return "+".join(faults) or ("learning" if self else "healthy")


class Outcome(Described):
    """How a sweep ended. The numbers are in the registers: add, never renumber."""

    JUDGED = 0, "the sweep was judged"
    NO_SWEEP = 1, "there has been no sweep since the start"
    NO_DATASHEET = 2, "there is no datasheet to compare the sweep with"
    LOW_LIGHT = 3, "too little light to judge"
    UNSTEADY_LIGHT = 4, "the light changed during the sweep"
    STEPPED = 5, "the curve has a step, from shade or a mismatch"
    REFUSED = 6, "the fit or the conditions were refused"
    IMPRECISE = 7, "the fit is too loose to judge"
    ADC_TIMEOUT = 8, "the ADC did not finish a conversion"
    ADC_SATURATED = 9, "a reading was at full scale"
    SWITCH_STUCK_CLOSED = 10, "the module gave current while the charge switch was open"
    SWITCH_STUCK_OPEN = 11, "no current came when the charge switch closed"
    NOT_DISCHARGED = 12, "the capacitor was not empty at the start"
    CHARGE_TIMEOUT = 13, "the capacitor did not fill in time"
    SWEEP_TOO_FAST = 14, "the capacitor filled too fast for the charge that the cells store"
    NO_OUTPUT = 15, "the sensor saw good light, and the module gave next to no current"
    OFF_MAXIMUM = 16, "the module was not at its maximum power point: its load was limited"
    STALE = 17, "the voltage and the current are those of the point before"
    SNOW = 18, "the module is weak and near freezing, so there may be snow on it"
    TOO_SOON = 19, "the point came too soon after the last one to tell anything new"
    LOW_VOLTAGE = 20, "the voltage is far too low: a substring is shaded or lost"
    SHADED = 21, "the module is weak at an hour at which it is shaded on other days"
    HIGH_VOLTAGE = (
        22,
        "the voltage is too high for the datasheet: that, the string's length or the temperature is wrong",
    )
    NO_READING = 23, "there is no voltage or no current"


class Hint(IntFlag):
    """What the caller knows of a point. The bits are part of the C interface: add, never renumber."""

    OFF_MAXIMUM = 1  # the load is limited, or not tracking
    AIR_TEMPERATURE = 2  # the temperature is the air's
    MODELLED_TEMPERATURE = 4  # it is the cells', but from a thermal model
    FROM_NEIGHBOURS = 8  # both conditions are those that like modules imply


class Unresolved(IntFlag):
    """The parameters that the points so far do not tell apart. The bits are part of the C interface."""

    I_L = 1
    V_OC = 2
    A = 4
    R_S = 8
    R_SH = 16  # always: it moves the maximum power point as IL and the response to low light do


class Restored(Described):
    """What became of a saved record. The numbers are part of the C interface: add, never renumber."""

    WHOLE = 0, "the state is as it was saved"
    MIGRATED = 1, "it was a bare memory, whose baseline and faults are taken over"
    DAMAGED = 2, "it is damaged, or no record"
    OTHER_MODULE = 3, "it was learned with another datasheet or wiring"
    NEWER = 4, "a later version of pvid wrote it"


class EntryKind(Described):
    """What an entry of a history is. The numbers are in flash: add, never renumber. From 128 they are a host's own."""

    DAY = 1, "a day that had a reading"
    EPISODE = 2, "a fault, or a season of shade, from its first evidence to its last"
    RECOVERY = 3, "the output rose from one day to the next, as after rain or cleaning"


class Mark(IntFlag):
    """What holds for an entry of a history. The bits are in flash: add, never renumber."""

    UNSURE_TIME = 1  # the clock may be wrong, as after a power cut
    BESIDE_NEIGHBOURS = 2  # the light is that which like modules imply
    OPEN = 4  # it has not ended
    NO_TIME = 8  # there is no clock, so there are episodes but no days, and no energy


FRONT_END_FAULTS = tuple(map(Outcome, range(Outcome.ADC_TIMEOUT, Outcome.SWEEP_TOO_FAST + 1)))
"""The outcomes that say that the tracer failed, and nothing of the module."""


class Mismatch(Described):
    """Why a sweep counts towards the verdict of that name. The numbers are in the registers: add, never renumber."""

    NONE = 0, "it does not"
    STEP = 1, "a bypass diode conducts: a substring is shaded or weak"
    NOTCH = 2, "the steep side has a notch: a cell is masked or cracked"
    LOW_VOLTAGE = 3, "Voc is too low: a substring is lost, or the datasheet or the voltage's gain is wrong"
    HIGH_VOLTAGE = 4, "Voc is too high: the datasheet or the voltage's gain is wrong"


ENUMERATIONS = (
    ("outcome", Outcome, "How a sweep or a point ended."),
    ("mismatch", Mismatch, "Why a sweep counts towards PVID_VERDICT_MISMATCH."),
    (
        "restored",
        Restored,
        "What became of a saved record. After any but the first two, the state starts anew.",
    ),
    ("entry_kind", EntryKind, "What a pvid_entry is. Numbers from 128 are left to the caller."),
)
"""For the C header: the name, the members and the comment."""

BASELINE_SWEEPS = 128

DEFAULT_LIMITS = {
    "least_irradiance_uw": 350_000_000,
    "series_limit_ppm": 8000,
    "shunt_limit_ppm": 30_000,
    "current_limit_ppm": 50_000,
    "mismatch_sweeps": 8,
    "dark_sweeps": 0,
}
"""In the order of the fields of ``pvid_judge_limits``."""
