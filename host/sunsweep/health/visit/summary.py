"""Each string's curves in one verdict, with what to do about it."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import MEANING, REJECTING, UNEVEN, Flag, has
from sunsweep.health import words
from sunsweep.health.alerts import percent
from sunsweep.health.findings import Fault
from sunsweep.health.heat import heat_watts
from sunsweep.health.references.datasheet import BRIGHT
from sunsweep.health.subject import Installation, Subject
from sunsweep.health.visit.by_history import ABORTED
from sunsweep.health.visit.shade import account_of_shade
from sunsweep.health.visit.verdicts import SPOILED, Judged, Verdict
from sunsweep.health.visit.visit_runs import ENOUGH, VisitRun, runs_of, standing

_FAR_ABOVE = 108.0  # % of the datasheet: past a plus tolerance and a good sensor's error together
_SOME_VOLTS = 15.0  # stands in for a Voc that is not known
_SURPLUS = (
    "It reads {:.0f}% of the datasheet, which no module gives. Check the light sensor and the "
    "module file; bifacial modules need their bifaciality and the rear irradiance."
)
_SENSOR_IS_LOW = "Isc says far more light than the light sensor read: was the sensor in shade?"
_OR_HEAT = "Voc would also fit cells at {:.0f} °C, where {:.0f} °C was read: check the thermometer."
_TOO_COLD = (
    "Voc and the knee fit cells at {:.0f} °C, but {:.0f} °C was read. Check the thermometer; if it "
    "is right, a shorted bypass diode would explain the low voltage as well."
)
_TOO_WARM = (
    "Voc says {:.0f} °C, but {:.0f} °C was read. Check the thermometer; if it is right, the string "
    "has more cells than described, perhaps another module with a shorted bypass diode."
)


@dataclass(frozen=True)
class Summary:
    """One string's verdict, with its finding in words.

    `counts` holds the curves by verdict, and `percent` is of the datasheet. `now` is the run that
    the verdict rests on, and `runs` are all of them. `peak_watts` is its highest power so far.
    """

    string: str
    verdict: Verdict
    cause: str
    percent: float
    counts: dict[Verdict, int]
    finding: str
    limits: str
    now: VisitRun
    runs: list[VisitRun]
    site: str
    peak_watts: float

    @property
    def loss_percent(self) -> float | None:
        return loss_percent_of(self.now)


def loss_percent_of(run: VisitRun) -> float | None:
    """Return the loss of a run of faulty or suspect curves, where it is known."""
    if run.cause == "outage":
        return 100.0
    return percent(run.loss) if run.verdict > Verdict.SOUND and run.loss > 0 else None


def summarise(name: str, judged: Judged, subject: Subject, given: Installation) -> Summary:
    """Return one string's summary."""
    found, runs = judged.verdicts, runs_of(judged)
    counts = {each: int((found.verdict == each).sum()) for each in reversed(Verdict)}
    now = standing(runs)
    latest = found.remark[np.argmax(np.nan_to_num(judged.measured.conditions.time))]
    if replugged := latest not in ("", ABORTED):
        now = replace(now, verdict=Verdict.UNKNOWN, cause="")
    verdict, cause, own = now.verdict, now.cause, judged[now.rows]
    share = median(own.verdicts.percent[own.results.accepted | bool(verdict)])
    finding = _finding(own, cause, subject) if cause else ""
    if not (verdict or cause or replugged):
        finding = _lacks(judged, subject)
    remarks = [
        _course(now, runs),
        latest,
        _limits(own, subject) if verdict else "",
        _surplus(judged),
    ]
    limits = " ".join(filter(None, remarks))
    if not given.modules_in_series and (count := subject.installation.modules_in_series or 1) > 1:
        limits = f"{count} modules in series, going by Voc. {limits}".strip()
    peak = float(np.fmax.reduce(judged.measured.key.pmp))
    return Summary(
        name, verdict, cause, share, counts, finding, limits, now, runs, found.site[0], peak
    )


def _course(now: VisitRun, runs: list[VisitRun]) -> str:
    """Return a sentence on whether the finding repeats."""
    if now.repeats:
        return f"It has shown at {len(now.times)} visits in a row."
    if now.verdict > Verdict.SOUND and len(runs) > 1:
        return "Only the latest visit shows it: measure again before anyone climbs."
    passed = now.verdict == Verdict.SOUND and any(s.verdict > Verdict.SOUND for s in runs)
    return "What an earlier visit found has gone." if passed else ""


