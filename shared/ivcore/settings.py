"""A tracer's settings. `deploy` and the board check them with this same code."""

TYPE_CHECKING = False


class Settings:
    """A tracer's checked settings, with defaults for those not given. See docs/tracer.md."""

    if TYPE_CHECKING:
        tracer: str
        board: str
        front_end: str
        sampler: str
        current_sensor: str
        link: str
        power: str
        wifi_ssid: str
        wifi_password: str
        wifi_country: str
        mqtt_host: str
        mqtt_password: str
        tls_ca: str
        clock: str
        ntp_host: str
        strings: int
        interval_s: int
        outbox_kb: int
        mqtt_port: int
        keepalive_s: int
        ntp_port: int
        rated_mv: int
        night_mv: int
        voltage_span_mv: int
        current_span_ma: int
        capacitor_uf: int
        small_capacitor_uf: int
        bleed_ohm: int
        wide_code_lsb: int
        shortest_sweep_ms: int
        reference_span_w_m2: int
        thermistor_r25_ohm: int
        thermistor_series_ohm: int
        thermistor_beta_k: int
        thermistor_a: int
        thermistor_b: int
        thermistor_c: int

    def __init__(self, given: "dict[str, object]") -> None:
        from ivcore.settings_rules import apply

        apply(self, given)

    @property
    def bleed_time_constant_ms(self) -> int:
        return self.capacitor_uf * self.bleed_ohm // 1000 + 1
