"""Updates of the compiled firmware, on MicroPython and littlefs, through a running service."""

import random
import ssl
import subprocess
import time
from dataclasses import replace

import pytest
import trustme

import ivcore
from benchmarks.support.servers import Mosquitto, wait_for
from benchmarks.updates import KEY, Updatable, power_cuts, release, roof_settings, sweeping, talk_to
from ivcore import updating, wire
from sunsweep import InputError
from sunsweep.board import sealing
from sunsweep.board.conversation import PIECE_BYTES, Conversation, Restarted
from sunsweep.board.firmware_files import compiled, slot_firmware, stage_firmware
from sunsweep.board.installation import Package, install
from sunsweep.board.update import Update, UpdateRequest
from sunsweep.config.site import BrokerSettings
from sunsweep.service.service import Service
from sunsweep_emulator.electronics.chip import WATCHDOG_BIT
from sunsweep_emulator.interpreter import find_interpreter
from support import Peer, local_site, require, sweep_message
from tracers import health

NOW, NEXT = ivcore.FIRMWARE_VERSION, ivcore.FIRMWARE_VERSION + 1


@pytest.fixture
def tracer(service, micropython):
    settings = roof_settings(service.address.port) | {"wifi_password": "the old secret"}
    with sweeping(service, Updatable(settings).use_littlefs()) as running:
        yield running


def update(service, version=NEXT, replaced=None, link=lambda same: same, **wish):
    with release(version, replaced):
        return Update(talk_to(service, link=link), UpdateRequest(**wish)).run()


def changes(tmp_path, text):
    (tmp_path / "changes.toml").write_text(text)
    return {"settings": tmp_path / "changes.toml", "firmware": False}


def what_is(request):
    return sealing.unseal(KEY, updating.request_context("roof"), request)[16]


def watched(before):
    """A link that first shows each request's kind to `before`."""
    return lambda exchange: lambda request: (before(what_is(request)), exchange(request))[1]


def writes_of(tracer):
    writes = []
    tracer.chip.on_flash_write = lambda: writes.append(1)
    return writes


def settle(service, tracer):
    """Until the outbox is empty, and so the flash at rest."""
    seen, talk = None, talk_to(service)
    for _ in range(40):  # past a boot's second status, whose answer sets the clock back: a sweep
        talk.ask(updating.HELLO)
    while seen != (seen := tracer.image()):
        wait_for(lambda: service.ingest.stored == tracer.chip.circuit.sweeps)
        talk.ask(updating.HELLO)  # answered after the confirmation has been taken
        wait_for(lambda until=tracer.turns + 30: tracer.turns > until)


def assert_sweeps_on(service, tracer, version):
    stored, tracer.turn_s = service.ingest.stored, 60
    wait_for(lambda: service.ingest.stored > stored, "another sweep")
    tracer.turn_s = 0
    wait_for(lambda: (health(service)["firmware"], health(service)["on_trial"]) == (version, False))


def test_each_slot_in_turn_in_a_small_heap(service, micropython):
    small = Updatable(roof_settings(service.address.port), interpreter=find_interpreter("140k"))
    with sweeping(service, small.use_littlefs()) as tracer:
        assert update(service, NOW).kind == "current"
        for version in (NEXT, NEXT + 1):
            assert update(service, version).words == f"runs firmware {version}"
            assert_sweeps_on(service, tracer, version)
        assert update(service, NEXT).words == f"runs firmware {NEXT + 1}; nothing to change"
        assert "MemoryError" not in tracer.console


@pytest.mark.parametrize("earlier", [0, 1])
def test_a_power_cut_in_a_write(service, micropython, earlier):
    """A sample, thickest where the slots change over. The benchmark tries every write."""
    cuts = power_cuts(service, earlier, lambda k, writes: k % 60 == 7 or writes - k in (1, 4, 7))
    assert cuts.writes > 100
    assert cuts.recovered == cuts.tried > 5


