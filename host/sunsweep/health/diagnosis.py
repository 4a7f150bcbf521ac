"""From alarms and the state to the string's one loss, its causes, and its faults."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sunsweep.health import heat
from sunsweep.health.alerts import OF_THE_SHAPE, SEVERE, Against, Cause
from sunsweep.health.findings import Alarm, Fault
from sunsweep.health.subject import Subject
from sunsweep.health.tracking.state import State

_LEAST_LOSS = 0.003  # of STC power, beyond the model's error: less is no fault
# Of a loss to dirt or a step. Neither lies evenly, so that much may show as any other cause.
_MODEL_FLOOR = 0.12
_STANDS_BEYOND = 1.5  # times what comes and goes: then a lasting fault has taken over
_SHOWING = 0.75  # of what was seen: with less in the latest days, the fault has passed for now
_CLEARLY_MORE = 0.05  # of the current, by which a poorer witness must outbid a better one
_SKY_ERROR = 0.025  # of a week's clear days, beside what the season leaves unsure
_ODDS_OF_DIRT = 4.0  # against a sensor that reads high, which is the rarer fault
OR_THE_SENSOR = "A light sensor that has begun to read too much would look the same."
_RESISTORS = (Cause.SERIES, Cause.SHUNT)
_BY_PRECISION: tuple[Against, ...] = ("neighbours", "sensor", "baseline", "sky")


@dataclass
class Diagnosis:
    """A string's loss, divided among its causes.

    `losses` holds each cause's logarithm of STC power, against what the string should give.

    That is `initial` more than its baseline, which had so much of a fault from the first day.
    """

    losses: dict[Cause, float]
    initial: float
    alarms: dict[Cause, list[Alarm]]
    faults: dict[Cause, Fault]


def diagnose(
    state: State, raised: Sequence[Alarm], subject: Subject, open_causes: Collection[str]
) -> Diagnosis:
    """Return the faults that both a detector and the state bear out."""
    alarms: dict[Cause, list[Alarm]] = {}
    for alarm in _after_weighing_the_witnesses(state, raised):
        alarms.setdefault(alarm.cause, []).append(alarm)
    losses, initial, overtaken = {}, {}, []
    for cause in (Cause.CURRENT, *OF_THE_SHAPE, Cause.MISMATCH):
        own = alarms.get(cause, [])
        standing = _standing(state, cause, own)
        seen = max((alarm.passing or 0 for alarm in own), default=0.0)
        for alarm in own:
            if alarm.passing and standing > _STANDS_BEYOND * alarm.passing:
                overtaken.append(alarm)
        initial[cause] = max([0.0, *(alarm.initial or 0 for alarm in own)])
        losses[cause] = (seen if seen and standing < _SHOWING * seen else standing) + initial[cause]

    # A large loss of current misleads from its first day, before any detector is sure of it.
    dimmed = max(losses[Cause.CURRENT], state.current["sensor"].loss - SEVERE)
    floor = _MODEL_FLOOR * (dimmed + losses[Cause.MISMATCH])
    for cause in alarms.keys() & losses.keys():
        doubt = state.shape[cause].allowance + floor if cause in OF_THE_SHAPE else 0.0
        if cause in _RESISTORS:  # no fault lowers one, so as much has only gone to the other
            doubt -= min(*(losses[each] for each in _RESISTORS), 0) / 2
        # An open alert needs only half of the proof, so that it cannot flap.
        if losses[cause] < (_LEAST_LOSS + doubt) / (2 if cause in open_causes else 1):
            del alarms[cause]
    _settle_the_unclear(state, alarms, losses, initial, floor)
    for cause in OF_THE_SHAPE:
        losses[cause] += state.aged[cause]

    faults = {cause: _fault(cause, own, overtaken) for cause, own in alarms.items()}
    if (contact := faults.get(Cause.SERIES)) and subject.calibration.model:
        _add_heat(contact, state, alarms[Cause.SERIES], losses, subject)
    # Without a sensor, phox takes the datasheet's current for granted, and the baseline with it.
    scale = math.log((subject.module.isc or math.nan) * subject.calibration.k / 1000)
    initial[Cause.CURRENT] = min(initial[Cause.CURRENT], scale if scale > 0 else 0.0)
    return Diagnosis(
        losses, sum(max(initial[c], 0) for c in initial if c in alarms), alarms, faults
    )


def _after_weighing_the_witnesses(state: State, raised: Sequence[Alarm]) -> list[Alarm]:
    """Return the alarms, where the light sensor and the clear sky have checked each other."""
    sensor, sky = state.current["sensor"], state.current["sky"]
    witnesses = {alarm.against for alarm in raised if alarm.cause is Cause.CURRENT}
    failed = any(alarm.cause is Cause.LIGHT_SENSOR for alarm in raised)
    # Either's usual level follows a slow loss, so both are held against the first days.
    control, apart = state.since_start["sky"], _by_witness(state, "sensor")
    weighed = []
    for alarm in raised:
        if alarm.cause is not Cause.CURRENT:
            weighed.append(alarm)
        elif alarm.against == "sky":
            # Haze or smoke dims the light sensor as much as the string.
            if failed or not sensor.days or sensor.loss > sky.loss / 3:
                weighed.append(alarm)
        elif alarm.against == "sensor" and witnesses <= {"sensor", "datasheet"}:
            doubt = _SKY_ERROR**2 + (control.allowance / 3) ** 2  # that is a sum of worst cases
            margin = doubt * math.log(_ODDS_OF_DIRT) / max(apart, _LEAST_LOSS)
            told = len(control.days) > 2
            if told and control.loss < apart / 2 - margin:
                evidence = "the string's current keeps to the clear sky, and the sensor does not"
                remark = f"It reads about {100 * math.expm1(apart):.0f}% more than it did."
                times = alarm.since, alarm.raised
                alarm = Alarm(Cause.LIGHT_SENSOR, "sky", *times, evidence, "high", remark)
            elif not (told and control.loss > apart / 2 + margin):
                alarm.remark = OR_THE_SENSOR
            weighed.append(alarm)
        else:
            weighed.append(alarm)
    return weighed


def _standing(state: State, cause: Cause, alarms: Sequence[Alarm]) -> float:
    """Return the cause's loss in the latest days, ageing aside."""
    if cause in OF_THE_SHAPE:
        return state.beyond_ageing(cause)
    if cause is Cause.MISMATCH:
        return max(state.mismatch.loss, 0.0) if alarms else 0.0
    # Less than none against the neighbours is their loss. What they share, only the others see.
    loss, alarmed = max(state.current["neighbours"].loss, 0.0), {alarm.against for alarm in alarms}
    for witness in (name for name in _BY_PRECISION if name in alarmed):
        if (own := _by_witness(state, witness)) > loss + _CLEARLY_MORE or loss < own / 2:
            loss = max(own, 0.0)
    return loss


