"""What a tracer's settings may be. The board forgets this module once it has used it."""

from ivcore.wire import is_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ivcore.settings import Settings

MAX_STRINGS = 3
# The spans are what the whole ADC range stands for; part of it lies below zero.
FRONT_ENDS = {
    "module": {
        "rated_mv": 100_000,
        "night_mv": 10_000,
        "voltage_span_mv": 112_000,
        "current_span_ma": 16_500,
        "capacitor_uf": 4700,
        "bleed_ohm": 47,
    },
    "string": {
        "rated_mv": 1_000_000,
        "night_mv": 100_000,
        "voltage_span_mv": 1_120_000,
        "current_span_ma": 16_500,
        "capacitor_uf": 220,
        "bleed_ohm": 1000,
    },
    "inline": {
        "rated_mv": 100_000,
        "night_mv": 13_000,
        "voltage_span_mv": 120_241,
        "current_span_ma": 24_096,
        "capacitor_uf": 3300,
        "bleed_ohm": 1500,
    },
    "reference": {
        "rated_mv": 60_000,
        "night_mv": 8000,
        "voltage_span_mv": 77_850,
        "current_span_ma": 30_000,
        "capacitor_uf": 22_000,
        "small_capacitor_uf": 3300,
        "bleed_ohm": 1500,
    },
}
_CHOICES = {
    "board": ("pico_w", "pico2_w"),
    "front_end": ("module", "string", "inline", "reference"),
    "power": ("usb", "module"),
    "sampler": ("onchip", "mcp3202"),
    "current_sensor": ("shunt", "hall"),
    "link": ("mqtt", "serial"),
    "clock": ("host", "ntp", "rtc"),
}
_RANGES = {
    "interval_s": (1, 86_400),
    "strings": (1, MAX_STRINGS),
    "mqtt_port": (1, 65_535),
    "ntp_port": (1, 65_535),
    "keepalive_s": (1, 600),
    "rated_mv": (300, 1_500_000),
    "night_mv": (10, 1_500_000),
    "voltage_span_mv": (300, 2_000_000),
    "current_span_ma": (50, 100_000),
    "capacitor_uf": (1, 10_000_000),
    "small_capacitor_uf": (0, 10_000_000),
    "bleed_ohm": (1, 1_000_000),
    "wide_code_lsb": (0, 16),
    "shortest_sweep_ms": (0, 1000),
    "thermistor_r25_ohm": (1000, 200_000),
    "thermistor_series_ohm": (1000, 200_000),
    "thermistor_beta_k": (2000, 6000),
    "thermistor_a": (0, 300_000_000),
    "thermistor_b": (0, 35_000_000),
    "thermistor_c": (0, 50_000),
    "reference_span_w_m2": (0, 3000),
    "outbox_kb": (64, 2048),
}


class SettingsError(ValueError):
    """A tracer's setting is wrong. The message names it, and says what it should be."""


def apply(s: "Settings", given: "dict[str, object]") -> None:
    """Put the defaults and then the given values into the settings, and check them."""
    s.board, s.front_end = "pico_w", "module"
    s.sampler, s.current_sensor = "onchip", "shunt"
    s.strings, s.interval_s, s.outbox_kb = 1, 600, 512
    s.tracer = s.wifi_ssid = s.wifi_password = s.wifi_country = s.tls_ca = ""
    s.link, s.mqtt_host, s.mqtt_port, s.mqtt_password, s.keepalive_s = "mqtt", "", 1883, "", 20
    s.clock, s.ntp_host, s.ntp_port = "host", "", 123
    s.wide_code_lsb = 0 if given.get("board") == "pico2_w" else 8
    s.shortest_sweep_ms, s.reference_span_w_m2 = 5, 0
    s.thermistor_r25_ohm = s.thermistor_series_ohm = 10_000
    s.thermistor_beta_k = 3950
    s.thermistor_a = s.thermistor_b = s.thermistor_c = 0
    s.small_capacitor_uf = 0
    on_a_module = given.get("front_end") in ("inline", "reference")
    s.power = "module" if on_a_module and given.get("link") != "serial" else "usb"
    for key, preset in FRONT_ENDS.get(str(given.get("front_end")), FRONT_ENDS["module"]).items():
        setattr(s, key, preset)
    for key, value in given.items():
        _set(s, key, value)
    _check_together(s)


def _set(s: "Settings", key: str, value: object) -> None:
    if key not in s.__dict__:
        raise SettingsError(f"{key} is not a setting")
    if key in _RANGES:
        low, high = _RANGES[key]
        if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
            raise SettingsError(f"{key} must be a whole number from {low} to {high}")
    elif not isinstance(value, str) or len(value) > 128:
        raise SettingsError(f"{key} must be text of at most 128 characters")
    elif key in _CHOICES and value not in _CHOICES[key]:
        raise SettingsError(key + " must be one of " + ", ".join(_CHOICES[key]))
    setattr(s, key, value)


def _check_together(s: "Settings") -> None:
    mqtt, inline, country = s.link == "mqtt", s.front_end == "inline", s.wifi_country
    chain, reference = (s.strings, s.sampler, s.current_sensor), s.front_end == "reference"
    on_a_module, longest_s = inline or reference, 40 if reference else 5 if inline else 1
    for wrong, message in (
        (not is_name(s.tracer.encode()), "tracer must be 1 to 32 letters, digits, - or _"),
        (mqtt and not s.wifi_ssid, "the mqtt link needs wifi_ssid"),
        (mqtt and not s.mqtt_host, "the mqtt link needs mqtt_host"),
        (
            country and not (len(country) == 2 and country.isalpha() and country.isupper()),
            "wifi_country must be two capitals, such as DE",
        ),
        (inline and not mqtt, "inline floats at the string's voltage, so it uses Wi-Fi only"),
        (
            on_a_module and chain != (1, "onchip", "shunt"),
            s.front_end + " has one string, onchip and shunt",
        ),
        (
            not reference and inline != (s.power == "module"),
            "only the reference front end has a choice of power",
        ),
        (
            reference and not (0 < s.small_capacitor_uf < s.capacitor_uf and s.rated_mv <= 60_000),
            "reference needs a small_capacitor_uf below capacitor_uf, and takes at most 60 V",
        ),
        (s.clock == "ntp" and not (mqtt and s.ntp_host), "ntp needs Wi-Fi and ntp_host"),
        (
            s.tls_ca and s.clock == "host",
            "tls_ca needs clock = ntp or rtc: a certificate is checked against the date",
        ),
        (
            s.rated_mv > s.voltage_span_mv // 100 * (86 if on_a_module else 93),
            "rated_mv must be at most 93% of voltage_span_mv (inline, reference: 86%), "
            "or too high a voltage goes unseen",
        ),
        (
            not s.voltage_span_mv // 25 <= s.night_mv < s.rated_mv,
            "night_mv must lie between 4% of voltage_span_mv and rated_mv",
        ),
        (
            s.bleed_time_constant_ms > 1000 * longest_s,
            "capacitor_uf times bleed_ohm must stay below one second (inline: 5, reference: 40)",
        ),
        (
            bool(s.thermistor_a) != bool(s.thermistor_b),
            "Steinhart-Hart needs both thermistor_a and thermistor_b",
        ),
    ):
        if wrong:
            raise SettingsError(message)
