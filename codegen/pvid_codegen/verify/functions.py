"""The public functions of the C library, as ``pvid_call`` knows them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pvid_codegen.generate.quantise import FixedNetwork
from pvid_codegen.reference import (
    curve,
    diode,
    history,
    identify,
    judge,
    network,
    service,
    service_steps,
    translate,
)
from pvid_codegen.reference.identify import MODEL_WORDS
from pvid_codegen.reference.model import FixedModel
from pvid_codegen.runners.interface import Function
from pvid_codegen.verify import (
    cases,
    history_cases,
    judge_cases,
    limits,
    service_cases,
    step_cases,
    sweep_functions,
)
from pvid_trainer.learning.learned_model import LearnedModel
from pvid_trainer.support.arrays import Ints


def _identify(name: str, number: int, refine: bool) -> Function:
    return Function(
        name,
        number,
        1 + MODEL_WORDS,
        "PVID_IN(pvid_datasheet, 0), PVID_OUT(pvid_model)",
        "given == 7",
        lambda model, requests: model.hybrid.identify(np.asarray(requests), refine),
        lambda _, count: cases.cec_datasheets(count),
        lambda _, count, generator: cases.extreme_datasheets(count, generator),
        lambda model, count: limits.datasheets(partial(model.hybrid.identify, refine=refine), count),
    )


IDENTIFY = _identify("identify", 1, refine=True)
IDENTIFY_UNREFINED = _identify("identify_unrefined", 2, refine=False)
IDENTIFY_DIRECT = replace(
    IDENTIFY,
    name="identify_direct",
    number=22,
    reference=lambda _, requests: identify.direct(np.asarray(requests)),
    limits=lambda _, count: limits.datasheets(identify.direct, count),
    is_optional=True,
)


def _of_diode(
    name: str, number: int, result_words: int, reference: Callable[[Ints], Ints], column: int | None
) -> Function:
    """``column`` is that of the datasheet which sets the size of the argument, if there is one."""
    result = "PVID_OUT(pvid_key_points)" if column is None else "in[10], PVID_OUT(pvid_real)"
    return Function(
        name,
        number,
        1 + result_words,
        f"PVID_IN(pvid_diode, 0), {result}",
        f"given == {10 + (column is not None)}",
        lambda _, requests: reference(np.asarray(requests)),
        lambda model, count: cases.diodes(model.hybrid, count, column),
        lambda model, count, generator: cases.extreme_diodes(model.hybrid, count, generator, column),
        lambda model, count: limits.diodes(model.hybrid, reference, column, count),
        cost=10,
    )


def _of_model(
    name: str,
    number: int,
    c_arguments: str,
    sizes: tuple[int, int],
    reference: Callable[[Ints], Ints],
    arguments: cases.Arguments,
    argument_limits: Sequence[Iterable[int]],
) -> Function:
    """``sizes`` are the words of the arguments after the model and the translation, and of the result."""
    return Function(
        name,
        number,
        1 + sizes[1],
        f"PVID_IN(pvid_model, 0), in[{MODEL_WORDS}], {c_arguments}",
        f"given == {MODEL_WORDS + 1 + sizes[0]}",
        lambda _, requests: reference(np.asarray(requests)),
        lambda model, count: cases.models(model.hybrid, count, arguments),
        lambda model, count, generator: cases.extreme_models(model.hybrid, count, generator, arguments),
        lambda model, count: limits.models(model.hybrid, reference, arguments, argument_limits, count),
        cost=10,
    )


CURRENT_AT = _of_diode("current_at", 4, 2, diode.current_at, column=0)
VOLTAGE_AT = _of_diode("voltage_at", 5, 2, diode.voltage_at, column=1)
FIND_KEY_POINTS = _of_diode("find_key_points", 6, 10, diode.find_key_points, column=None)
PREPARED_CURRENT = replace(
    _of_diode("prepared_current", 23, 1, curve.prepared_current, column=0),
    c_arguments="PVID_IN(pvid_diode, 0), in[10], out",
    is_optional=True,
)
TRANSLATE = _of_model(
    "translate",
    7,
    "PVID_IN(pvid_conditions, 20), PVID_OUT(pvid_diode)",
    (2, 10),
    translate.translate,
    cases.weather,
    (limits.IRRADIANCE, limits.TEMPERATURE),
)
SENSE_IRRADIANCE = _of_model(
    "sense_irradiance",
    8,
    "PVID_IN(pvid_point, 20), in[22], PVID_OUT(pvid_conditions)",
    (3, 2),
    translate.sense_irradiance,
    cases.operating_point,
    ((), (), limits.TEMPERATURE),
)
SENSE_CONDITIONS = _of_model(
    "sense_conditions",
    9,
    "in[20], in[21], PVID_OUT(pvid_conditions)",
    (2, 2),
    translate.sense_conditions,
    cases.sweep_ends,
    (),
)
SET_LOW_LIGHT = Function(
    "set_low_light",
    20,
    1 + MODEL_WORDS,
    f"PVID_IN(pvid_model, 0), in[{MODEL_WORDS}], PVID_OUT(pvid_model)",
    f"given == {MODEL_WORDS + 1}",
    lambda _, requests: translate.set_low_light(np.asarray(requests)),
    lambda model, count: cases.efficiencies(model.hybrid, count),
    lambda model, count, generator: cases.extreme_efficiencies(model.hybrid, count, generator),
    lambda model, count: limits.efficiencies(model.hybrid, count),
    cost=50,
)
FIT_SWEEP = sweep_functions.FIT_SWEEP
MEASURE_SWEEP, FIT_DARK = sweep_functions.MEASURE_SWEEP, sweep_functions.FIT_DARK
TRACK_SERIES = Function(
    "track_series",
    30,
    1 + service.SERIES_WORDS,
    "in, given, out",
    "given >= 8",
    lambda model, requests: service.track_series(model.hybrid, requests),
    lambda _, count: service_cases.outdoor_series(count),
    lambda _, count, generator: service_cases.extreme_series(count, generator),
    lambda _, count: service_cases.series_at_limits(),
    cost=5000,
    is_optional=True,
)
TRACK_STEPS = replace(
    TRACK_SERIES,
    name="track_steps",
    number=31,
    answer_words=1 + service_steps.RESULT_WORDS,
    reference=lambda _, requests: service_steps.track_steps(requests),
    usual=lambda _, count: step_cases.outdoor_steps(),
    extreme=lambda _, count, generator: step_cases.seeded_histories(count, generator),
    limits=lambda _, count: step_cases.histories(),
    cost=10_000,
)
JUDGE_SERIES = Function(
    "judge_series",
    32,
    1 + judge.RESULT_WORDS,
    "in, given, out",
    f"given >= {judge.HEAD_WORDS}",
    judge.judge_series,
    lambda _, count: judge_cases.outdoor_series(),
    lambda _, count, generator: judge_cases.extreme_series(count, generator),
    lambda _, count: judge_cases.series_at_limits(),
    cost=2500,
    is_optional=True,
)
HISTORY_SERIES = Function(
    "history_series",
    33,
    1 + history.RESULT_WORDS,
    "in, given, out",
    f"given >= {history.STEP_WORDS}",
    lambda _, requests: history.history_series(requests),
    lambda _, count: history_cases.usual_series(count),
    lambda _, count, generator: history_cases.seeded_series(count, generator),
    lambda _, count: history_cases.series_at_limits(),
    cost=2500,
    is_optional=True,
)
SURVEY_SERIES = Function(
    "survey_series",
    34,
    1 + service.SURVEY_WORDS,
    "in, given, out",
    f"given >= {service.SAMPLE_WORDS}",
    lambda _, requests: service.survey_series(requests),
    lambda _, count: [request[8:] for request in service_cases.outdoor_series(count)],
    lambda _, count, generator: [request[8:] for request in service_cases.extreme_series(count, generator)],
    lambda _, count: service_cases.surveys(),
    cost=5000,
    is_optional=True,
)

PHOTOVOLTAIC = (
    IDENTIFY,
    IDENTIFY_UNREFINED,
    IDENTIFY_DIRECT,
    *sweep_functions.ALL,
    TRANSLATE,
    CURRENT_AT,
    VOLTAGE_AT,
    FIND_KEY_POINTS,
    SENSE_IRRADIANCE,
    SENSE_CONDITIONS,
    SET_LOW_LIGHT,
    PREPARED_CURRENT,
    TRACK_SERIES,
    TRACK_STEPS,
    JUDGE_SERIES,
    HISTORY_SERIES,
    SURVEY_SERIES,
)


def _of_learned(name: str, number: int, c_arguments: str, sizes: tuple[int, int]) -> Function:
    """``sizes`` are the words of the arguments, which start with the conditions, and of the result."""
    given = sizes[0]
    return Function(
        f"learned_{name}",
        number,
        1 + sizes[1],
        f"PVID_IN(pvid_conditions, 0), {c_arguments}",
        f"given == {given}",
        lambda model, requests: getattr(model.learned, name)(np.asarray(requests)),
        lambda model, count: cases.within(
            model.learned.limits[:given], min(count, 20_000), np.random.default_rng(0)
        ),
        lambda model, count, generator: cases.around(model.learned.limits[:given], count, generator),
        lambda model, count: limits.network_inputs(
            model.learned.limits[:given],
            getattr(model.learned, name),
            (limits.IRRADIANCE, limits.TEMPERATURE),
            count,
        ),
        cost=2,
    )


LEARNED_CURRENT = _of_learned("current", 12, "in[2], PVID_OUT(pvid_real)", (3, 2))
LEARNED_DIODE = _of_learned("diode", 13, "PVID_OUT(pvid_diode)", (2, 10))


def regress(net: FixedNetwork) -> Function:
    """The one function of a library that holds a user's own network."""
    return Function(
        "regress",
        3,
        1 + net.sizes[-1],
        "in, out",
        f"given == {net.sizes[0]}",
        lambda _, requests: network.regress(net, np.asarray(requests)),
        lambda _, count: cases.within(net.inputs, min(count, 20_000), np.random.default_rng(0)),
        lambda _, count, generator: cases.around(net.inputs, count, generator),
        lambda _, count: limits.network_inputs(net.inputs, partial(network.regress, net), (), count),
    )


def of(model: FixedModel) -> tuple[Function, ...]:
    """The functions that the library of this model has."""
    if not model.photovoltaic:
        return (regress(model.regressor),)
    if not isinstance(model.model, LearnedModel):
        return PHOTOVOLTAIC
    return (*PHOTOVOLTAIC, LEARNED_CURRENT, *([LEARNED_DIODE] if model.model.bases else []))
