"""Says how a file was read."""

from collections.abc import Iterator, Sequence

from sunsweep.files.checks.left_out import unused_columns
from sunsweep.files.string_names import clean_name
from sunsweep.files.tables.notes import TITLE
from sunsweep.files.trial import Accepted
from sunsweep.files.vocabulary import units
from sunsweep.files.vocabulary.names import CLAIMS, KEY_POINTS, OWNERS, POINT, SENSORS, WHEN, Column
from sunsweep.wording import counted

_OURS = dict.fromkeys(("voltage", "voc", "vmp"), "V") | dict.fromkeys(
    ("current", "isc", "imp"), "A"
)
_OURS |= {"irradiance": "W/m²", "temperature": "°C", "ambient": "°C", "area": "m²"}
_OURS |= {"rear_irradiance": "W/m²", "elapsed": "s"}
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}


def summary(sheets: Sequence[Accepted], curves: int, strings: int, others: Sequence[str]) -> str:
    """Return one line on the layout, columns and units, and the counts of curves and strings."""
    first = sheets[0]
    columns = first.reading.tables[0].labels
    shown = (
        *(POINT if first.has_points else KEY_POINTS),
        "area",
        *SENSORS,
        "elapsed",
        *WHEN,
        "curve",
        *OWNERS,
    )
    if not any(column.per_area for column in columns.values()):
        columns.pop("area", None)
    if strings == 1:
        columns.pop("module", None)
    parts = [first.reading.name + (f" on {len(sheets)} sheets" if len(sheets) > 1 else "")]
    parts.append(", ".join(_spoken(q, columns[q]) for q in shown if q in columns))
    if others:
        parts.append(f"conditions from sheet {', '.join(map(repr, others[:4]))}")
    if unused := unused_columns(first.reading.tables):
        parts.append(f"not used: {unused}")
    kind = "operating point" if first.has_operating_points else "curve"
    parts.append(f"{counted(curves, kind)} of {counted(strings, 'string')}")
    return clean_name("; ".join(filter(None, parts)))


def _spoken(quantity: str, column: Column) -> str:
    if column.label == TITLE:
        return f"{quantity} from each table's title"
    label = f" {column.label[:60]!r}" if column.label not in ("", quantity) else ""
    converted = (column.factor, column.offset, column.per_area) != (1, 0, False)
    unit = column.unit.removeprefix("in ").strip("()[]") if converted else _OURS.get(quantity, "")
    return quantity + label + (f" in {unit}" if units.is_numeric(quantity) and unit else "")


def reasons(accepted: Accepted) -> Iterator[str]:
    """Yield the reasons for which this reading was chosen."""
    tables, finding = accepted.reading.tables, accepted.finding
    grid = tables[0].grid
    place = "column" if grid.sheet.turned else "line"
    yield f"as {accepted.reading.name}, with cells between {_DELIMITERS[grid.delimiter]}"
    for table in tables[:5]:
        yield f"a table's data begin in {place} {table.start + 1}"
        for quantity, column in table.columns.items():
            where = f"{'row' if grid.sheet.turned else 'column'} {column.index + 1}: "
            yield "  " + where * bool(column.label) + _spoken(quantity, column)
        for quantity, note in table.notes.items():
            yield f"  outside it: {_spoken(quantity, note.column)} is {note.text[:60]!r}"
        yield from (f"  {reason}" for reason in table.header.reasons[:30])
    if len(tables) > 5:
        yield f"and {len(tables) - 5} more tables"
    if finding.curve_like and not accepted.has_operating_points:
        yield "the brightest of them look like I-V curves"
    if agreed := [name.title() for name in CLAIMS if name in finding.agreed]:
        yield f"they agree with the stated {', '.join(agreed)}"
