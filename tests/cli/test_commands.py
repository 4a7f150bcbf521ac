import gzip
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sunsweep
from benchmarks.support.servers import SUNSWEEP
from sunsweep.cli.main import app
from sunsweep.config.site_file import read_site
from sunsweep.model.measure import measure
from sunsweep.output.tables import write_curves
from support import ROOT, clean_curves, fault, roof_curves

EXAMPLES = ROOT / "examples"
CURVES, PAIR, MODULE = (
    EXAMPLES / "curves.csv",
    EXAMPLES / "pair.csv",
    ("--module", EXAMPLES / "module.toml"),
)
COLUMNS = (
    "time string isc voc imp vmp pmp ff m rpv ut i0 e_eff temperature method isc_stc voc_stc "
    "imp_stc vmp_stc pmp_stc pmp_stc_uncertainty accepted flags"
)


@pytest.fixture
def history(tmp_path, cli):
    with (path := tmp_path / "history.csv").open("w") as file:
        write_curves(file, [roof_curves(fault("voltage_loss", 0.03, 25))])
    assert cli("import", path, *MODULE, "--db", tmp_path / "roof.db").code == 0
    return path, ("--db", tmp_path / "roof.db")


def test_analyze_in_each_format(cli):
    rows, records = (
        cli("analyze", CURVES, *MODULE, "--format", "csv").rows,
        cli("analyze", CURVES, *MODULE, "--format", "json").json,
    )
    assert list(rows[0])[:23] == COLUMNS.split() == list(records[0])[:23]
    assert [float(row["pmp_stc"]) for row in rows] == [record["pmp_stc"] for record in records]
    assert (rows[0]["time"], rows[0]["accepted"], rows[0]["flags"]) == (
        "2025-04-03T09:00:00-04:00",
        "false",
        "low_irradiance",
    )
    table = cli("analyze", CURVES, EXAMPLES / "pair.csv")
    assert max(map(len, table.out.splitlines())) <= 80
    assert "defaults stand in: technology = c-Si" in table.err


def test_wagners_figures_from_the_command_line(cli):
    outcome = cli("analyze", PAIR, "--method", "wagner", "--format", "json")
    assert [record["pmp_stc"] for record in outcome.json] == pytest.approx([38.86, 40.21], abs=0.03)
    assert "outside the range" in outcome.err
    assert cli("rs", PAIR, "--format", "json").json[0]["rs_from_set"] == pytest.approx(
        1.0658, abs=1e-4
    )
    (first, _) = cli("wagner", PAIR, "--load", 16.977 / 1.821, "--format", "json").json
    assert (first["load_voltage"], first["band_from_temperature"]) == pytest.approx(
        (16.977, 0.85), abs=0.05
    )
    assert "needs whole curves" in cli("analyze", PAIR, "--method", "iec4").err


def test_what_is_missing_stays_empty_and_is_named(cli, tmp_path):
    pd.read_csv(CURVES).drop(columns=["temperature", "irradiance"]).to_csv(
        tmp_path / "bare.csv", index=False
    )
    outcome = cli("analyze", tmp_path / "bare.csv", "--format", "csv")
    assert outcome.rows[0]["ut"]
    assert [outcome.rows[0][key] for key in ("e_eff", "pmp_stc", "accepted")] == ["", "", "false"]
    assert "no Kphox" in outcome.err
    assert "no temperature" in outcome.err


def test_files_without_a_module_in_common_are_not_mixed(cli, tmp_path):
    for name, amps in (("a", 1), ("b", 3)):
        (tmp_path / f"{name}.csv").write_text(
            f"irradiance,temperature,isc,voc,imp,vmp\n1000,25,{amps},20,{0.9 * amps},16\n"
        )
    assert [
        record["pmp_stc"] for record in cli("analyze", tmp_path, "--format", "json").json
    ] == pytest.approx([14.4, 43.2])


