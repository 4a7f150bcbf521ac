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
    text,
)

HEAD = "0008"
metadata = MetaData()
_Big = BigInteger().with_variant(Integer, "sqlite")  # whose INTEGER has 64 bits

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
    Column("revision", Integer, nullable=False),  # counts changes of profile and calibration
    Column("last_time", Double),
    Column("last_received", Double),
    Column("arrivals", BigInteger, nullable=False),  # lets the judge see what came in meanwhile
    Column("unjudged_from", Double),
    Column("due", Double, index=True),
    Column("leased_until", Double, nullable=False),
    Column("published", Boolean, nullable=False),
    Column("uid", Text, nullable=False, server_default=""),  # outlives the name
    Column("published_as", Text),  # the slug whose retained topics are on the broker
    Column("site", Text, nullable=False, server_default="", index=True),  # empty for the unnamed
    Column("inverter", Text, nullable=False, server_default=""),
    UniqueConstraint("tracer", "channel"),
    Index("ix_strings_uid", "uid", unique=True),
)

# Apart from the string's row, which each sweep writes anew.
health = Table(
    "health",
    metadata,
    Column("string_id", ForeignKey("strings.id"), primary_key=True),
    Column("health", Text, nullable=False),
    # Copies from the document, for sorting and counting many strings.
    Column("state", Text),
    Column("last_usable_sweep", Double),
)

# What the site file says of each site, without its secrets.
sites = Table(
    "sites",
    metadata,
    Column("name", Text, primary_key=True),
    Column("terms", Text, nullable=False),
)

# Where strings used to be, so that a sweep from an outbox still finds the string that it is of.
places = Table(
    "places",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("tracer", Text, nullable=False, index=True),
    Column("channel", Integer, nullable=False),
    Column("until", Double, nullable=False),
    Column("string_id", ForeignKey("strings.id"), nullable=False),
)

CONDITIONS = (
    "time",
    "utc_offset",
    "irradiance",
    "temperature",
    "ambient",
    "rear_irradiance",
    "capacitor",
    "ramp",
)
MEASURED = (
    *CONDITIONS,
    "isc",
    "voc",
    "imp",
    "vmp",
    "rs",
    "thermal_voltage",
    "step",
    "top_voltage",
    "mean_current",
)
_IMPORTED = text("import_id IS NOT NULL")
sweeps = Table(
    "sweeps",
    metadata,
    Column("id", _Big, primary_key=True),
    Column("identity", Text, nullable=False, unique=True),
    Column("string_id", ForeignKey("strings.id"), nullable=False),
    Column("curve", Text, nullable=False),
    *(Column(name, Double) for name in MEASURED),
    Column("flags", _Big, nullable=False),
    Column("raw", LargeBinary),
    Column("steps", LargeBinary),  # a row of `Steps` as little-endian doubles, where it has one
    Column("import_id", Integer),  # empty for a tracer's sweep, and before schema 0006
    Index("ix_sweeps_import", "import_id", sqlite_where=_IMPORTED, postgresql_where=_IMPORTED),
    Index("ix_sweeps_string_time", "string_id", "time"),
    Index("ix_sweeps_time", "time"),
)

