"""Strings that an inverter scans now and then, through `analyze` and through `import`."""

import random

import pytest

from benchmarks.support.scans import HEADER, ScannedInverter
from sunsweep import judge_history
from sunsweep.config.site_file import read_site
from sunsweep.files.curve_files import read_curves
from sunsweep.files.options import ReadOptions
from sunsweep.health.subject import Profile
from sunsweep.health.visit.visit import visit
from sunsweep.output.worklist import items_of_a_visit
from support import ROOT

TWO_ROOFS = ROOT / "tests/inputs/scans/two-roofs.csv.gz"
DEAD, SHORT, CONTACT = {"dead": 1}, {"voltage_scale": 16 / 18}, {"series_ohm": 9}


@pytest.fixture
def scans(tmp_path):
    def write(*inverters, count=6, name="scans.csv"):
        rows = (row for each in inverters for row in each.lines(count, sum(each.name.encode())))
        (tmp_path / name).write_text(HEADER + "".join(rows))
        return tmp_path / name

    return write


@pytest.fixture
def imported(cli, tmp_path):
    def statuses(path, db="a.db"):
        assert cli("import", path, "--db", tmp_path / db).code == 0
        found = cli("status", "--db", tmp_path / db, "--format", "json").json["strings"]
        return {status["string"]: status for status in found}

    return statuses


def alerts_of(statuses):
    return {name: [a["kind"] for a in s["alerts"]] for name, s in statuses.items() if s["alerts"]}


def during(damage, string, scans):
    return {(string, scan): damage for scan in scans}


def test_two_roofs_through_analyze(cli):
    summary = cli("analyze", TWO_ROOFS).out.partition("By string, worst first:\n")[2]
    verdicts = [line.split(";")[0] for line in summary.splitlines() if not line.startswith(" ")]
    assert verdicts[:2] == [
        "faulty   Depot INV1 PV2: outage",
        "faulty   Depot INV2 PV3: voltage_loss",
    ]
    assert [line.split()[0] for line in verdicts[2:]] == ["sound"] * 14
    rows = cli("analyze", TWO_ROOFS, "--format", "csv").rows
    assert {row["verdict"] for row in rows if row["site"] == "Barn"} == {"sound"}
    short = [row["loss_percent"] for row in rows if row["string"] == "Depot INV2 PV3"]
    assert [float(loss) for loss in short[3:]] == pytest.approx([11] * 3, abs=0.6)


def test_two_roofs_through_import(imported, cli, tmp_path):
    found = imported(TWO_ROOFS)
    assert alerts_of(found) == {"Depot INV1 PV2": ["outage"], "Depot INV2 PV3": ["voltage_loss"]}
    assert found["Depot INV2 PV3"]["loss_percent"] == pytest.approx(11, abs=0.5)
    assert [s["state"] for s in found.values()].count("healthy") == 14
    rows = cli("worklist", "--db", tmp_path / "a.db", "--format", "csv").rows
    assert [(row["site"], row["kind"], row["urgent"]) for row in rows] == [
        ("Depot", "outage", "true"),
        ("Depot", "voltage_loss", "false"),
    ]
    assert "at least" in cli("worklist", "--db", tmp_path / "a.db").out  # it has seen only cloud
    assert "Nothing to do" in cli("worklist", "--db", tmp_path / "a.db", "--of-site", "Barn").out


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (during(DEAD, 1, range(2, 6)), {"A INV1 PV2": ["outage"]}),
        (during(DEAD, 1, [2]), {}),  # it has come back
        (during(DEAD, 1, [5]), {}),  # once only
        ({(k, scan): {"aborted": 1} for k in range(4) for scan in (4, 5)}, {}),
        (during(DEAD, 3, range(3)) | during(DEAD, 0, range(3, 6)), {}),  # replugged
        (during(DEAD, 3, range(6)), {}),  # an input that is not in use
        (during(SHORT, 2, range(3, 6)), {"A INV1 PV3": ["voltage_loss"]}),
        (during(SHORT, 2, range(6)), {}),  # built with fewer modules
        (during(CONTACT, 0, range(4, 6)), {"A INV1 PV1": ["series_resistance"]}),
        (during(CONTACT, 0, range(4)), {}),  # mended, though most of its scans are faulty
        (during({"weak_share": 0.3, "weak_light": 0.4}, 0, [1, 3]), {}),  # passing shadows
    ],
)
def test_a_verdict_rests_on_the_latest_scans(scans, imported, damage, expected):
    assert alerts_of(imported(scans(ScannedInverter("A", damage=damage)))) == expected


def test_the_worst_comes_first_and_long_names_are_whole(scans, cli, imported, tmp_path):
    site = "The long warehouse behind the station"
    losses = during({"voltage_scale": 0.94}, 0, (4, 5)) | during({"voltage_scale": 0.88}, 1, (4, 5))
    path = scans(ScannedInverter(site, inputs=6, damage=losses))
    assert list(imported(path))[:2] == [f"{site} INV1 PV2", f"{site} INV1 PV1"]
    shown = cli("status", "--db", tmp_path / "a.db").out
    assert all(f"{site} INV1 PV{k}" in shown for k in range(1, 7))
    summary = cli("analyze", path).out.partition("worst first")[2]
    assert summary.index("PV2") < summary.index("PV1")


