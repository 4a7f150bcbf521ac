"""Verdicts and words for unevenly lit curves, by what the shade costs."""

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.curves.flags import UNEVEN, Flag, has
from sunsweep.health.subject import Subject
from sunsweep.health.visit.verdicts import SPOILED, Judged, Verdict, Verdicts
from sunsweep.model.module import Module
from sunsweep.stc.results import SHADE_ERROR, Results

FAULTY_FROM = 0.1  # of the power; about what `faulty` means for any other cause
_UNDER_FROM = 0.05  # of the power: past a tolerance and the first year's loss
_USUAL_FILL = 0.72  # the least that an evenly lit crystalline string has
_NO_MATTER = (
    Flag.NO_IRRADIANCE | Flag.NO_TEMPERATURE | Flag.IMPLAUSIBLE_TEMPERATURE | Flag.NOT_TRANSLATED
)
_SLIGHT = 0.97  # of the light: a group with more only holds the fit's own error
_LOOK_FOR = (
    "If no shade lies on the string, look for droppings, leaves, a cracked cell or an unequal "
    "module."
)
# Shaded cells behind one open diode give the same curve as when they are spread over all diodes.
_OPEN_DIODE = (
    "No bypass diode conducts. Unless the shade lies on every substring, a bypass diode is open. "
    "The shaded cells then get very hot, so have the junction boxes checked."
)


def add_shade(found: Verdicts, results: Results, subject: Subject) -> None:
    """Grade the uneven curves. Where the string under the shade lacks more, that is the cause."""
    flags, measured = results.flags, results.measured
    rows = has(flags, UNEVEN) & ~has(flags, SPOILED & ~(UNEVEN | _NO_MATTER))
    if not rows.any():
        return
    with np.errstate(all="ignore"):
        loss = -np.log1p(-results.shade_loss)
    # Without a fit, the fill factor still shows what the steps cost at least.
    at_least = np.where(np.isnan(loss), 1 - measured.key.ff / _USUAL_FILL, results.shade_loss)
    at_least = np.fmax(at_least, _held_back_by_voc(results, subject.module))
    # Deep shade hides most of the string's own curve, and so leaves a fault under it less sure.
    sure = found.loss - SHADE_ERROR * results.shade_loss - measured.steps.error > _UNDER_FROM
    sure |= (found.verdict == Verdict.FAULTY) & np.isnan(results.shade_loss + measured.steps.error)
    under = np.where((found.verdict > Verdict.SOUND) & sure, np.nan_to_num(found.loss), 0)
    costly = (at_least >= FAULTY_FROM) | ((under > 0) & (at_least >= FAULTY_FROM / 2))
    verdict = np.maximum(np.where(costly, Verdict.FAULTY, Verdict.SUSPECT), found.verdict)
    stepped, worse = has(flags, Flag.STEPS), rows & (under > np.nan_to_num(loss))
    cause = np.where(stepped, "mismatch", "shade").astype(object)
    found.name_too(rows & (under > 0) & ~worse, found.cause)
    found.name_too(worse, cause)
    found.name_too(rows & ~worse, np.where(stepped, "shade", "mismatch").astype(object))
    found.put(rows & ~worse, verdict, cause, loss)
    found.verdict[worse] = verdict[worse]
    if total := subject.module.substrings:
        found.shaded_substrings[rows] = np.maximum(np.round(shaded_share(results) * total), 1)[rows]
    found.shaded_light[rows] = dimmest_light(results)[rows]


def _held_back_by_voc(results: Results, module: Module) -> Floats:
    """Return the least share of the light that shaded cells lack, going by Voc alone."""
    share = results.measured.key.voc / (module.voc or np.nan) / 1.03  # a rating's tolerance
    with np.errstate(all="ignore"):
        lack = 1 - results.phox / 1000 / module.voc_response.suns(share, results.temperature)
    return np.where(has(results.flags, Flag.SHADED) & np.isnan(results.e_eff), lack, np.nan)


def shaded_share(results: Results) -> Floats:
    """Return the share of the substrings that has less light than the rest."""
    steps = results.measured.steps
    share = np.where(steps.relative_irradiance < _SLIGHT, steps.share, 0).sum(axis=1)
    share = np.where(share > 0, share, steps.share[:, 0])
    return np.where(has(results.flags, Flag.SHADED), 1.0, np.minimum(share, 1))


def dimmest_light(results: Results) -> Floats:
    """Return the light on the dimmest cells, as a share of the sun's."""
    limit = np.where(has(results.flags, Flag.SHADED), results.phox / results.e_eff, 1)
    stepped = has(results.flags, Flag.STEPS)
    dimmest = limit * np.where(stepped, results.measured.steps.relative_irradiance[:, 0], 1)
    return floats(np.where(has(results.flags, UNEVEN), dimmest, np.nan))


def account_of_shade(judged: Judged, module: Module) -> str:
    """Return what uneven curves of one string show, what it costs, and what to look for."""
    results = judged.results
    share, dimmest = median(shaded_share(results)), median(dimmest_light(results))
    loss, limited = median(results.shade_loss), has(results.flags, Flag.SHADED).mean() > 0.5
    cost = (
        ""
        if np.isnan(loss)
        else f" That costs {100 * loss:.{1 if loss < 0.1 else 0}f}% of the power."
    )
    if limited:
        seen = "Shaded cells limit the current, while Voc and the sharp knee show more light"
        if np.isfinite(dimmest):
            seen += f": they get about {100 * dimmest:.0f}% of it"
        return f"{seen}.{cost} {_LOOK_FOR} {_OPEN_DIODE}"
    if np.isnan(share):
        step = 100 * median(results.measured.step)
        return f"The curve has a step of {step:.0f}% of Isc, which no model fits. {_LOOK_FOR}"
    which = f"{100 * share:.0f}% of the substrings"
    if total := module.substrings:
        which = f"{max(round(share * total), 1)} of {total} substrings"
    return (
        f"The curve has steps: in about {which}, cells get as little as {100 * dimmest:.0f}% of "
        f"the light.{cost} {_LOOK_FOR}"
    )