# One row for each file that was imported.
imports = Table(
    "imports",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("file", Text, nullable=False),
    Column("digest", Text, index=True),  # of its bytes; empty for standard input
    sqlite_autoincrement=True,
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

# Without SQLite's own row numbers and any further index, a year of one string takes 4 MB.
operating_points = Table(
    "operating_points",
    metadata,
    Column("string_id", ForeignKey("strings.id"), primary_key=True),
    Column("time", Double, primary_key=True),
    Column("voltage", Double, nullable=False),
    Column("current", Double, nullable=False),
    *(Column(name, Double) for name in ("irradiance", "temperature", "ambient")),
    Column("flags", _Big, nullable=False),
    Column("import_id", Integer),
    sqlite_with_rowid=False,
)

# When each source's inverter was lately asked to scan.
scans = Table(
    "scans",
    metadata,
    Column("source", Text, primary_key=True),
    Column("time", Double, primary_key=True),
)

# A release that changes what a `state` holds has all judged again.
days, operating_days = (
    Table(
        name,
        metadata,
        Column("string_id", ForeignKey("strings.id"), primary_key=True),
        Column("until", Double, primary_key=True),
        Column("time", Double, nullable=False),
        Column("pmp_stc", Double),
        Column("state", LargeBinary, nullable=False),
    )
    for name in ("days", "operating_days")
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
    Column("grave", Boolean, nullable=False, server_default=false()),
    Column("urgent", Boolean, nullable=False, server_default=false()),
    Column("heat_watts", Double),
    # Raised by an earlier release, and not yet found again by this one.
    Column("inherited", Boolean, nullable=False, server_default=false()),
    Column("announced_loss", Double),  # the loss when it was last news
    Column("share", Double),
    Column("kwh_per_year", Double),
    Column("cost_basis", Text),
    Column("worse", Boolean, nullable=False, server_default=false()),
    sqlite_autoincrement=True,  # a number that a user has seen never comes to mean another alert
)

deliveries, all_clears = (
    Table(
        name,
        metadata,
        Column("alert_id", ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
        Column("target", Text, primary_key=True),  # a hash: the address holds a password
        Column("attempts", Integer, nullable=False),
        Column("next_try", Double),  # empty once delivered
    )
    for name in ("deliveries", "all_clears")
)

tracers = Table(
    "tracers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("heard", Double, nullable=False),  # 0 until it has connected
    Column("online", Boolean, nullable=False),
    Column("boot", BigInteger),
    Column("status", Text),
    Column("clock_error_s", Double),
    Column("lost_at", Double),  # when it last told of a dropped or damaged sweep
    Column("published", Boolean, nullable=False, server_default=false()),
    Column("retired", Boolean, nullable=False, server_default=false()),
    Column("twins_at", Double),  # when two boards were last seen to use its name
)

boots = Table(
    "boots",
    metadata,
    Column("tracer", Text, primary_key=True),
    Column("boot", BigInteger, primary_key=True),
    Column("started", Double, nullable=False),
    Column("heard", Double, nullable=False),
    Column("proposed", Double),
    Column("clock_was_wrong", Boolean, nullable=False),
    Column("timeline", Text),  # empty once its start is confirmed
    Column("clock_start", Double),
    Column("clock_since", Double),
    Column("own_clock", Boolean, nullable=False, server_default=false()),
)

# Stretches of the service's time that nothing has confirmed yet.
timelines = Table(
    "timelines",
    metadata,
    Column("id", Text, primary_key=True),
    Column("host_boot", Text, nullable=False),
    Column("zero", Double, nullable=False),
    Column("host_zero", Double, nullable=False),
    Column("began", Double, nullable=False),
    Column("first_sweep", BigInteger, nullable=False),
    Column("after_confirmed", Boolean, nullable=False),
    Column("wrong", Boolean, nullable=False),
)

# What blinds a running service, for commands that have only the database.
problems = Table(
    "problems",
    metadata,
    Column("message", Text, primary_key=True),
    Column("seen", Double, nullable=False),
)

# One row. Copies of a database share the lineage, and are told apart by where they lie.
identity = Table(
    "identity",
    metadata,
    Column("lineage", Text, primary_key=True),
    Column("place", Text, nullable=False),
    Column("placed", Double, nullable=False),
    Column("aged_until", Double),  # the time from which `keep_points_days` counts back
)

claims = Table(
    "claims",
    metadata,
    Column("tracer", Text, primary_key=True),
    Column("lineage", Text, primary_key=True),
    Column("label", Text, nullable=False),
    Column("since", Double, nullable=False),
    Column("taken", Double, nullable=False),
)

refusals = Table(
    "refusals",
    metadata,
    Column("id", _Big, primary_key=True),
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
