"""The topic tree that dashboards see. See docs/mqtt.md."""

from ivcore.wire import TOPIC_ROOT

SERVICE = TOPIC_ROOT + "/status"
ONLINE, OFFLINE = b"online", b"offline"
FROM_TRACER = ("sweep", "status", "online")
COMMANDS = ("sweep", "interval")
STATES = ("state", "alerts", "result")
PROBE = "sunsweep.probe"  # in place of a name, where access rules are tried; no name has a dot


def of_string(slug: str, leaf: str) -> str:
    """Return one of a string's topics."""
    return f"{TOPIC_ROOT}/string/{slug}/{leaf}"


def of_claim(tracer: str, lineage: str) -> str:
    """Return the topic on which a database claims a tracer."""
    return f"{TOPIC_ROOT}/claim/{tracer}/{lineage}"


def of_database(lineage: str) -> str:
    """Return the topic on which a database says that it is alive."""
    return f"{TOPIC_ROOT}/database/{lineage}/alive"


def parse(topic: str) -> tuple[str, str, str] | None:
    """Return a topic's kind (`tracer`, `string`, `claim` or `database`), its name and its leaf."""
    parts = topic.removeprefix(TOPIC_ROOT + "/").split("/")
    return (
        (parts[0], parts[1], parts[2])
        if topic.startswith(TOPIC_ROOT + "/") and len(parts) == 3
        else None
    )
