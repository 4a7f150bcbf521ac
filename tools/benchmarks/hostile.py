"""Files that are made to be slow, each near a limit: how long until it is read or refused."""

import gc
import gzip
import io
import random
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.support.common import table
from sunsweep.cli.main import OBJECTS_BETWEEN_COLLECTIONS
from sunsweep.errors import InputError
from sunsweep.files.curve_files import read_curves

_BYTES = 15 << 20  # just under the largest sheet that is searched whole
_POINTS = "".join(f"{v},{9 - 9 * (v / 40) ** 12:.3f}\n" for v in range(0, 41, 4))
_SHEET = '<worksheet xmlns="{0}"><sheetData>{1}</sheetData></worksheet>'
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATED = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def _filled(line: Callable[[int], str], head: str = "", size: int = _BYTES) -> bytes:
    parts, number = [head], 0
    while size > 0 and number < 1_000_000:
        parts.append(line(number := number + 1))
        size -= len(parts[-1])
    return "".join(parts).encode()


def _word(number: int) -> str:
    return "".join(random.Random(number).choices("abcdefghijklmnopqrstuvwxyz", k=9))


def _lettered(number: int) -> str:
    return str(number).translate(str.maketrans("0123456789", "abcdefghij"))


def _workbook(sheets: list[str]) -> bytes:
    numbers = range(1, len(sheets) + 1)
    listed = "".join(f'<sheet name="s{k}" sheetId="{k}" r:id="r{k}"/>' for k in numbers)
    links = "".join(
        f'<Relationship Id="r{k}" Type="{_RELATED}/worksheet" Target="worksheets/s{k}.xml"/>'
        for k in numbers
    )
    main = f'<Relationship Id="r" Type="{_RELATED}/officeDocument" Target="xl/workbook.xml"/>'
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("_rels/.rels", f"<Relationships>{main}</Relationships>")
        book.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATED}"><sheets>{listed}</sheets></workbook>',
        )
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for number, rows in zip(numbers, sheets, strict=True):
            book.writestr(f"xl/worksheets/s{number}.xml", _SHEET.format(_MAIN, rows))
    return out.getvalue()


def _row(*cells: object) -> str:
    return "<row>" + "".join(f'<c t="inlineStr"><is><t>{c}</t></is></c>' for c in cells) + "</row>"


HOSTILE: dict[str, Callable[[], bytes]] = {
    "short lines with every delimiter": lambda: _filled(lambda k: "a,1;b\t2|c 3\n"),
    "the same, all unlike": lambda: _filled(lambda k: f"{_lettered(k)},1;b\t2|c 3\n"),
    "numbers in four columns": lambda: _filled(lambda k: f"{k},2;3,4\t5|6 7,8\n"),
    "only delimiters": lambda: _filled(lambda k: ",;\t| " * 40 + "\n"),
    "stray quotes": lambda: _filled(lambda k: 'a,"b;1\t"|2 "c\n'),
    "lists that never close": lambda: _filled(
        lambda k: '"[1,2;3\t4\n' if k % 401 == 0 else "5,a\n"
    ),
    "long lines of words": lambda: _filled(
        lambda k: ",".join(_lettered(k * 9999 + n) for n in range(9999)) + "\n"
    ),
    "long lines of numbers": lambda: _filled(lambda k: "1,2;3\t4|5 " * 30_000 + "\n"),
    "headers without numbers": lambda: _filled(lambda k: f"V,I,Isc,Voc,Imp,Vmp,{_lettered(k)}\n"),
    "a wide header": lambda: _filled(lambda k: "1," * 18_000 + "\n", "V,I," * 9000 + "\n"),
    "notes without end": lambda: _filled(lambda k: f"Temperature {_lettered(k)}: 14 June 2024\n"),
    "text under a header": lambda: _filled(lambda k: f"{_lettered(k)},x\n", "V,I\n1,2\n"),
    "a curve without end": lambda: _filled(lambda k: f"{k},1 A\n", "V,I\n"),
    "a time for each row": lambda: _filled(
        lambda k: f"{k % 28 + 1} June {1980 + k % 100} {k % 23}:{k % 59:02},1,2\n", "time,V,I\n"
    ),
    "a string for each row": lambda: _filled(
        lambda k: f"{_lettered(k)},{k},1,2\n", "string,curve,V,I\n"
    ),
    "tables without end": lambda: _filled(lambda k: f"G,{k}\nV,I\n{_POINTS}"),
    "unlike headers without end": lambda: _filled(lambda k: f"V,I,{_word(k)}\n{_POINTS}"),
    "staggered without end": lambda: _filled(
        lambda k: ",," * (k % 150) + "V,I\n" + ",," * (k % 150) + "1,2\n"
    ),
    "a gzip bomb": lambda: gzip.compress(b"V,I\n" + b"1,2\n" * 50_000_000, 1),
    "2,000 sheets of words": lambda: _workbook(
        ["".join(_row(_lettered(k * 99 + n), "x", "y") for n in range(60)) for k in range(2000)]
    ),
    "2,000 sheets of headers": lambda: _workbook([_row("V", "I", "Isc", "Voc") * 40] * 2000),
    "a sheet that is mostly empty": lambda: _workbook(
        ['<row r="200000"><c r="BZ200000"><v>1</v></c></row>']
    ),
}


def _timed(names: list[str]) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            (path := Path(folder) / "hostile.csv").write_bytes(HOSTILE[name]())
            start = time.perf_counter()
            try:
                outcome = f"read {sum(map(len, read_curves([path])))} curves"
            except InputError as error:
                outcome = "refused: " + str(error).removeprefix(f"{path}: ")[:50]
            yield [name, round(time.perf_counter() - start, 1), outcome]


if __name__ == "__main__":
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)  # as the command does
    table("Hostile files", ["file", "s", "outcome"], _timed(sys.argv[1:] or list(HOSTILE)))