IDLES = "import machine, time\ndog = machine.WDT(timeout=8000)\nwhile True:\n dog.feed()\n"
BROKEN = {
    "raises on import": ("tracer/schedule", "raise KeyError('a\\nb')", "KeyError: a?b"),
    "ends": ("tracer/app", "def run(*_): pass", "it ended"),
    "exits": ("tracer/app", "import sys\nsys.exit()", "SystemExit"),
    "hangs": ("tracer/app", "while True: pass", "it hung"),
    "hangs, and feeds the watchdog": ("tracer/app", IDLES + " time.sleep_ms(7000)", "it hung"),
    "cannot sweep": ("tracer/reduce", "", "SelfCheckFailed: error: AttributeError"),
    "cannot be updated": ("tracer/sealing", "def unseal(*_): pass", "could not be updated again"),
}


@pytest.mark.parametrize("how", BROKEN)
def test_broken_firmware_is_rolled_back_and_the_host_is_told_why(service, tracer, how):
    name, source, why = BROKEN[how]
    tracer.hang_s = 4 if how == "hangs" else None
    outcome = update(service, replaced={name: source})
    tracer.hang_s = None
    assert (outcome.kind, why in outcome.words) == ("rolled back", True), outcome
    if how == "hangs":
        tracer.chip.circuit.violations.remove(WATCHDOG_BIT)
    assert_sweeps_on(service, tracer, NOW)
    wait_for(lambda: why in health(service)["rolled_back"])
    assert update(service).kind == "updated"
    wait_for(lambda: health(service)["rolled_back"] == "")


def test_a_wrong_wifi_password_brings_the_old_settings_back(service, tracer, tmp_path):
    tracer.chip.wifi_password, boots = "the old secret", tracer.chip.boots

    def let_time_pass(_):
        tracer.turn_s = 2 * (tracer.chip.boots == boots + 1)

    wrong = changes(tmp_path, 'wifi_password = "a slip"')
    outcome = update(service, link=watched(let_time_pass), **wrong)
    assert outcome.kind == "rolled back"
    assert "NoContact" in outcome.words and "cannot join the Wi-Fi" in outcome.words
    assert_sweeps_on(service, tracer, NOW)
    assert update(service).kind == "updated"


def test_a_new_wifi_password_does_not_cross_the_broker_in_the_clear(service, tracer, tmp_path):
    with Peer(service.address.port) as eavesdropper:
        new = changes(tmp_path, 'wifi_password = "the new secret"')
        outcome = update(service, **new)
    assert outcome.words == f"runs firmware {NOW} with the new settings"
    overheard = b"".join(message.payload for message in eavesdropper.heard)
    assert (b"secret" in overheard, len(overheard) > 5000) == (False, True)
    tracer.chip.wifi_password = "the new secret"
    assert_sweeps_on(service, tracer, NOW)


def test_nightfall_during_a_trial_is_no_failure(service, tracer):
    boots, nights = tracer.chip.boots, []

    def three_evenings_without_wifi(what):
        chip = tracer.chip
        if what == updating.COMMIT:
            chip.on_flash_write = lambda: setattr(chip, "wifi", len(nights) == 3)
        elif chip.boots > boots and chip.circuit.sweeps > len(nights) + 1 and len(nights) < 3:
            nights.append(chip.boots)
            tracer.cut_power()

    assert update(service, link=watched(three_evenings_without_wifi)).kind == "updated"
    assert len(set(nights)) == 3


