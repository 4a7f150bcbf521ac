"""The page as an owner uses it, at a laptop's and a phone's width, while sweeps arrive."""

import re
import subprocess
import threading
from itertools import count

import pytest
from playwright.sync_api import expect

from ivcore import wire
from sunsweep.config.site import Site, SiteString, WebSettings
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.health.work.terms import Terms
from sunsweep.service.service import Service
from sunsweep.store.database import Database
from sunsweep.web.server import serving
from sunsweep_emulator.roof import RoofString
from support import (
    CELLS,
    ROOT,
    START,
    TEN,
    Peer,
    fault,
    load,
    local_site,
    require,
    roof_curves,
    weather,
)

CHART = "Object.values(Chart.instances).find(c => c.canvas.ariaLabel === '{}')"
TREND = CHART.format("STC power over time")
TOKEN = "a long enough token"


@pytest.fixture(params=[1280, 360], ids=["laptop", "phone"])
def screen(page, request):
    page.set_viewport_size({"width": request.param, "height": 800})
    return page


@pytest.fixture
def streaming(serve):
    """Starts a tracer that keeps sweeping the string "attic"."""
    stop, threads = threading.Event(), []

    def stream():
        with Peer(serve.service.address.port) as tracer:
            for sequence in count(1):
                tracer.send_sweep("attic", sequence, START + 32.45 * DAY + 60 * sequence)
                if stop.wait(0.7):
                    return

    yield lambda: threads.append(threading.Thread(target=stream)) or threads[0].start()
    stop.set()
    for thread in threads:
        thread.join()


def look_over(page):
    """Nothing is cut off, and axe-core finds nothing serious."""
    axe = ROOT / "node_modules/axe-core/axe.min.js"
    if not axe.exists():
        pytest.skip("npm")
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    boxes = "[...document.querySelectorAll('.card, .sweeps')]"
    cut = ".filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"
    assert page.evaluate(boxes + cut) == []
    page.evaluate(axe.read_text())
    found = page.evaluate("axe.run().then(r => r.violations)")
    serious = [v for v in found if v["impact"] in ("serious", "critical")]
    assert [(v["id"], v["nodes"][0]["html"]) for v in serious] == []


def test_costs_without_a_rating_are_only_a_minimum(page, serve, sqlite, cli):
    assert (
        cli("import", ROOT / "tests/inputs/scans/two-roofs.csv.gz", "--db", sqlite.name).code == 0
    )
    page.goto(serve())
    expect(page.get_by_text(re.compile(r"The faults cost at least [\d,]+ kWh"))).to_be_visible()
    expect(page.locator(".work")).to_contain_text(["at least", "at least"])


def test_the_overview_is_the_work_list(screen, serve, sqlite, streaming):
    page, profile = screen, Profile(TEN.datasheet)
    faults = {
        "a dirty one": [fault("current_loss", 0.2, 20)],
        "dead": [fault("no_voltage", 1, 25)],
        "hot": [fault("series_resistance", 0.08, 24)],
        "well": [],
        "well too": [],
    }
    curves = [
        roof_curves(*own, name=name, days=32, cells=TEN, seed=k)
        for k, (name, own) in enumerate(faults.items())
    ]
    site = {"default": profile, "terms": Terms(0.3, "EUR")}
    load(sqlite, *curves, site=Site(from_file=True, **site))
    page.goto(serve(**site))
    streaming()
    work = page.locator(".work")
    expect(work).to_contain_text(["Act today: No power", "Act today: Fire risk", "Less current"])
    expect(work.nth(1)).to_contain_text(re.compile(r"\d+ EUR a year.*Switch the string off"))
    expect(page.locator(".work.urgent")).to_have_count(2)
    expect(page.get_by_text("Act today: Fire risk since")).to_be_visible()  # on its string's card
    look_over(page)
    page.emulate_media(color_scheme="dark")
    look_over(page)
    page.emulate_media(color_scheme="light")

    work.get_by_text("a dirty one").click()
    expect(page.get_by_text("Dirt does not show here")).to_be_visible()
    expect(page.locator(".checks .healthy")).to_contain_text(
        re.compile(r"none; [\d.]+% would show")
    )
    expect(page.locator(".checks .unknown")).to_contain_text(
        "the insulation against earth, and arcs"
    )
    page.get_by_text("What the words mean").click()
    expect(page.locator("dt")).to_contain_text(["STC power", "Baseline", "Too close to call"])
    look_over(page)
    page.get_by_label("What was done").select_option("cleaning")
    page.get_by_label("Note for the report").fill("with a brush")
    page.get_by_role("button", name="Record").click()
    expect(page.get_by_text("New baseline: cleaning. with a brush")).to_be_visible()
    expect(page.locator(".repair")).to_contain_text("The cleaning of")

    page.go_back()
    work.get_by_text("dead").click()
    expect(page.locator(".cause")).to_have_text([re.compile("No power at all")])
    expect(page.locator(".checks .healthy")).to_have_count(0)
    page.get_by_label("New name").fill("the shed")
    page.get_by_role("button", name="Rename").click()
    expect(page.locator("h1")).to_contain_text("the shed")
    page.get_by_role("button", name="Retire…").click()
    page.get_by_role("button", name="Yes, retire it").click()
    expect(page.locator("a.card h2").first).to_have_text("hot")


