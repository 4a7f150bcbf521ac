"""Is the thermistor right? A wrong temperature looks like a change of voltage."""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median, spread
from sunsweep.curves.flags import Flag, has
from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.cusum import Cusum
from sunsweep.health.detectors.lasting import CHANGE, Rise
from sunsweep.health.detectors.stuck import is_stuck
from sunsweep.health.findings import Alarm, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.shape import fill_per_voltage
from sunsweep.health.references.sweeps import KELVIN_PER_SUN
from sunsweep.stc.physics import Physics

_BRIGHT, _DIM = 300.0, 200.0  # W/m²
_GAIN = 1.5 * CHANGE
_MORE_CELLS = 0.025  # of Voc: less is no substring in any string that a tracer takes
_USUAL_DAYS, _HEATING_DAYS = 10, 60  # the string's own values age; how the sensor sits does not
_KEPT_DAYS, _LATEST_DAYS = 7, 3
_HALF = 0.45
_NOISE_K, _TRAVEL_K = 1.0, 5.0
_SIZE = "It reads about {kelvin:.0f} K too {way}{when}."
_OR_THE_CELLS = " Nothing else confirms this; if it is sound, the cells have lost voltage."
_OR_A_REPAIR = " If the string was repaired instead, record that with `sunsweep baseline`."