def test_a_bad_file_stops_no_other_but_shows_in_the_exit_code(cli, tmp_path):
    outcome = cli("analyze", tmp_path / "none.csv", PAIR, "--format", "csv")
    assert (outcome.code, len(outcome.out.splitlines())) == (2, 3)
    assert "none.csv: cannot be read" in outcome.err
    assert cli("import", tmp_path / "none.csv", "--db", tmp_path / "a.db").code == 2
    assert not (tmp_path / "a.db").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("analyze", CURVES, "--method", "iec5"),
        ("analyze", CURVES, "--plot", "a.pdf"),
        ("analyze", CURVES, "--plot", "/no/such/a.png"),
        ("analyze", CURVES, "--column", "volts"),
        ("analyze", CURVES, "--timezone", "../x"),
        ("analyze", CURVES, "--encoding", "klingon"),
        ("status", "--db", "/no/such.db"),
        ("status", "--db", "mysql://x/y"),
        ("serve", "--db", "x", "--broker", "mqtt://x", "--mqtt-port", "1"),
        ("emulate", "--replay", PAIR, "--db", "x.db"),
        ("deploy",),
        ("rs",),
        ("translate", PAIR),
        ("air-mass", "--latitude", "95", "--longitude", "0"),
        ("modules", "nothing", "like", "it"),
    ],
    ids=lambda arguments: " ".join(map(str, arguments))[-30:],
)
def test_bad_usage_exits_with_2_and_a_message(cli, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert "rror: " in outcome.err


def test_standard_input():
    done = subprocess.run(
        [*SUNSWEEP, "analyze", "-", "--format", "csv"],
        input=gzip.compress(CURVES.read_bytes()),
        capture_output=True,
        check=True,
    )
    assert done.stdout.count(b"\n") == 21


def test_help_lists_each_command_once_under_what_it_is_for(cli):
    _, _, listing = cli("--help").out.partition("Try it:")
    assert re.findall(r"^(\w.*):$", listing, re.M) == [
        "Check curves",
        "Run a roof",
        "Tracers",
        "Laboratory methods",
    ]
    assert re.findall(r"^  ([a-z-]+)", listing, re.M) == [c.name for c in app.registered_commands]


def test_help_has_examples_and_loads_nothing_slow(cli):
    for command in app.registered_commands:
        assert (
            f"  sunsweep {command.name}" in cli(command.name, "--help").out.partition("Example")[2]
        )
    check = (
        "import sys, sunsweep.cli.main; print({'numpy', 'sqlalchemy', 'pydantic', "
        "'rich'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout
        == "set()\n"
    )


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"effective curve")])
def test_plots(cli, tmp_path, suffix, mark):
    for source in (CURVES, PAIR):
        assert cli("analyze", source, "--plot", tmp_path / f"plot.{suffix}").code == 0
        assert mark in (tmp_path / f"plot.{suffix}").read_bytes()


def test_names_cannot_become_formulas(cli, tmp_path):
    (tmp_path / "a.csv").write_text(
        "curve,string,isc,voc,imp,vmp\n@SUM(1),=1+1,2,20,1.8,16\n-3,+x,2,20,1.8,16\n"
    )
    cli("import", tmp_path / "a.csv", "--db", tmp_path / "a.db")
    for outcome in (
        cli("analyze", tmp_path / "a.csv", "--format", "csv"),
        cli("export", "--db", tmp_path / "a.db"),
    ):
        assert [(row["curve"], row["string"]) for row in outcome.rows] == [
            ("'@SUM(1)", "'=1+1"),
            ("-3", "'+x"),
        ]


def test_export_gives_what_analyze_gives(cli, history):
    path, db = history
    assert "stored 0 curves" in cli("import", path, *MODULE, *db).err
    exported, analysed = (
        cli("export", *db, "--format", "json").json,
        cli("analyze", path, *MODULE, "--format", "json").json,
    )
    assert exported == [pytest.approx(record) for record in analysed]


def test_acknowledge_report_and_repair(cli, history):
    _, db = history
    assert "alert 1, voltage_loss since 2025-04-26" in cli("status", *db).out
    assert (cli("acknowledge", 1, *db).code, cli("acknowledge", 2, *db).code) == (0, 2)
    assert cli("status", *db, "--format", "json").json["strings"][0]["alerts"][0]["acknowledged"]
    assert (
        cli(
            "baseline",
            "roof",
            *db,
            "--reason",
            "module",
            "--at",
            "2025-04-26T00:00-04:00",
            "--note",
            "<b>new",
        ).code
        == 0
    )
    (status,) = cli("status", *db, "--format", "json").json["strings"]
    assert (status["state"], status["alerts"]) == ("healthy", [])
    assert "New baseline: module. &lt;b&gt;new" in cli("report", *db, "--string", "roof").out