def at_random(site, chance):
    inverters = []
    for number in range(chance.randint(1, 2)):
        inputs, kinds = chance.randint(1, 4), [DEAD, SHORT, CONTACT, {"current_scale": 0.7}]
        damage = {}
        for _ in range(chance.randint(0, 2)):
            damage |= during(
                chance.choice(kinds), chance.randrange(inputs), range(chance.randrange(5), 5)
            )
        inverters.append(
            ScannedInverter(site, f"INV{number}", inputs, damage, chance.uniform(300, 1000))
        )
    return inverters


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.matrix(every=3)
def test_another_sites_data_never_change_a_result(scans, cli, imported, seed):
    chance = random.Random(seed)
    own, others = at_random("Own", chance), at_random("Far", chance) + at_random("Away", chance)
    alone, among = scans(*own, count=5), scans(*others, *own, count=5, name="all.csv")

    def curves(path):
        rows = cli("analyze", path, "--format", "csv").rows
        return sorted(tuple(row.values()) for row in rows if row["site"] == "Own")

    def statuses(path):
        found = imported(path, path.stem + ".db")
        for status in found.values():
            status["alerts"] = [alert | {"id": 0} for alert in status["alerts"]]
        return {name: status for name, status in found.items() if status["site"] == "Own"}

    assert curves(alone) == curves(among) != []
    assert statuses(alone) == statuses(among) != {}


def test_a_large_file_prints_where_to_drive_and_its_curves_on_request(scans, cli):
    broken = ScannedInverter("Mill", damage=during(DEAD, 0, (4, 5)))
    path = scans(broken, *(ScannedInverter(f"Farm {k}") for k in range(21)))
    summary = cli("analyze", path).out
    assert "URGENT Mill INV1 PV1" in summary
    assert len(summary.splitlines()) < 30
    assert len(cli("analyze", path, "--curves").out.splitlines()) > 500


@pytest.mark.parametrize(
    ("after", "words"),
    [({}, "has worked"), (SHORT, "has not helped"), ({"voltage_scale": 17 / 18}, "still missing")],
)
def test_the_next_scan_tells_whether_a_repair_worked(scans, cli, imported, tmp_path, after, words):
    inverter = ScannedInverter("A", damage=during(SHORT, 0, (2, 3)) | during(after, 0, [4]))
    imported(scans(inverter, count=4))
    repair = ("--reason", "repair", "--at", "2025-08-10T12:00:00Z")
    assert cli("baseline", "A INV1 PV1", "--db", tmp_path / "a.db", *repair).code == 0
    assert "another scan" in cli("status", "--db", tmp_path / "a.db").out
    assert words in imported(scans(inverter, count=5))["A INV1 PV1"]["repair"]["message"]


def test_python_judges_scans_as_an_import_does(imported, scans, tmp_path):
    dropped = ScannedInverter("B", damage=during(SHORT, 2, range(3, 6)))
    for k, path in enumerate([TWO_ROOFS, scans(ScannedInverter("A"), dropped)]):
        stored = imported(path, f"{k}.db")
        for history in (judge_history(path), judge_history(database=tmp_path / f"{k}.db")):
            states = dict(zip(history.strings.string, history.strings.state, strict=True))
            assert states == {name: status["state"] for name, status in stored.items()}
            still_open = history.alerts[history.alerts.cleared.isna()]
            assert still_open.groupby("string").kind.agg(list).to_dict() == alerts_of(stored) != {}


@pytest.mark.parametrize(
    ("prices", "first"), [((0, 0.1), "B"), ((0.1, 0), "A"), ((0, 0), "A"), ((0.1, 0.3), "B")]
)
def test_a_file_and_a_database_rank_their_work_alike(cli, scans, tmp_path, prices, first):
    """A has twice the power, so it loses more kWh, but a smaller share."""
    path = scans(
        ScannedInverter("A", damage=during(SHORT, 1, range(3, 6)), irradiance=1000),
        ScannedInverter(
            "B", damage=during({"voltage_scale": 15 / 18}, 1, range(3, 6)), irradiance=450
        ),
    )
    tables = (
        f"[sites.{name}]\nprice_per_kwh = {p}\n" for name, p in zip("AB", prices, strict=True)
    )
    (site := tmp_path / "site.toml").write_text("".join(tables))
    assert cli("import", path, "--site", site, "--db", tmp_path / "a.db").code == 0
    stored = cli("worklist", "--db", tmp_path / "a.db", "--format", "json").json["worklist"]
    options = ReadOptions()
    done = visit(read_curves([path], options), lambda _: Profile(), places=options.places)
    for items in (stored, items_of_a_visit(done, read_site(site).terms_of)):
        assert [item["site"] for item in items] == [first, "AB".replace(first, "")]
        assert all(item["cost_is_minimum"] for item in items)