@dataclass
class Thermistor:
    """The detector of a thermistor that reads wrongly.

    `real` is the loss of voltage that has been found to be the string's own.

    `usual` holds each sign's level on quiet days and their count, `lately` its values since.
    `judged` is the change of voltage at which the `alarm` was last weighed.
    """

    loss: Rise = field(default_factory=Rise)
    bright_loss: Rise = field(default_factory=Rise)
    gain: Rise = field(default_factory=Rise)
    broken: Cusum = field(default_factory=Cusum)
    how_broken: str = ""
    real: float = 0.0
    usual: dict[str, tuple[float, int]] = field(default_factory=dict)
    lately: list[tuple[float, dict[str, float]]] = field(default_factory=list)
    alarm: Alarm | None = None
    judged: float = 0.0
    caveat: str = ""
    present: bool = False
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        if day.complete and len(day.sweeps):
            self._check_readings(day)
            if self.present and (model := day.subject.calibration.model):
                self._check_voltage(day, model.physics)
        if not self.present:
            why = "the string has no module thermistor"
            return Finding(None, why, "Fix one to the back of a module: it halves every limit.")
        alarms = [self.alarm] if self.alarm else []
        if (found := self.broken).alarmed:
            told = f"seen on {found.days} days; the temperature comes from Voc meanwhile"
            times = found.since, found.raised
            alarms = [Alarm(Cause.THERMISTOR, "baseline", *times, told, self.how_broken)]
        doubted = not all(each.quiet for each in (*self._cusums, found))
        why = "it needs a day with unshaded sweeps in sunlight"
        return Finding(self.date, why, alarms=tuple(alarms), undecided=doubted and not alarms)

    @property
    def _cusums(self) -> list[Cusum]:
        return [rise.cusum for rise in (self.gain, self.loss, self.bright_loss)]

    def _check_readings(self, day: Day) -> None:
        sweeps, voltage = day.sweeps, day.voltage_as_read.loss
        valid = ~has(sweeps.flags, Flag.INVALID)
        absent = has(sweeps.flags, Flag.THERMISTOR) | np.isnan(
            sweeps.thermistor + sweeps.temperature
        )
        if not (count := int(valid.sum())):
            return
        how = "broken" if absent[valid].mean() > 0.5 else ""
        self.present |= not how
        if not how and has(sweeps.flags[valid], Flag.IMPLAUSIBLE_TEMPERATURE).mean() > 0.5:
            how = "air" if abs(median(voltage) - self.real) < _MORE_CELLS else ""
        by_voc = sweeps.thermistor - voltage / day.subject.module.beta
        if is_stuck(sweeps.time, sweeps.thermistor, by_voc, _NOISE_K, _TRAVEL_K):
            how = "stuck"
        elif self.how_broken == "stuck" and np.ptp(sweeps.thermistor[valid]) < 2 * _NOISE_K:
            return  # a dull day does not show whether it moves
        if self.present:
            self.broken.count(day, bool(how), sweeps=count)
            self.how_broken = how or (self.how_broken if self.broken.alarmed else "")

    def _check_voltage(self, day: Day, physics: Physics) -> None:
        evidence, sweeps = day.voltage_as_read, day.sweeps
        read = np.isfinite(sweeps.thermistor)
        same = evidence is day.shape.voltage and read.all()
        if not (voltage := day.readings.get(Cause.VOLTAGE) if same else evidence.reading(read)):
            return
        before, change = [each.alarmed for each in self._cusums], voltage.value - self.real
        # Each weighing can err, so a known loss must grow by more before it is weighed again.
        wanted = 2 * CHANGE if self.real else CHANGE
        self.gain.update(day, voltage._replace(value=-change), max(wanted, _GAIN))
        self.loss.update(day, voltage._replace(value=change), wanted)
        if bright := evidence.reading(read & (sweeps.phox >= _BRIGHT)):
            self.bright_loss.update(day, bright._replace(value=bright.value - self.real), wanted)
        self._remember(day, all(each.quiet for each in self._cusums))
        self.date = day.last
        if not (alarmed := [each for each in self._cusums if each.alarmed]):
            self.alarm = None
            return
        size = median(alarmed[-1].recent[-_LATEST_DAYS:])
        size = -size if alarmed[-1] is self.gain.cusum else size
        new = any(each.alarmed and not was for each, was in zip(self._cusums, before, strict=True))
        if (new and not self.alarm) or abs(size) > 2 * abs(self.judged):
            self._weigh(day, alarmed[-1].since, size, physics)
        if self.alarm and self.alarm.cause is Cause.THERMISTOR:
            # The coefficient is of Voc at STC, and warm cells have less.
            share = day.subject.module.voc_response.share(1, median(sweeps.temperature))
            kelvin = float(size / physics.beta * (share - size))
            loose = self.alarm.topic == "came off"
            way, when = "cold" if kelvin < 0 else "warm", " in the sun" if loose else ""
            self.alarm.remark = _SIZE.format(kelvin=abs(kelvin), way=way, when=when) + self.caveat

    def _remember(self, day: Day, quiet: bool) -> None:
        signs = _signs(day, self.real)
        self.lately = [] if quiet else [*self.lately[1 - _KEPT_DAYS :], (day.first, signs)]
        for name, value in signs.items() if quiet else ():
            level, days = self.usual.get(name, (0.0, 0))
            days = min(days + 1, _HEATING_DAYS if "heating" in name else _USUAL_DAYS)
            self.usual[name] = (level + (value - level) / days, days)

    def _weigh(self, day: Day, since: float, size: float, physics: Physics) -> None:
        """Blame the thermistor for that change of voltage, or accept it as the string's own."""
        topic, self.judged = self._blame(since, size, physics), size
        times = (self.alarm.since, self.alarm.raised) if self.alarm else (since, day.last)
        if topic == "more cells":
            told = f"Voc is {100 * np.expm1(-size - self.real):.0f}% above the baseline's"
            self.alarm = Alarm(Cause.DESCRIPTION, "baseline", *times, told, topic)
        elif topic:
            told = (
                "the voltage and the temperature disagree; the temperature comes from Voc meanwhile"
            )
            self.alarm = Alarm(Cause.THERMISTOR, "baseline", *times, told, topic)
        else:
            self.real = self.real + size if self.real + size > CHANGE / 2 else 0.0
            self.alarm, self.lately = None, []
            self.usual.pop("fill", None)
            for rise in (self.gain, self.loss, self.bright_loss):
                rise.cusum = Cusum()

    def _blame(self, since: float, loss: float, physics: Physics) -> str:
        """Return what is wrong, or nothing if the string's voltage has really changed."""

        def now(name: str) -> float:
            return median([s[name] for first, s in self.lately if first >= since and name in s])

        def before(name: str) -> float:
            return self.usual.get(name, (np.nan, 0))[0]

        def shift(name: str) -> float:
            return now(name) - before(name)

        kelvin, self.caveat = loss / physics.beta, ""  # the error that would explain it
        # Heat costs more power than voltage, whereas lost cells cost both alike.
        fill = np.nan_to_num(shift("fill"), nan=now("fill")) / loss / fill_per_voltage(physics)
        like_warming = 0.5 < fill < 2.5
        beside = [shift(name) for name in self.usual if name.startswith("beside ")]
        witness = min(beside, key=abs) if len(beside) == 2 else median(beside)
        witness = witness if np.isfinite(witness) else shift("dim_heating")
        confirmed = witness / kelvin > (0.35 if like_warming else 0.75)
        if kelvin > 0:
            if self.real + loss > -_GAIN / 2:
                return "drifted" if confirmed else ""
            self.caveat = _OR_A_REPAIR  # no fault of the string raises its voltage
            return "drifted" if like_warming or confirmed or -loss < _MORE_CELLS else "more cells"
        # A loose thermistor is right in weak light and wrong in strong; a real loss is in both.
        if now("heating") < _HALF * before("heating") and not shift("dim_heating") < 0.75 * kelvin:
            return "came off"
        if now("bright_voltage") > _GAIN and now("dim_voltage") < _HALF * now("bright_voltage"):
            return "came off"
        if np.isfinite(witness):
            return "drifted" if confirmed else ""
        if like_warming and shift("heating") * now("suns") / kelvin > _HALF:
            return "came off"
        self.caveat = _OR_THE_CELLS
        return "drifted" if like_warming else ""


def _signs(day: Day, real: float) -> dict[str, float]:
    """Return the losses, and the kelvin over the air and over each neighbour's thermistor."""
    sweeps, voltage = day.sweeps, day.voltage_as_read.loss - real
    suns, warmer = sweeps.phox / 1000, sweeps.thermistor - sweeps.ambient
    bright, dim = sweeps.phox >= _BRIGHT, (sweeps.phox < _DIM) & (sweeps.phox > 0)
    values: dict[str, Floats] = {
        "bright_voltage": voltage[bright],
        "dim_voltage": voltage[~bright],
        "fill": day.fill_as_read,
    }
    if np.isfinite(warmer).any():
        values["heating"], values["suns"] = warmer[bright] / suns[bright], suns[bright]
        values["dim_heating"] = (warmer - KELVIN_PER_SUN * suns)[dim]
    for name, neighbour in day.neighbours.items():
        # Strings on one tracer share its thermistor, which then cannot check itself.
        if spread(neighbour.kelvin) > 0.1:
            values["beside " + name] = neighbour.kelvin
    signs = {name: median(column) for name, column in values.items()}
    return {name: value for name, value in signs.items() if value == value}