def _by_witness(state: State, witness: Against) -> float:
    """Return the lost current. A light sensor's usual ratio has followed a loss that crept in."""
    level = state.current[witness]
    crept = witness == "sensor" and not level.is_sudden
    return max(level.loss, state.since_start[witness].loss) if crept else level.loss


def _settle_the_unclear(
    state: State,
    alarms: dict[Cause, list[Alarm]],
    losses: dict[Cause, float],
    initial: dict[Cause, float],
    floor: float,
) -> None:
    """Give what cannot be told apart to the largest fault of the shape, or else to no cause."""
    unclear, named = alarms.pop(Cause.UNCLEAR, []), [c for c in OF_THE_SHAPE if c in alarms]
    from_the_start = max((alarm.initial or 0 for alarm in unclear), default=0.0)
    if named:
        main = max(named, key=losses.__getitem__)
        for cause in (each for each in OF_THE_SHAPE if each not in named):
            moved = math.copysign(
                min(abs(losses[cause]), state.shape[cause].allowance), losses[cause]
            )
            losses[main], losses[cause] = losses[main] + moved, losses[cause] - moved
    if from_the_start:
        initial[Cause.UNCLEAR] = from_the_start
        for cause in OF_THE_SHAPE:
            losses[cause] += from_the_start / len(OF_THE_SHAPE)
    explained = named or alarms.keys() & {Cause.MISMATCH, Cause.THERMISTOR}
    enough = sum(losses[cause] for cause in OF_THE_SHAPE) > 2 * _LEAST_LOSS + floor
    if unclear and enough and (from_the_start or not explained):
        alarms[Cause.UNCLEAR] = unclear


def _fault(cause: Cause, alarms: list[Alarm], overtaken: list[Alarm]) -> Fault:
    """Return the fault in the words of its newest alarm."""
    alarms.sort(key=lambda alarm: alarm.raised)
    comes_and_goes = [a for a in alarms if a.intermittent and a not in overtaken]
    comes_and_goes.sort(key=lambda alarm: bool(alarm.remark))  # one that can say when
    newest = (comes_and_goes or [a for a in alarms if not a.intermittent] or alarms)[-1]
    # What came in an hour is no dirt, whatever the days before it looked like.
    topic = next((a.topic for a in alarms if a.topic in ("cut off", "dropped")), newest.topic)
    fault = Fault(cause, None, topic, newest.remark, bool(comes_and_goes), share=newest.share)
    fault.remark = "" if newest.intermittent and not comes_and_goes else fault.remark
    fault.initial = all(alarm.initial is not None for alarm in alarms)
    fault.fire_risk = cause is Cause.OUTAGE and fault.intermittent
    return fault


def _add_heat(
    contact: Fault, state: State, alarms: list[Alarm], losses: dict[Cause, float], subject: Subject
) -> None:
    """Say what the resistance gives off, and whether enough of that must lie in one place."""
    model, level = subject.calibration.model, state.shape[Cause.SERIES]
    assert model
    added = losses[Cause.SERIES] - state.aged[Cause.SERIES]
    initial = max(alarm.initial or 0 for alarm in alarms)
    sound = float(model.pmp.at_stc) * math.exp(initial)
    contact.heat_watts = round(heat.heat_watts(added, model, sound), 1)
    passing = max(alarm.passing or 0 for alarm in alarms)
    at_once = min(max(level.sudden, passing), added - initial) - level.allowance / 2
    contact.concentrated = at_once > added / 2 or contact.intermittent
    glowing = heat.glowing_watts(
        heat.peak_current(model, subject.calibration.k), contact.intermittent
    )
    contact.fire_risk = heat.heat_watts(max(at_once, 0), model, sound) >= glowing
