"""Strings that are renamed, moved and retired, in the site file and by command."""

import time

import pytest
from sqlalchemy import func, select

from sunsweep.config.site_file import read_site
from sunsweep.curves.curves import DAY
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.publisher import Publisher
from sunsweep.service.service import Service
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.store import schema
from sunsweep.store.tables.health import alerts
from support import fault, hear, load, roof_curves, statuses, sweep_message

HEAD = """\
[modules.main]
cec = "Canadian Solar Inc. CS6K-300MS"  # on the invoice
[broker]
port = 0
"""


@pytest.fixture
def roof(database, target, tmp_path, cli):
    """South has a fault on channel 1 of tracer a, and north is healthy on channel 2."""

    class Roof:
        path = tmp_path / "site.toml"

        def describe(self, *strings, more="", head=HEAD):
            block = '[[strings]]\nname = "{}"\ntracer = "{}"\nchannel = {}\n' + more
            self.path.write_text(head + "".join(block.format(*string) for string in strings))
            return self.restart()

        def restart(self):
            self.site = read_site(self.path)
            with database.writing() as connection:
                apply_site(connection, self.site, prune=True)
            judge_all(database)
            return statuses(database)

        def run(self, *arguments):
            return cli(*arguments, "--db", target, "--site", self.path)

        def sweep(self, tracer, number, channel=0, ago_s=-2):
            message = sweep_message(tracer, number, time.time() - ago_s, channel=channel)
            assert hear(database, message, site=self.site)

        def sweeps(self):
            wanted = select(schema.strings.c.name, func.count()).join(schema.sweeps)
            with database.reading() as connection:
                return dict(connection.execute(wanted.group_by(schema.strings.c.name)).all())

    roof = Roof()
    roof.describe(("south", "a", 1), ("north", "a", 2))
    faulty = roof_curves(fault("shunt", 0.03, 22), name="south", days=32)
    load(database, faulty, roof_curves(name="north", days=32, seed=1), site=roof.site)
    with database.writing() as connection:
        alerts.acknowledge(connection, statuses(database)["south"]["alerts"][0]["id"], 1.0)
    roof.before, roof.count = statuses(database), len(faulty)
    return roof


def history(status):
    return status["baseline_pmp_stc"], [(a["id"], a["acknowledged"]) for a in status["alerts"]]


def test_a_new_name_keeps_history_alerts_and_entities(roof, database):
    retained = {}
    publisher = Publisher(database, lambda topic, text, _: retained.update({topic: text}), "ha")
    publisher.step()
    entities = {topic for topic in retained if topic.startswith("ha/")}
    now = roof.describe(("Süd dach", "a", 1), ("north", "a", 2))
    assert history(now["Süd dach"]) == history(roof.before["south"])
    assert sorted(now) == ["Süd dach", "north"]
    publisher.step()
    assert {
        topic for topic, text in retained.items() if topic.startswith("ha/") and text
    } == entities
    assert now["Süd dach"]["id"] in retained["ha/sensor/sunsweep_south/loss/config"]
    assert retained["sunsweep/v1/string/south/state"] == ""

    now = roof.describe(("Süd dach", "a", 1), ("north", "a", 2), ("south", "a", 3))
    assert history(now["south"]) == (None, [])
    publisher.step()
    assert now["Süd dach"]["id"] in retained["ha/sensor/sunsweep_south/loss/config"]


@pytest.mark.parametrize("names", [("north", "south"), ("north", "east")])
def test_names_that_shift_follow_their_channels(roof, names):
    now = roof.describe((names[0], "a", 1), (names[1], "a", 2))
    assert [history(now[name]) for name in names] == [
        history(roof.before[name]) for name in ("south", "north")
    ]


