"""The status for Prometheus."""

from collections.abc import Iterator
from datetime import datetime

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sunsweep.links.problems import KINDS
from sunsweep.service import status
from sunsweep.service.service import Service
from sunsweep.store import DatabaseError
from sunsweep.store.tables import refusals
from sunsweep.web.monitor import problems_for

_STATES = ("learning", "healthy", "degraded", "unknown")
_OF_STRINGS = {
    "pmp_stc": ("stc_power_watts", "STC power"),
    "pmp_stc_uncertainty": ("stc_power_uncertainty_watts", "Half width of its 95% interval"),
    "loss_percent": ("loss_percent", "Loss of STC power since the baseline"),
    "shade_percent": ("shade_percent", "Share of the energy that shade costs"),
    "warranty_floor": ("warranty_floor_watts", "Least STC power that the warranty allows"),
}
_OF_TRACERS = {
    "online": ("tracer_online", "Whether the tracer is connected"),
    "outbox_bytes": ("tracer_outbox_bytes", "Flash taken by sweeps that wait for delivery"),
    "signal_dbm": ("tracer_signal_dbm", "Strength of its Wi-Fi"),
    "dropped": ("tracer_dropped_sweeps", "Sweeps dropped from a full outbox since it started"),
    "corrupt": ("tracer_corrupt_sweeps", "Sweeps found damaged on its flash since it started"),
    "firmware": ("tracer_firmware_version", "The firmware that it runs"),
    "update_available": ("tracer_update_available", "Whether this host has a newer one"),
    "clock_error_s": ("tracer_clock_error_seconds", "How far a wrong clock is ahead"),
}


class Metrics(Collector):
    """The metrics of everything, or those of one `site`'s strings and tracers alone."""

    def __init__(self, service: Service, site: str | None = None) -> None:
        self._service, self._site = service, site

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics. The monitor's own are there even when the database is not."""
        open_kinds = [problem.kind for problem in problems_for(self._service, self._site)]
        problems = GaugeMetricFamily(
            "sunsweep_monitor_problems", "What keeps the monitor from seeing", labels=["kind"]
        )
        stored: list[Metric] = []
        try:
            if "database" not in open_kinds or self._service.database.is_sqlite:  # or it may hang
                stored += self._of_the_database()
        except DatabaseError:
            open_kinds.append("database")
        for kind in KINDS:
            problems.add_metric([kind], kind in open_kinds)
        connected = self._service.links.mqtt.connected.is_set()
        yield from (*stored, problems)
        if self._site is not None:
            return
        yield GaugeMetricFamily("sunsweep_broker_connected", "1 while it is", connected)
        yield CounterMetricFamily(
            "sunsweep_stored_sweeps", "Sweeps stored by this worker", self._service.ingest.stored
        )

    def _of_the_database(self) -> Iterator[Metric]:
        with self._service.database.reading() as connection:
            strings = status.statuses_of_site(connection, self._site, self._service.clock.now())
            tracers = status.tracers_of_site(connection, self._site)
            refused = refusals.counts(connection) if self._site is None else {}
        for rows, label, wanted in (
            (strings, "string", _OF_STRINGS),
            (tracers, "tracer", _OF_TRACERS),
        ):
            for key, (name, meaning) in wanted.items():
                gauge = GaugeMetricFamily("sunsweep_" + name, meaning, labels=[label])
                for row in rows:
                    if row.get(key) is not None:
                        gauge.add_metric([row[label]], float(row[key]))
                yield gauge
        states = GaugeMetricFamily(
            "sunsweep_state", "1 for the string's state", labels=["string", "state"]
        )
        causes = GaugeMetricFamily(
            "sunsweep_loss_watts", "Loss by cause", labels=["string", "cause"]
        )
        alerts = GaugeMetricFamily("sunsweep_alert", "Open alerts", labels=["string", "kind"])
        urgent = GaugeMetricFamily("sunsweep_urgent", "1 if it is urgent", labels=["string"])
        heat = GaugeMetricFamily("sunsweep_heat_watts", "Heat of a contact", labels=["string"])
        energy = GaugeMetricFamily(
            "sunsweep_loss_kwh_per_year", "What its faults cost", labels=["string", "site"]
        )
        swept = GaugeMetricFamily(
            "sunsweep_last_sweep_timestamp_seconds", "Time of the latest sweep", labels=["string"]
        )
        for row in strings:
            name, kinds = row["string"], [alert["kind"] for alert in row["alerts"]]
            for state in _STATES:
                states.add_metric([name, state], row["state"] == state)
            for cause, watts in row["loss_watts"].items():
                causes.add_metric([name, cause], watts)
            for kind in sorted(set(kinds)):
                alerts.add_metric([name, kind], kinds.count(kind))
            urgent.add_metric([name], any(alert["urgent"] for alert in row["alerts"]))
            heat.add_metric([name], sum(alert["heat_watts"] or 0 for alert in row["alerts"]))
            kwh = sum(alert["kwh_per_year"] or 0 for alert in row["alerts"])
            energy.add_metric([name, row["site"] or ""], kwh)
            if row["last_sweep"]:
                swept.add_metric([name], datetime.fromisoformat(row["last_sweep"]).timestamp())
        yield from (states, causes, alerts, urgent, heat, energy, swept)
        counter = CounterMetricFamily(
            "sunsweep_refused_messages", "Refused messages", labels=["reason"]
        )
        for reason, count in refused.items():
            counter.add_metric([reason], count)
        yield counter
