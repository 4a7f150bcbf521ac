"""A program that hands a workbook or Parquet file over as frames: a kind, a length and bytes.

It runs apart from its caller: a file of a few bytes can make these libraries ask for gigabytes,
and abort. A frame is a sheet's name, lines between tabs, or an Arrow stream of typed rows.
"""

import csv
import io
import struct
import sys
from typing import Any

HEAD = struct.Struct("<cQ")
SHEET, TEXT, TYPED = b"S", b"T", b"A"
MEMORY = 3 << 30
_WORKBOOK_SECONDS = 300
_CELLS_AT_ONCE = 500_000
_FIRST_ROWS = 2000  # these are searched as text for headers and notes


def _limit(kind: str) -> None:
    if sys.platform == "win32":
        return
    import resource

    limits = {resource.RLIMIT_DATA: MEMORY, resource.RLIMIT_CORE: 0}
    if kind == "workbook":
        limits[resource.RLIMIT_CPU] = _WORKBOOK_SECONDS
    for name, most in limits.items():
        _, hard = resource.getrlimit(name)
        resource.setrlimit(name, (most if hard < 0 else min(most, hard), hard))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).split())


def _send(kind: bytes, content: Any) -> None:
    sys.stdout.buffer.write(HEAD.pack(kind, len(content)))
    sys.stdout.buffer.write(content)


def _send_text(rows: list[list[Any]]) -> None:
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(map(_text, row) for row in rows)
    _send(TEXT, out.getvalue().encode(errors="replace"))


def _send_typed(columns: list[Any]) -> None:
    import pyarrow as pa

    batch = pa.record_batch(columns, list(map(str, range(len(columns)))))
    out = pa.BufferOutputStream()
    with pa.ipc.new_stream(out, batch.schema) as stream:
        stream.write_batch(batch)
    _send(TYPED, out.getvalue())


def _typed(cells: tuple[Any, ...]) -> Any:
    import pyarrow as pa

    if set(map(type, cells)) <= {float, int}:
        return pa.array(cells, pa.float64())
    texts = {cell: _text(cell) or None for cell in set(cells)}
    return pa.array([texts[cell] for cell in cells], pa.string())


def _send_workbook(most_cells: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    for each in book.sheets_metadata:
        if each.typ != SheetTypeEnum.WorkSheet or each.visible != SheetVisibleEnum.Visible:
            continue
        _send(SHEET, _text(each.name).encode(errors="replace"))
        sheet = book.get_sheet_by_name(each.name)
        height, width = (index + 1 for index in sheet.end or (-1, -1))
        if (most_cells := most_cells - height * width) < 0:
            raise MemoryError
        rows, step = sheet.to_python(skip_empty_area=False), _CELLS_AT_ONCE // max(width, 1)
        _send_text(rows[:_FIRST_ROWS])
        for start in range(_FIRST_ROWS, len(rows), step):
            _send_typed(list(map(_typed, zip(*rows[start : start + step], strict=True))))


def _printable(array: Any) -> Any:
    """Return a column as numbers, times or one line of text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = array.type
    if kind == pa.float32():  # its shortest digits, and not those of the double nearest to it
        return array.cast(pa.string()).cast(pa.float64())
    if kind == pa.float64() or pa.types.is_integer(kind) or pa.types.is_temporal(kind):
        return array
    try:
        if hasattr(kind, "value_field"):
            numbers = array.cast(pa.list_(pa.string()))
            filled = pa.ListArray.from_arrays(numbers.offsets, numbers.values.fill_null("nan"))
            return pc.binary_join(filled, ";")
        return pc.replace_substring_regex(array.cast(pa.string()), r"\s+", " ")
    except pa.ArrowException:
        return pa.nulls(len(array), pa.string())


def _send_parquet() -> None:
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(sys.stdin.buffer, buffer_size=1 << 20)
    names = [  # pandas gives an index without a name such a one
        "time" if f.name.startswith("__index") and pa.types.is_timestamp(f.type) else _text(f.name)
        for f in file.schema_arrow
    ]
    _send(TEXT, "\t".join(names).encode() + b"\n")
    values = sum(
        file.metadata.row_group(group).column(column).num_values
        for group in range(file.num_row_groups)
        for column in range(file.metadata.num_columns)
    )
    rows = max(1, _CELLS_AT_ONCE * file.metadata.num_rows // max(values, 1))
    first = min(_FIRST_ROWS, rows)
    for batch in file.iter_batches(rows, use_threads=False):
        for part in filter(len, (batch[:first], batch[first:])):
            _send_typed(list(map(_printable, part.columns)))
        first = 0


if __name__ == "__main__":
    _limit(sys.argv[1])
    try:
        _send_parquet() if sys.argv[1] == "parquet" else _send_workbook(int(sys.argv[2]) // 8)
        sys.stdout.buffer.flush()
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(f"{error}"[:200] or type(error).__name__)