def test_new_sweeps_leave_alone_what_the_user_is_in(screen, serve, sqlite, streaming):
    page, string = screen, SiteString("attic", Profile(CELLS.datasheet), "attic")
    load(sqlite, roof_curves(name="attic", days=32))
    page.goto(serve(strings=(string,)) + "#/string/attic")
    streaming()
    rows, trend = page.locator(".sweeps tbody tr"), page.get_by_label("STC power over time")
    rows.nth(3).locator("button").focus()
    focused = page.evaluate("document.activeElement.textContent")
    page.evaluate("getSelection().selectAllChildren(document.querySelector('.checks h2'))")
    page.evaluate(f"{TREND}.hide(1)")
    trend.scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    x, y = page.evaluate(f"(p => [p.x, p.y])({TREND}.getDatasetMeta(0).data[9])")
    time = page.evaluate(f"{TREND}.data.datasets[0].data[9].x")
    trend.hover(position={"x": x, "y": y})
    newest = rows.first.text_content()
    expect(rows.first).not_to_have_text(newest)
    page.emulate_media(color_scheme="dark")
    page.wait_for_function(f"() => {TREND}.data.datasets[0].borderColor === '#f5a54a'")
    assert page.evaluate("document.activeElement.textContent") == focused
    assert page.evaluate("getSelection().toString()") == "What was checked"
    assert not page.evaluate(f"{TREND}.isDatasetVisible(1)")
    title, lines = page.evaluate(f"(t => [t.title, t.body.flatMap(b => b.lines)])({TREND}.tooltip)")
    day = page.evaluate(f"new Date({time}).toLocaleDateString(undefined, {{dateStyle: 'medium'}})")
    assert title == [day] and re.fullmatch(r"Daily power: [\d.]+ W", "".join(lines))


def test_the_day_and_the_sweep_stand_in_the_address(screen, serve, sqlite, streaming):
    page = screen
    load(sqlite, RoofString("roof", CELLS).measured(weather(3, 300), 0))
    page.goto(serve() + "#/string/roof")
    streaming()
    chooser, shown = page.get_by_label("Show sweeps up to"), page.locator("#curves h2").first
    chooser.fill("2025-04-02")
    expect(shown).to_have_text(re.compile(r"Sweep of 2 Apr 2025, 1[1-5]:"))  # not its dusk
    midday = shown.text_content()
    page.get_by_role("button", name="Earlier sweeps").click()
    morning = page.get_by_role("button", name="2 Apr 2025, 8:").last
    morning.click()
    expect(shown).to_have_text(chosen := "Sweep of " + morning.text_content())
    page.reload()
    expect(shown).to_have_text(chosen)
    expect(chooser).to_have_value("2025-04-02")
    page.go_back()
    expect(shown).to_have_text(midday)
    chooser.fill("0202-04-02")
    page.goto(page.url.partition("?")[0] + "?day=20255-04-02&sweep=x&before=1e99")
    expect(shown).to_contain_text("3 Apr")
    expect(page.locator("#connection")).to_have_text("Live")


def test_tracers_and_sweep_now(screen, serve):
    page = screen
    page.goto(serve(strings=(SiteString("roof", Profile(CELLS.datasheet), "roof"),)))
    expect(page.locator("h1")).to_have_text("Nothing has been measured yet")
    with Peer(serve.service.address.port) as tracer:
        for name in ("roof", *(f"t{k:02}" for k in range(32))):
            tracer.send_status(name, signal_dbm=-85)
        tracer.latest("sunsweep/v1/tracer/t31/health")
        tracer.send(wire.topic("t31", "online"), b"offline")
        rows = page.locator(".tracers tbody tr")
        expect(rows.first).to_contain_text(re.compile(r"t31Offline\d+ \w+.*-85 dBm, weak"))
        page.get_by_role("button", name="Show all 33 tracers").click()
        expect(rows).to_have_count(33)
        look_over(page)
        page.locator("a.card").first.click()
        page.get_by_role("button", name="Sweep now").click()
        expect(page.get_by_text("Waiting for the sweep")).to_be_visible()
        while not tracer.controls("roof", wire.COMMAND):
            page.wait_for_timeout(50)
        tracer.send_sweep("roof", 1)
        expect(page.get_by_text("Done. Its curve is shown below")).to_be_visible()
        expect(page.get_by_text("Sweep of")).to_be_visible()
        assert "sweep=1" in page.url