def _finding(judged: Judged, cause: str, subject: Subject) -> str:
    results, found = judged.results, judged.verdicts
    kelvins = median(results.temperature_voc), median(results.temperature)
    uneven = has(results.flags, UNEVEN)
    shade = account_of_shade(judged[uneven], subject.module) if uneven.mean() > 0.5 else ""
    if cause in ("mismatch", "shade"):
        return f"{shade} {_under_the_shade(judged)}".strip()
    if cause == "thermistor":
        if np.isnan(kelvins[0]):
            return f"{kelvins[1]:.0f} °C cannot be right. Check the thermometer and its unit."
        return (_TOO_COLD if kelvins[0] > kelvins[1] else _TOO_WARM).format(*kelvins)
    loss, topic = median(found.loss), ""
    if cause == "outage":
        voc = subject.module.voc or _SOME_VOLTS
        topic = "no current" if median(results.measured.top_voltage) > voc / 3 else "no voltage"
    elif cause == "current":
        cut_off = (found.other_kinds == "").mean() > 0.5  # nothing else fits Voc as well
        topic = (
            "cut off" if cut_off else "half cells" if subject.module.has_half_cells else "dimmed"
        )
    by_siblings = (found.against == "neighbours").all()
    if by_siblings and cause in ("voltage", "current"):
        topic = "against its siblings"
    fault = Fault(cause, None if np.isnan(loss) else loss, topic, initial=not by_siblings)
    if cause == "series_resistance" and (model := subject.calibration.model):
        fault.heat_watts = heat_watts(loss, model, median(results.stc_even.pmp) * np.exp(loss))
    if cause in ("series_resistance", "shunt", "power_loss"):
        fault.remark = words.capacitance_remark(median(results.capacitance_error), loss)
    if cause in ("voltage", "power_loss") and has(results.flags, Flag.DOUBTFUL_TEMPERATURE).any():
        fault.remark = f"{_OR_HEAT.format(*kelvins)} {fault.remark}".strip()
    account = words.account(fault, subject.module, subject.installation.modules_in_series)
    return f"{account} {shade}".strip()


def _under_the_shade(judged: Judged) -> str:
    kinds = Counter(kinds.partition("|")[0] for kinds in judged.verdicts.other_kinds.tolist())
    if (kind := kinds.most_common(1)[0][0]) in ("", "shade", "mismatch"):
        return ""
    left = median(judged.results.stc_even.pmp)
    return f"Evenly lit it would still fall short, with {left:.4g} W at STC: see {kind}."


def _surplus(judged: Judged) -> str:
    """Return a remark on results that are too good, or on a light sensor that reads too little."""
    found = judged.verdicts
    known = found.percent[
        np.isfinite(found.percent) & ~has(judged.results.flags, SPOILED & ~UNEVEN)
    ]
    if len(high := known[known > _FAR_ABOVE]) >= max(ENOUGH * len(known), 1):
        return _SURPLUS.format(median(high))
    low = (found.other_kinds == "sensor") & (found.verdict == Verdict.SOUND)
    return _SENSOR_IS_LOW if low.mean() >= ENOUGH else ""


def _limits(judged: Judged, subject: Subject) -> str:
    found = judged.verdicts
    if (found.against == "neighbours").all():
        if (found.cause == "outage").all() or found.saw_current.any():
            return ""
        if found.saw_voltage.any():
            return "Its current was not compared: that takes three earlier scans."
        return "Only its shape was compared, with the strings beside it: not current or voltage."
    if not (found.against == "datasheet").any():
        return ""
    needs = "the light on both sides" if subject.module.bifaciality else "a light sensor"
    unseen = {
        f"Current was not checked: that needs {needs}, and isc.": found.saw_current,
        "Voltage was not checked: that needs a thermometer, and voc.": found.saw_voltage,
    }
    return " ".join(sentence for sentence, seen in unseen.items() if not seen.any())


def _lacks(judged: Judged, subject: Subject) -> str:
    """Return in words what it would take to give the string a verdict."""
    flags, module = judged.results.flags, subject.module
    wanting = Flag.NO_IRRADIANCE | Flag.NO_TEMPERATURE
    if (spoiled := flags & REJECTING & ~wanting).all():
        commonest = Flag(Counter(spoiled.tolist()).most_common(1)[0][0])
        return f"No curve can be judged: {'; '.join(MEANING[flag] for flag in commonest)}."
    needs = [] if module.peak_shares else ["a module file with isc, voc, imp and vmp"]
    if module.voc and has(flags, wanting).all():
        needs.append("the module's temperature")
    needed = " and ".join(needs) or f"a sweep above {BRIGHT:.0f} W/m² with a module thermometer"
    return (
        f"There is nothing to compare it with. It would take {needed}; or two more strings in the "
        "same file, swept within a quarter of an hour."
    )
