"""A run of a sheet's lines: as text, or as the typed columns of a workbook or Parquet file."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np


class Block:
    """A block of whole lines of UTF-8."""

    def __init__(self, text: bytes) -> None:
        self.text, self.size = text, len(text)
        self._parsed: dict[object, Any] = {}

    @cached_property
    def lines(self) -> int:
        return int(np.count_nonzero(np.frombuffer(self.text, np.uint8) == 10))

    def after(self, lines: int) -> "Block":
        """Return the block without its first lines."""
        return Block(self.text.split(b"\n", lines)[-1])

    def columns(
        self,
        delimiter: str,
        mark: str,
        width: int,
        numbers: Collection[int],
        texts: Collection[int],
    ) -> dict[int, Any] | None:
        """Return Arrow's arrays of those columns: doubles, or dictionaries of text.

        Returns None unless every line has `width` cells, and a number in each of `numbers`.
        """
        asked = (delimiter, mark, width, frozenset(numbers), frozenset(texts))
        if asked not in self._parsed:
            self._parsed[asked] = self._columns(delimiter, mark, width, numbers, texts)
        found: dict[int, Any] | None = self._parsed[asked]
        return found

    @property
    def first_line(self) -> str:
        return self.text[: self.text.find(b"\n")].decode()

    def _columns(
        self,
        delimiter: str,
        mark: str,
        width: int,
        numbers: Collection[int],
        texts: Collection[int],
    ) -> dict[int, Any] | None:
        import pyarrow as pa
        from pyarrow import csv

        types = {str(index): pa.dictionary(pa.int32(), pa.string()) for index in texts}
        types |= {str(index): pa.float64() for index in numbers}
        names = list(map(str, range(width)))
        try:
            table = csv.read_csv(
                pa.BufferReader(self.text),
                csv.ReadOptions(use_threads=False, block_size=self.size + 1, column_names=names),
                csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[],
                    decimal_point=mark,
                ),
            ).combine_chunks()
        except pa.ArrowException:
            return None
        return {int(name): table[name].chunk(0) for name in types} if len(table) else None


class TypedBlock(Block):
    """An Arrow batch of numbers, times and text. It becomes text, between tabs, only if asked."""

    def __init__(self, batch: Any) -> None:
        self._batch, self.size, self.lines = batch, max(batch.nbytes, 1), len(batch)
        self._parsed = {}

    @cached_property
    def text(self) -> bytes:  # type: ignore[override]
        import pyarrow as pa
        from pyarrow import csv

        out = pa.BufferOutputStream()
        csv.write_csv(self._batch, out, csv.WriteOptions(include_header=False, delimiter="\t"))
        return bytes(out.getvalue())

    def after(self, lines: int) -> Block:
        """Return the block without its first so many lines."""
        return TypedBlock(self._batch.slice(lines))

    @property
    def first_line(self) -> str:
        return TypedBlock(self._batch.slice(0, 1)).text.decode().rstrip("\n")

    def _columns(
        self,
        delimiter: str,
        mark: str,
        width: int,
        numbers: Collection[int],
        texts: Collection[int],
    ) -> dict[int, Any] | None:
        import pyarrow as pa

        batch = self._batch
        if max([*numbers, *texts]) >= batch.num_columns or not len(batch):
            return None
        kinds = [batch.column(index).type for index in numbers]
        if not all(pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in kinds):
            return super()._columns(delimiter, mark, width, numbers, texts)
        if any(batch.column(index).null_count for index in numbers):
            return None
        found = {index: _as_dictionary(batch.column(index)) for index in texts}
        return found | {
            index: batch.column(index).cast(pa.float64(), safe=False) for index in numbers
        }


def _as_dictionary(column: Any) -> Any:
    import pyarrow as pa

    coded = column.dictionary_encode(null_encoding="encode")
    words = [word or "" for word in coded.dictionary.cast(pa.string()).to_pylist()]
    return pa.DictionaryArray.from_arrays(coded.indices, pa.array(words, pa.string()))
