"""Key points and STC power on measured curves, beside pvlib and ivcorrection."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.support.common import DATA, measured_set, table
from ivcore.effective import EffectiveCurve
from ivcore.keypoints import key_points, to_codes
from sunsweep.config.module_file import read_module
from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.curves.curves import Curves
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.files.curve_files import read_curves
from sunsweep.methods.wagner import effective_curve
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.stc.analysis import analyze
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import Method, Results, translate

BANDS = ((100, 200), (200, 400), (400, 700), (700, 2000))
METHODS: tuple[Method, ...] = ("auto", "wagner", "iec1", "iec2", "iec3", "iec4")
Translator = Callable[[Curves, Module], Floats]


def p95(errors: Floats) -> float:
    """Return the 95th percentile of the errors that exist, in percent."""
    return float(100 * np.nanpercentile(np.abs(errors), 95))


def results(curves: Curves, module: Module, method: Method = "auto") -> Results:
    """Return the curves' results by that method."""
    return analyze([curves], lambda _: Setup(module), method).results


def ours(method: Method) -> Translator:
    """Return the function that translates by one of our methods."""
    return lambda curves, module: results(curves, module, method).stc.pmp


def pvwatts(curves: Curves, module: Module) -> Floats:
    """Return STC power by pvlib's PVWatts."""
    from pvlib.pvsystem import pvwatts_dc

    auto = results(curves, module)
    return floats(
        auto.measured.key.pmp / pvwatts_dc(auto.e_eff, auto.temperature, 1.0, module.gamma)
    )


def ivcorrection_4(curves: Curves, module: Module) -> Floats:
    """Return STC power by ivcorrection's procedure 4."""
    from ivcorrection import get_corrected_IV_P4

    auto, power = results(curves, module), np.full(len(curves), np.nan)
    for row in np.flatnonzero(auto.e_eff >= 100).tolist():
        voltage, current = curves.points.curve(row)
        given = {
            "v": [voltage],
            "i": [current],
            "G": [auto.e_eff[row]],
            "T": [auto.temperature[row]],
        }
        try:
            with warnings.catch_warnings(action="ignore"):
                moved = get_corrected_IV_P4(
                    given, module.alpha * (module.isc or 0), module.cells_in_series
                )
            power[row] = np.max(moved["v"][0] * moved["i"][0])
        except UnboundLocalError:  # how it fails where its fit of Rs does
            continue
    return power


def against_the_laboratory() -> dict[str, tuple[float, float]]:
    """Return the key points' errors on Sandia, in percent.

    They are the host's against the laboratory (p95), and the core's against the host (worst).
    """
    curves, _ = measured_set("sandia")
    host, lab = measure(curves).key, next(read_curves([DATA / "sandia" / "lab.csv"])).stated
    found, gaps = [], []
    for row in range(len(curves)):
        volts, amps = curves.points.curve(row)
        voltage, v_scale = to_codes(np.round(volts * 1e5).astype(int).tolist())
        current, i_scale = to_codes(np.round(amps * 1e6).astype(int).tolist())
        key = key_points(voltage, current, v_scale, i_scale)
        assert key
        found.append(key)
        at, integer = np.linspace(0, host.imp[row], 20), EffectiveCurve(*key)
        in_integers = floats([integer.voltage(round(1e6 * i)) for i in at]) / 1e5
        gaps.append(
            np.abs(in_integers - effective_curve(host[row : row + 1]).voltage(at)).max()
            / host.voc[row]
        )
    core = KeyPoints(*(floats(found) * [1e-6, 1e-5, 1e-6, 1e-5]).T)
    return {
        name: (
            p95(getattr(host, name) / getattr(lab, name) - 1),
            float(100 * np.abs(getattr(core, name) / getattr(host, name) - 1).max()),
        )
        for name in ("pmp", "isc", "voc")
    } | {"V(I)": (np.nan, 100 * float(max(gaps)))}


def on_sandia(translator: Translator) -> list[float]:
    """Return the deviation in each band (%), the level (W), and the share translated (%)."""
    curves, module = measured_set("sandia")
    power, irradiance = translator(curves, module), results(curves, module).e_eff
    level = median(power[(irradiance > 950) & (irradiance < 1050)])
    bands = [
        p95(power[(irradiance >= low) & (irradiance < high)] / level - 1) for low, high in BANDS
    ]
    return [*bands, level, float(100 * np.isfinite(power).mean())]