@pytest.mark.parametrize("difference", ["modules", "location"])
def test_another_roof_behind_the_same_tracer_starts_afresh(roof, difference, caplog):
    here = HEAD + "[location]\nlatitude = 36.1\nlongitude = -79.95\n"
    roof.describe(("south", "a", 1), head=here)
    if difference == "modules":
        now = roof.describe(("barn", "a", 1), head=here, more="modules_in_series = 2\n")
    else:
        now = roof.describe(("barn", "a", 1), head=here.replace("36.1", "36.3"))
    assert (list(now), history(now["barn"])) == (["barn"], (None, []))
    assert "does not get" in caplog.text


def test_the_commands_keep_the_site_file_in_step(roof, cli, target):
    assert "--site" in cli("rename", "south", "garage", "--db", target).err
    assert "already" in roof.run("rename", "south", "north").err
    assert "--swap" in roof.run("move", "south", "--channel", 2).err
    assert roof.restart().keys() == roof.before.keys()
    for command in (
        ("rename", "south", 'the "garage"'),
        ("move", 'the "garage"', "--channel", 2, "--swap"),
        ("move", "north", "--tracer", "b", "--channel", 3),
    ):
        assert roof.run(*command).code == 0
    now = roof.restart()
    assert [(s.name, s.tracer, s.channel) for s in roof.site.strings] == [
        ('the "garage"', "a", 1),
        ("north", "b", 2),
    ]
    assert "# on the invoice" in roof.path.read_text()
    assert history(now['the "garage"']) == history(roof.before["south"])
    assert history(now["north"]) == history(roof.before["north"])
    roof.sweep("a", 1, channel=1)
    roof.sweep("a", 2, channel=1, ago_s=DAY)  # from the outbox, of the string that was there then
    assert roof.sweeps() == {'the "garage"': roof.count + 1, "north": roof.count + 1}


def test_a_string_takes_over_what_its_new_tracer_has_swept_meanwhile(roof):
    roof.sweep("spare", 1)
    assert roof.run("move", "south", "--tracer", "spare").code == 0
    assert sorted(roof.restart()) == ["north", "south"]
    assert roof.sweeps()["south"] == roof.count + 1


def test_a_retired_tracer_brings_no_baseline_to_its_next_roof(roof, cli, target):
    assert roof.run("retire", "--tracer", "a").code == 0
    assert roof.restart() == {}
    now = roof.describe(("south", "a", 1))
    assert history(now["south"]) == (None, [])
    roof.sweep("a", 1)
    roof.sweep("a", 2, ago_s=DAY)
    (kept,) = (name for name in roof.sweeps() if name.startswith("south (until"))
    assert (roof.sweeps()["south"], roof.sweeps()[kept]) == (1, roof.count + 1)
    assert len(cli("export", "--db", target, "--string", kept).rows) == roof.count + 1


def test_without_a_site_file_a_retired_string_starts_afresh(sqlite, cli):
    hear(sqlite, sweep_message("roof", 1))
    assert cli("rename", "roof", "house", "--db", sqlite.name).code == 0
    hear(sqlite, sweep_message("roof", 2))
    assert list(statuses(sqlite)) == ["house"]
    assert cli("retire", "house", "--db", sqlite.name).code == 0
    hear(sqlite, sweep_message("roof", 3, time.time() + 2))
    assert len(cli("export", "--db", sqlite.name, "--string", "roof").rows) == 1


def test_a_string_can_be_removed_again_and_again(roof):
    for number in range(4):
        roof.describe(("north", "a", 2))
        roof.sweep("a", number)
        assert [status["waiting"] for status in roof.restart().values()].count(True) == 1
        assert sorted(roof.describe(("south", "a", 1), ("north", "a", 2))) == ["north", "south"]
    assert roof.sweeps()["south"] == roof.count + 4


def test_a_sites_only_string_can_be_removed(roof, database):
    roof.describe(("a", "a", 1))
    roof.path.write_text(HEAD)
    roof.site = read_site(roof.path)
    with Service(database, roof.site):
        assert statuses(database) == {}
    roof.sweep("a", 1)
    assert [status["waiting"] for status in statuses(database).values()] == [True]