def test_damaged_repeated_reordered_and_lost_pieces(service, tracer):
    chance, earlier, done = random.Random(4), [], set()

    def bad_link(exchange):
        def through(request):
            earlier.append(request)
            done.add(trouble := chance.randrange(12))
            if trouble == 0:
                damaged = bytearray(request)
                damaged[chance.randrange(len(request) - 16)] ^= 1 << chance.randrange(8)
                exchange(bytes(damaged))
            elif trouble in (1, 2):
                exchange(chance.choice(earlier[-5:] if trouble == 1 else earlier))
            reply = None if trouble == 3 else exchange(request)
            return {4: None, 5: reply and reply[:-1] + bytes([reply[-1] ^ 1])}.get(trouble, reply)

        return through

    assert update(service, link=bad_link).kind == "updated"
    assert len(done) == 12
    assert_sweeps_on(service, tracer, NEXT)


@pytest.mark.parametrize("lost", ["link", "power"])
def test_it_resumes_without_sending_everything_again(service, tracer, lost):
    pieces = []

    def break_off(what):
        if what == updating.DATA:
            pieces.append(1)
            if len(pieces) == 100:
                tracer.cut_power() if lost == "power" else setattr(tracer.chip, "wifi", False)
        if not tracer.chip.wifi and "link down" in tracer.console:
            tracer.chip.wifi = True

    distinct = set()

    def link(exchange):
        def through(request):
            if what_is(request) == updating.DATA:
                distinct.add(request)
            return watched(break_off)(exchange)(request)

        return through

    assert update(service, link=link).kind == "updated"
    whole = sum(len(content) // PIECE_BYTES + 1 for content in slot_firmware("x64").values())
    assert 100 < len(distinct) < whole + 20


def test_no_switch_moves_and_no_sweep_is_lost(service, micropython):
    tracer = Updatable(roof_settings(service.address.port) | {"interval_s": 15})
    moves, drive = [], tracer.chip.circuit.drive
    tracer.chip.circuit.drive = lambda *switch: (moves.append(switch), drive(*switch))
    marks = {}

    def let_time_pass(what):
        if what in (updating.LIST, updating.COMMIT):  # the first after BEGIN, and the last
            marks.setdefault(what, (len(moves), tracer.chip.circuit.time))
            tracer.turn_s = 0
        elif what == updating.FILE:
            until = tracer.chip.circuit.time + 5
            tracer.turn_s = 5
            wait_for(lambda: tracer.chip.circuit.time >= until)
            tracer.turn_s = 0

    with sweeping(service, tracer.use_littlefs()):
        service.ingest._confirm = lambda *_: None  # so that the outbox holds sweeps meanwhile
        tracer.turn_s = 15
        wait_for(lambda: tracer.chip.circuit.sweeps > 5)
        tracer.turn_s = 0
        assert update(service, link=watched(let_time_pass)).kind == "updated"
        (moves_before, start), (moves_after, end) = marks.values()
        assert (moves_after, end - start > 150) == (moves_before, True)
        assert service.ingest.stored < 4
        del service.ingest._confirm
        tracer.cut_power()
        wait_for(lambda: service.ingest.stored == tracer.chip.circuit.sweeps, "the outbox")


def test_an_old_update_cannot_be_played_again(service, tracer):
    recorded = []

    def recording(exchange):
        return lambda request: (recorded.append(request), exchange(request))[1]

    assert update(service, link=recording).kind == "updated"
    assert update(service, NEXT + 1).kind == "updated"
    assert_sweeps_on(service, tracer, NEXT + 1)
    settle(service, tracer)
    writes = writes_of(tracer)
    answers = [service.links.relay.pass_on("roof", request, 30) for request in recorded]
    assert (writes, all(answers), len(recorded) > 100) == ([], True, True)


@pytest.mark.parametrize(("name", "key"), [("roof", bytes(32)), ("garage", KEY)], ids=[0, 1])
def test_another_key_or_another_tracers_update_is_refused(service, tracer, name, key):
    settle(service, tracer)
    writes = writes_of(tracer)
    talk = Conversation(name, key, lambda request: service.links.relay.pass_on("roof", request), 60)
    with release(NEXT), pytest.raises(InputError, match="refuses the key"):
        Update(talk, UpdateRequest()).run()
    assert writes == []


@pytest.mark.parametrize(
    ("firmware", "named"),
    [
        (lambda: slot_firmware("armv6m"), "another board"),
        (lambda: {n: b"M\x07" + c[2:] for n, c in slot_firmware("x64").items()}, r"\.mpy version"),
        (lambda: slot_firmware("x64") | {"tracer/big.mpy": bytes(600_000)}, "KB short"),
    ],
)
def test_what_cannot_run_is_refused_before_anything_is_written(service, tracer, firmware, named):
    settle(service, tracer)
    writes, talk = writes_of(tracer), talk_to(service)
    talk.ask(updating.HELLO)
    with pytest.raises(InputError, match=named):
        install(talk, Package(firmware(), {"settings.json": None}), 600, lambda _: None)
    assert writes == []


def test_an_update_reaches_only_its_slot_and_only_whole(service, tracer):
    talk, other = talk_to(service), talk_to(service)
    talk.ask(updating.HELLO)
    for name in ("main.py", "loader.mpy", "outbox/0.full", "update.key", "tracer/../../main.py"):
        for what in (updating.FILE, updating.REMOVE):
            with pytest.raises(InputError, match="no part of a slot"):
                talk.ask(what, name=name, digest="0")
    with pytest.raises(InputError, match="does not hold what was sent"):
        talk.ask(updating.COMMIT, digest="0", seconds=600)
    talk.ask(updating.FILE, name="tracer/app.py", digest="0")  # it would be imported in preference
    talk.send(b"raise SystemExit")
    other.ask(updating.HELLO)
    other.ask(updating.LIST, running=False)
    with pytest.raises(Restarted):
        talk.send(b"more")
    assert update(service).kind == "updated"


@pytest.mark.parametrize("line", ['front_end = "module"', 'board = "pico2_w"'])
def test_settings_that_describe_other_hardware_are_refused(service, tracer, tmp_path, line):
    with pytest.raises(InputError, match="only a cable"):
        update(service, **changes(tmp_path, line))


def test_an_installer_that_finds_no_memory_does_not_cut_the_tracer_off(service, micropython):
    tracer = Updatable(roof_settings(service.address.port))
    (tracer.flash / "tracer/installer.py").write_text("raise MemoryError")
    with sweeping(service, tracer):
        wait_for(
            lambda: service.links.relay.pass_on("roof", bytes(48), 0.1) or tracer.chip.boots > 1
        )


def test_a_full_outbox_leaves_room_for_each_update(service, micropython):
    tracer = Updatable(roof_settings(service.address.port) | {"outbox_kb": 2048})
    (outbox := tracer.flash / "outbox").mkdir()
    for number in range(14):  # nearly all that it may take; never confirmed, as if another's
        message = sweep_message("roof", number)
        record = len(message).to_bytes(2, "little") + message
        (outbox / f"{number}.full").write_bytes(record * (32_000 // len(record)))
    service.ingest._confirm = lambda *_: None
    with sweeping(service, tracer.use_littlefs()):
        for version in (NEXT, NEXT + 1):
            sweeps, tracer.turn_s = tracer.chip.circuit.sweeps, 600
            wait_for(lambda until=sweeps + 120: tracer.chip.circuit.sweeps > until)
            tracer.turn_s = 0
            wait_for(lambda until=tracer.turns + 2: tracer.turns > until)
            assert update(service, version).kind == "updated"


def test_the_certificate_goes_along_and_a_wrong_one_is_rolled_back(sqlite, micropython, tmp_path):
    require("mosquitto")
    authority, server, ca = trustme.CA(), tmp_path / "server.pem", tmp_path / "ca.pem"
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(server)
    authority.cert_pem.write_to_path(ca)
    trustme.CA().cert_pem.write_to_path(tmp_path / "another.pem")
    with Mosquitto(f"allow_anonymous true\ncertfile {server}\nkeyfile {server}") as broker:
        tls = {"mqtt_host": "localhost", "tls_ca": "ca.der", "clock": "rtc"}
        tracer = Updatable(roof_settings(broker.port) | tls)
        (tracer.flash / "ca.der").write_bytes(ssl.PEM_cert_to_DER_cert(ca.read_text()))
        tracer.chip._scenes = (replace(s, time_s=time.time()) for s in tracer.chip._scenes)
        site = local_site(BrokerSettings(f"mqtts://localhost:{broker.port}", ca_file=ca))
        with Service(sqlite, site, trust_clocks=True) as service, sweeping(service, tracer):
            assert update(service).kind == "updated"
            assert (tracer.flash / "b/ca.der").exists()
            boots = tracer.chip.boots

            def let_time_pass(_):
                failed = "certificate" in tracer.console.lower()
                tracer.turn_s = 600 * (failed and tracer.chip.boots == boots + 1)

            wrong = changes(tmp_path, 'tls_ca = "another.pem"')
            assert update(service, link=watched(let_time_pass), **wrong).kind == "rolled back"


def test_the_longest_name_still_fits_a_packet(service, micropython):
    name = "n" * wire.MAX_NAME
    with sweeping(service, Updatable(roof_settings(service.address.port, name))), release(NEXT):
        assert Update(talk_to(service, name), UpdateRequest()).run().kind == "updated"


SEAL = """
import sys
sys.path.insert(0, "")
from tracer.sealing import seal, unseal
key, context = bytes(range(32)), b"The second principle of Auguste Kerckhoffs"
for sealed in sys.stdin.read().split():
    text = unseal(key, context, bytes.fromhex(sealed))
    print("none" if text is None else seal(key, context, text).hex())
"""
# Test case B.1 of "JSON Web Algorithms".
PUBLISHED = bytes.fromhex(
    "1af38c2dc2b96ffdd86694092341bc04c80edfa32ddf39d5ef00c0b468834279a2e46a1b8049f792f76bfe54b903a9c9"
    "a94ac9b47ad2655c5f10f9aef71427e2fc6f9b3f399a221489f16362c703233609d45ac69864e3321cf82935ac4096c8"
    "6e133314c54019e8ca7980dfa4b9cf1b384c486f3a54c51078158ee5d79de59fbd34d848b3d69550a67646344427ade5"
    "4b8851ffb598f7f80074b9473c82e2db652c3fa36b0a7c5b3219fab3a30bc1c4"
)


def test_both_ends_seal_as_the_standard_says(micropython, tmp_path):
    context, chance = b"The second principle of Auguste Kerckhoffs", random.Random(1)
    texts = [sealing.unseal(KEY, context, PUBLISHED), *map(chance.randbytes, range(40))]
    assert texts[0].startswith(b"A cipher system must not be required to be secret")
    sound = [PUBLISHED, *(sealing.seal(KEY, context, text) for text in texts[1:])]
    flipped = [PUBLISHED[:k] + bytes([PUBLISHED[k] ^ 1]) + PUBLISHED[k + 1 :] for k in range(176)]
    damaged = flipped + [PUBLISHED[:k] for k in range(1, 176, 5)]
    stage_firmware(tmp_path)
    (tmp_path / "seal.py").write_text(SEAL)
    given = " ".join(each.hex() for each in sound + damaged)
    command = [*micropython.command, "seal.py"]
    said = subprocess.check_output(command, cwd=tmp_path, input=given, text=True).split()
    assert said[len(sound) :] == ["none"] * len(damaged)
    assert [sealing.unseal(KEY, context, bytes.fromhex(s)) for s in said[: len(sound)]] == texts
    assert not any(sealing.unseal(KEY, context, each) for each in damaged)


def test_the_firmware_with_its_loader_stays_within_64_kb():
    assert sum(map(len, compiled("armv6m").values())) < 64_000