def test_a_calibration_is_kept_with_its_origin_and_all_results_follow(cli, history, tmp_path):
    _, db = history
    sweep = max(
        cli("export", *db, "--format", "json").json,
        key=lambda record: record["e_eff"] * record["accepted"],
    )
    assert (
        cli(
            "calibrate",
            "roof",
            *db,
            "--irradiance",
            sweep["e_eff"],
            "--mismatch",
            0.95,
            "--at",
            sweep["time"],
        ).code
        == 0
    )
    after = next(
        record
        for record in cli("export", *db, "--format", "json").json
        if record["time"] == sweep["time"]
    )
    assert after["pmp_stc"] / sweep["pmp_stc"] == pytest.approx(1 / 0.95, rel=0.005)
    assert f"A on {sweep['time'][:10]}" in cli("report", *db).out
    (tmp_path / "other.toml").write_text('name = "Other"\nalpha_isc = 0.1')
    assert cli("recompute", *db, "--module", tmp_path / "other.toml").code == 0
    assert "Other" in cli("report", *db).out


def test_the_methods_on_stored_sweeps(cli, history):
    _, db = history
    assert cli("rs", *db, "--format", "json").json[0]["rs_single_curves"] == pytest.approx(
        0.27, abs=0.02
    )
    verdicts = {
        row["name"]: row["verdict"] for row in cli("linearity", *db, "--format", "json").json
    }
    assert (verdicts["Isc against irradiance"], verdicts["spectral response"]) == (
        "pass",
        "not enough data",
    )


@pytest.mark.parametrize("method", ["iec1", "iec2", "iec3", "iec4"])
def test_translate_to_another_target(cli, tmp_path, method):
    outcome = cli(
        "translate", CURVES, *MODULE, "--method", method, "--irradiance", 700, "--temperature", 40
    )
    (tmp_path / "moved.csv").write_text(outcome.out)
    power = [
        record["pmp"] for record in cli("analyze", tmp_path / "moved.csv", "--format", "json").json
    ]
    assert np.median(power) == pytest.approx(measure(clean_curves(700, 40)).key.pmp[0], rel=0.025)


def test_init_writes_a_private_site_file_that_loads(cli, tmp_path):
    for name, more in (
        ("plain.toml", ()),
        ("cec.toml", ("--module", "Canadian Solar Inc. CS6K-300MS")),
    ):
        assert cli("init", tmp_path / name, *more).code == 0
        assert read_site(tmp_path / name).strings[0].profile.module.isc == (9.7 if more else None)
        assert (tmp_path / name).stat().st_mode & 0o077 == 0
    assert cli("init", tmp_path / "cec.toml").code == 2


def test_the_python_api_takes_files_frames_and_arrays():
    module = sunsweep.read_module(EXAMPLES / "module.toml")
    from_file, frame = sunsweep.analyze(CURVES, module=module), pd.read_csv(CURVES)
    pd.testing.assert_frame_equal(sunsweep.analyze(frame, module=module), from_file)
    in_pvlib_names = sunsweep.to_pvlib(from_file).set_index("time")[
        ["i_sc", "v_oc", "i_mp", "v_mp", "temp_cell", "effective_irradiance"]
    ]
    again = sunsweep.analyze(in_pvlib_names[from_file.accepted.to_numpy()], module=module)
    assert again.pmp_stc.to_numpy() == pytest.approx(
        from_file.pmp_stc[from_file.accepted].to_numpy(), rel=0.003
    )
    points = clean_curves([1000, 600], 25).points
    found = sunsweep.analyze(
        voltage=points.voltage.reshape(2, -1),
        current=points.current.reshape(2, -1),
        temperature=25,
        module=module,
    )
    assert found.pmp_stc.to_numpy() == pytest.approx(300, rel=0.01)
    assert any("datasheet" in note for note in found.attrs["notes"])
    for wrong in (
        {"voltage": [1, 2], "current": [1, 2, 3]},
        {"data": frame, "temperature": 25},
        {"data": frame[["time"]]},
    ):
        with pytest.raises(sunsweep.InputError):
            sunsweep.analyze(**wrong)
