"""The tables. Times are Unix seconds. Each change here needs a migration."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
)  # fmt: skip

HEAD = "0002"
metadata = MetaData()
_BigKey = BigInteger().with_variant(Integer, "sqlite")

strings = Table(
    "strings",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("slug", Text, nullable=False, unique=True),
    Column("origin", Text, nullable=False),  # site, import, auto, waiting or removed
    Column("tracer", Text),
    Column("channel", Integer),
    Column("neighbours", Text, nullable=False, index=True),
    Column("profile", Text, nullable=False),
    Column("calibration", Text),  # the newest baseline's, for sweeps as they arrive
    Column("health", Text),
    Column("revision", Integer, nullable=False),  # counts changes of profile and calibration
    Column("last_time", Double),
    Column("last_received", Double),
    Column("arrivals", BigInteger, nullable=False),  # lets the judge see what came in meanwhile
    Column("unjudged_from", Double),
    Column("due", Double, index=True),
    Column("leased_until", Double, nullable=False),
    Column("published", Boolean, nullable=False),
    UniqueConstraint("tracer", "channel"),
)

MEASURED = (
    "time", "utc_offset", "irradiance", "temperature", "ambient",
    "isc", "voc", "imp", "vmp", "rs", "thermal_voltage", "step", "top_voltage", "mean_current",
)  # fmt: skip
sweeps = Table(
    "sweeps",
    metadata,
    Column("id", _BigKey, primary_key=True),
    Column("identity", Text, nullable=False, unique=True),
    Column("string_id", ForeignKey("strings.id"), nullable=False),
    Column("curve", Text, nullable=False),
    *(Column(name, Double) for name in MEASURED),
    Column("flags", Integer, nullable=False),
    Column("raw", LargeBinary),
    Index("ix_sweeps_string_time", "string_id", "time"),
    Index("ix_sweeps_time", "time"),
)

baselines = Table(
    "baselines",
    metadata,
    Column("string_id", ForeignKey("strings.id"), primary_key=True),
    Column("start", Double, primary_key=True),
    Column("reason", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("calibration", Text),
)

k_phox = Table(
    "k_phox",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("string_id", ForeignKey("strings.id"), nullable=False, index=True),
    Column("time", Double, nullable=False),
    Column("value", Double, nullable=False),
    Column("origin", Text, nullable=False),
    Column("uncertainty", Double, nullable=False),
)

days = Table(
    "days",
    metadata,
    Column("string_id", ForeignKey("strings.id"), primary_key=True),
    Column("until", Double, primary_key=True),
    Column("time", Double, nullable=False),
    Column("pmp_stc", Double),
    Column("state", LargeBinary, nullable=False),  # a release that changes it has all judged again
)

darkness = Table(
    "darkness",
    metadata,
    Column("string_id", ForeignKey("strings.id"), primary_key=True),
    Column("time", Double, primary_key=True),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("string_id", ForeignKey("strings.id"), nullable=False, index=True),
    Column("cause", Text, nullable=False),
    Column("since", Double, nullable=False),
    Column("raised", Double, nullable=False),
    Column("cleared", Double, index=True),
    Column("loss_percent", Double),
    Column("message", Text, nullable=False),
    Column("evidence", Text, nullable=False),
    Column("acknowledged", Double),
    Column("against", Text),
    Column("intermittent", Boolean, nullable=False, server_default=false()),
    Column("urgent", Boolean, nullable=False, server_default=false()),
    # Raised by an earlier release, and not yet found again by this one.
    Column("inherited", Boolean, nullable=False, server_default=false()),
    sqlite_autoincrement=True,  # a number that a user has seen never comes to mean another alert
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("alert_id", ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    Column("target", Text, primary_key=True),  # a hash: the address holds a password
    Column("attempts", Integer, nullable=False),
    Column("next_try", Double),  # empty once delivered
)

tracers = Table(
    "tracers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("heard", Double, nullable=False),
    Column("online", Boolean, nullable=False),
    Column("boot", BigInteger),
    Column("status", Text),
)

refusals = Table(
    "refusals",
    metadata,
    Column("id", _BigKey, primary_key=True),
    Column("time", Double, nullable=False),
    Column("source", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", BigInteger, nullable=False),
)