def on_sdle(translator: Translator, screened: bool) -> list[float]:
    """Above 400 W/m²: the share accepted, the 95th percentile and the worst deviation (%)."""
    curves, module = measured_set("sdle")
    auto, power = results(curves, module), translator(curves, module)
    bright = auto.e_eff > 400
    counted = bright & np.isfinite(power) & (auto.accepted if screened else True)
    deviation = power[counted] / median(power[counted]) - 1
    return [
        float(100 * counted.sum() / bright.sum()),
        p95(deviation),
        float(100 * np.abs(deviation).max()),
    ]


def on_mpert(translator: Translator) -> list[float]:
    """RMS error (%) against the flash for silicon and thin film, which the method never sees."""
    errors: dict[bool, list[float]] = {False: [], True: []}
    for path in sorted((DATA / "mpert").glob("*.csv")):
        curves, module = next(read_curves([path])), read_module(path.with_suffix(".toml"))
        irradiance, temperature = curves.conditions.irradiance, curves.conditions.temperature
        truth = curves.stated.pmp[(irradiance == 1000) & (temperature == 25)][0]
        shown = curves[(irradiance >= 400) & ~((temperature == 25) & (irradiance >= 800))]
        errors[module.typical.thin_film] += list(translator(shown, module) / truth - 1)
    return [float(100 * np.sqrt(np.mean(np.square(each)))) for each in errors.values()]


def after_a_voltage_cut() -> Floats:
    """Return how much lower (%) one Sandia curve in 25 reads once its voltage is cut by 3%."""
    curves, module = measured_set("sandia")
    cut = np.arange(len(curves)) % 25 == 0
    points = replace(
        curves.points, voltage=curves.points.voltage * curves.points.each(np.where(cut, 0.97, 1))
    )
    after, before = results(replace(curves, points=points), module), results(curves, module)
    return floats(100 * (1 - after.stc.pmp / before.stc.pmp)[cut])


def coverage() -> dict[str, float]:
    """Return the share (%) of unseen curves whose repeatability interval holds their median."""
    sandia, module = measured_set("sandia")
    measured, learning = measure(sandia), np.arange(len(sandia)) // 100 % 2 == 0
    unseen = {
        "Sandia, alternate hundreds": translate(
            measured[~learning], commission(measured[learning], Setup(module))
        )
    }
    sdle, module = measured_set("sdle")
    calibration = commission(measured := measure(sdle), Setup(module))
    unseen["SDLE, after the first two weeks"] = translate(
        measured[measured.conditions.time >= (calibration.frozen_at or np.inf)], calibration
    )
    shares = {}
    for name, found in unseen.items():
        found = found[found.accepted]
        shares[name] = float(
            100 * np.mean(np.abs(found.stc.pmp - median(found.stc.pmp)) <= found.repeatability)
        )
    return shares


def main() -> None:
    """Print the tables."""
    rows = [
        [name, f"{host:.3f}", f"{core:.3f}"]
        for name, (host, core) in against_the_laboratory().items()
    ]
    table(
        "Key points on Sandia, %",
        ["", "host against laboratory, 95th percentile", "integer core against host, worst"],
        rows,
    )
    peers = {"PVWatts (pvlib)": pvwatts, "ivcorrection, procedure 4": ivcorrection_4}
    translators: dict[str, Translator] = {method: ours(method) for method in METHODS} | peers
    header = ["method", *(f"{low}–{high}" for low, high in BANDS), "level, W", "translated, %"]
    table(
        "Sandia, 95th percentile by W/m², %",
        header,
        ([name, *on_sandia(t)] for name, t in translators.items()),
    )
    table(
        "SDLE above 400 W/m², %",
        ["method", "accepted", "95th percentile", "worst"],
        ([name, *on_sdle(t, name not in peers)] for name, t in translators.items()),
    )
    on_key_points = ("auto", "wagner", "PVWatts (pvlib)")
    table(
        "mPERT, RMS error, %",
        ["method", "silicon", "thin film"],
        ([name, *on_mpert(translators[name])] for name in on_key_points),
    )
    lower = after_a_voltage_cut()
    table(
        "A voltage cut of 3% reads lower by, %",
        ["least", "most"],
        [[float(lower.min()), float(lower.max())]],
    )
    table("Coverage of the 95% repeatability interval", ["curves", "%"], coverage().items())


if __name__ == "__main__":
    from benchmarks import speed, verdicts

    main()
    verdicts.main()
    speed.main()
