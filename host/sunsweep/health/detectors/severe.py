"""Has the loss just jumped, and has it not yet been seen to go again?"""

from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.curves.arrays import median
from sunsweep.curves.flags import Flag, has
from sunsweep.health.alerts import SEVERE, Cause, percent
from sunsweep.health.detectors.cusum import SPOKEN
from sunsweep.health.findings import Alarm, Finding, Jump, if_any
from sunsweep.health.references.days import Day

_SOUND_SWEEPS, _SOUND_SWEEPS_A_DAY = 10, 4  # to clear, so at least three days
_LASTING_DAYS = 3


@dataclass
class Episode:
    """One cause's loss, from `before` its jump and as it last `showed`.

    `coolest` is the least °C that showed it, and `sound` counts the sweeps since.
    `unbroken` counts the days on which it has shown throughout since it last came back.
    """

    alarm: Alarm
    before: float
    showed: float
    coolest: float
    sound: int = 0
    unbroken: int = 0

    def is_over(self, day: Day) -> bool:
        """Count the day's sound sweeps, and return whether there have been enough."""
        evidence, celsius = day.shape.by_cause()[self.alarm.cause], day.sweeps.temperature
        half = (self.before + self.showed) / 2
        bad = evidence.loss - 2 * evidence.error > half
        good = (evidence.loss + 2 * evidence.error < self.showed) & (evidence.loss < half)
        if bad.any():
            self._shows(median(evidence.loss[bad]))
            if day.complete and not good.any():
                self.unbroken += 1
                self.alarm.intermittent &= self.unbroken < _LASTING_DAYS
            self.coolest = float(np.fmin.reduce(celsius[bad], initial=self.coolest))
        elif day.complete:
            # A contact that opens in the heat has not healed just because the weather is cool.
            self.sound += min(int((good & ~(celsius < self.coolest)).sum()), _SOUND_SWEEPS_A_DAY)
        return self.sound >= _SOUND_SWEEPS

    def _shows(self, loss: float) -> None:
        if self.sound >= _SOUND_SWEEPS_A_DAY:
            self.alarm.intermittent, self.unbroken = True, 0
        self.showed, self.sound, self.alarm.passing = loss, 0, loss


@dataclass
class Severe:
    """The detector of a sudden, severe loss in the curve's shape."""

    episodes: dict[Cause, Episode] = field(default_factory=dict)
    date: float | None = None
    smallest: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        for cause in [cause for cause, episode in self.episodes.items() if episode.is_over(day)]:
            del self.episodes[cause]
        for jump in day.jumps:
            for cause, (before, after) in jump.changes.items():
                if cause is not Cause.CURRENT:
                    self._take(jump, cause, before, after)
        error = np.sqrt(sum(each.error**2 for each in day.shape.by_cause().values()))
        if (usable := (error < SEVERE / 2) & np.isfinite(day.shape.voltage.loss)).any():
            self.date = float(day.sweeps.time[usable][-1])
            self.smallest = SEVERE + float(error[usable].min())
        alarms = tuple(replace(episode.alarm) for episode in self.episodes.values())
        return Finding(self.date, "it needs sweeps in sunlight", "", alarms, self.smallest)

    def _take(self, jump: Jump, cause: Cause, before: float, after: float) -> None:
        known = self.episodes.get(cause)
        if after > before and known:
            known.alarm.intermittent &= after < known.showed + SEVERE / 2  # or it is a new fault
            known.showed, known.sound, known.alarm.passing = after, 0, after
            known.alarm.evidence = _told(jump)
        elif after > before:
            alarm = Alarm(cause, "baseline", jump.since, jump.found, _told(jump), passing=after)
            self.episodes[cause] = Episode(alarm, before, after, float(np.nan_to_num(jump.coolest)))


@dataclass
class CurrentDrop:
    """The detector of a sudden drop of current.

    `half` is the loss against the alarm's witness below which the drop is over.
    """

    alarm: Alarm | None = None
    half: float = 0.0
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        for evidence in day.witness_evidence.values():
            if (known := np.isfinite(evidence.losses)).any():
                self.date = max(self.date or 0, float(day.sweeps.time[known][-1]))
        witness = day.witness_evidence.get(self.alarm.against) if self.alarm else None
        if witness and witness.reading and witness.reading.value < self.half:
            self.alarm = None
        for jump in day.jumps:
            before, after = jump.changes.get(Cause.CURRENT, (0.0, 0.0))
            if after > before and not self.alarm:
                by_voc = has(day.sweeps.flags[day.sweeps.time >= jump.since], Flag.PARTLY_CONNECTED)
                topic = (
                    "cut off" if jump.against == "baseline" or by_voc.mean() > 0.5 else "dropped"
                )
                times = jump.since, jump.found
                self.alarm = Alarm(Cause.CURRENT, jump.against, *times, _told(jump), topic)
                self.half = (before + after) / 2
            elif after < min(before, self.half):
                self.alarm = None
        why = "it needs a neighbour that faces the same way, or a light sensor"
        return Finding(self.date, why, "", if_any(self.alarm), day.least_drop)


def _told(jump: Jump) -> str:
    latest = ", ".join(f"{percent(change):.0f}" for change in jump.told)
    return f"sweeps in a row below {SPOKEN[jump.against]}, by a further {latest}% of STC power"