def test_a_dropped_file_and_a_typed_datasheet(screen, serve, tmp_path, streaming):
    page = screen
    page.goto(serve.from_file(tmp_path / "site.toml"))
    streaming()
    expect(page.locator("a.card")).to_contain_text("attic")
    page.get_by_role("link", name="Set up").click()
    for label, value in {
        "Isc, A": "9.7",
        "Voc, V": "39.7",
        "Imp, A": "9.2",
        "Vmp, V": "320",
    }.items():
        page.get_by_label(label).press_sequentially(value)
    expect(page.get_by_label("String's name")).to_have_value("attic")  # or it would be dropped
    page.get_by_label("Modules in series").fill("1")
    page.get_by_role("button", name="Add a string").click()
    page.get_by_label("String's name").last.fill("south")
    page.get_by_label("Modules in series").last.fill("10")
    page.get_by_role("button", name="Add an inverter").click()
    page.get_by_label("Read it through").select_option("http")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".failure")).to_contain_text("vmp")
    look_over(page)
    page.get_by_label("Vmp, V").fill("32.6")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("a.card h2")).to_have_text(["attic", "south"])
    assert "vmp = 32.6" in (tmp_path / "site.toml").read_text()

    page.get_by_role("link", name="Check a file").click()
    page.get_by_label("Judge it by the datasheet").uncheck()
    content = list((ROOT / "tests/inputs/scans/two-roofs.csv.gz").read_bytes())
    make = """bytes => {
        const dropped = new DataTransfer();
        dropped.items.add(new File([new Uint8Array(bytes)], "scans.csv.gz"));
        return dropped;
    }"""
    page.locator(".drop").dispatch_event(
        "drop", {"dataTransfer": page.evaluate_handle(make, content)}
    )
    expect(page.locator(".work")).to_contain_text(["No power", "Lost voltage"])
    expect(page.locator(".verdict")).to_have_count(16)
    look_over(page)
    page.get_by_role("button", name="Store it").click()
    expect(page.get_by_text("Stored 96 curves")).to_be_visible()


def test_signing_in(page, serve, sqlite, tmp_path):
    load(sqlite, roof_curves(days=3))
    url = serve(web=WebSettings(port=0, token=TOKEN))

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Open").click()

    page.goto(url + "report?string=roof")
    sign_in(TOKEN)
    expect(page.locator("h1")).to_have_text("PV string report")
    other = local_site(web=WebSettings(port=0, token="another service's token"))
    with (
        Database(str(tmp_path / "b.db"), True) as b,
        Service(b, other) as service,
        serving(service) as second,
    ):
        page.goto(second)
        sign_in(other.web.token)
        expect(page.locator("h1")).to_have_text("No strings yet")
    page.goto(url)
    expect(page.locator("a.card")).to_contain_text("roof")
    page.context.clear_cookies()
    expect(page.get_by_label("Token")).to_be_visible()
    look_over(page)
    serve.stop()
    sign_in(TOKEN)
    expect(page.get_by_text("The service does not answer")).to_be_visible()


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_printed_pages_carry_their_name_and_number(page, serve, sqlite, tmp_path, paper):
    require("pdftotext")
    name = 'The "long" roof </style> of the hall beside the station, on its western side, row 17'
    load(sqlite, roof_curves(fault("series_resistance", 0.04, 20, 26), name=name, days=34))
    page.goto(serve() + "report")
    page.pdf(path=tmp_path / "a.pdf", format=paper)
    text = subprocess.run(
        ["pdftotext", tmp_path / "a.pdf", "-"], capture_output=True, text=True
    ).stdout
    pages = text.split("\f")[:-1]
    for number, printed in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in printed and 'PV report: The "long"' in printed
    words = " ".join(text.split())
    assert "measurements up to 2025-05-05" in words and "healthy" in words
    assert "It has ended." in words and "Have connectors" not in words
    assert "reckoned from the string's own current" in words and "nor does this one" not in words
    assert not re.search(r"– ±|± –|loss of [-−]", words)
