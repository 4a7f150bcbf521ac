"""A program that prints a workbook or Parquet file as tab-separated text.

It runs apart from its caller: a file of a few bytes can make these libraries ask for gigabytes,
and abort. Each sheet of a workbook begins with a line of a form feed and its name.
"""

import csv
import io
import sys
from typing import Any

MEMORY = 3 << 30
_WORKBOOK_SECONDS = 300
_CELLS_AT_ONCE = 500_000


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


def _print_workbook() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    out = io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="")
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            out.write(f"\f{_text(sheet.name)}\n")
            for row in book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False):
                writer.writerow(map(_text, row))
    out.flush()


def _printable(array: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = array.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        return array
    try:
        if hasattr(kind, "value_field"):
            numbers = array.cast(pa.list_(pa.string()))
            filled = pa.ListArray.from_arrays(numbers.offsets, numbers.values.fill_null("nan"))
            return pc.binary_join(filled, ";")
        return pc.replace_substring_regex(array.cast(pa.string()), r"\s+", " ")
    except pa.ArrowException:
        return pa.nulls(len(array), pa.string())


def _print_parquet() -> None:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    file = parquet.ParquetFile(sys.stdin.buffer, buffer_size=1 << 20)
    names = [  # pandas gives an index without a name such a one
        "time" if f.name.startswith("__index") and pa.types.is_timestamp(f.type) else _text(f.name)
        for f in file.schema_arrow
    ]
    sys.stdout.buffer.write("\t".join(names).encode() + b"\n")
    style = arrow_csv.WriteOptions(include_header=False, delimiter="\t")
    values = sum(
        file.metadata.row_group(group).column(column).num_values
        for group in range(file.num_row_groups)
        for column in range(file.metadata.num_columns)
    )
    rows = max(1, _CELLS_AT_ONCE * file.metadata.num_rows // max(values, 1))
    for batch in file.iter_batches(rows, use_threads=False):
        printable = pa.record_batch(list(map(_printable, batch.columns)), names)
        arrow_csv.write_csv(printable, sys.stdout.buffer, style)


if __name__ == "__main__":
    _limit(sys.argv[1])
    try:
        {"workbook": _print_workbook, "parquet": _print_parquet}[sys.argv[1]]()
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(f"{error}"[:200] or type(error).__name__)
