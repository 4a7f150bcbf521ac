"""Damages the sample files at random: each must give curves or a clear error, and soon.

The arguments are the seconds to run and the first seed.
"""

import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from itertools import count, zip_longest
from pathlib import Path

from benchmarks.support.common import table
from sunsweep.errors import InputError
from sunsweep.files.curve_files import read_curves
from sunsweep.files.options import ReadOptions
from sunsweep.model.measure import measure

INPUTS = Path(__file__).parents[2] / "tests" / "inputs"
_SLOW_S = 5
_WORDS = (
    *("V", "I", "P", "Isc", "Voc", "Pmax", "time", "Date", "String", "Input", "G", "T [K]", "area"),
    *("J (mA/cm2)", "V (STC)", "Time zone", "Total", "W/m2", "[A]", "[]", "[1 2", "V*I#", "=NA()"),
    *("0", "-0", "1e308", "1e-320", "nan", "inf", "-9999", "1,234", "9" * 50, "²", "01/02/03"),
    *("", " ", '"', "\t", ";", ",", "|", "\n", "\n\n", "\0", "\f", "#", ":", "=", "25:61", "١٢"),
)
_COLUMNS = ({"voltage": "1", "current": "2"}, {"string": "1"}, {"time": "V"})


def damaged(pick: random.Random, samples: list[bytes]) -> bytes:
    """Return one of the samples with random damage."""
    content = pick.choice(samples)
    for _ in range(pick.randint(1, 6)):
        lines, pieces = content.split(b"\n"), re.split(rb"([,;\t\n])", content)
        line, other = sorted(int(len(lines) * pick.random() ** 3) for _ in range(2))
        piece, byte = int(len(pieces) * pick.random() ** 4), pick.randint(0, len(content))
        word = pick.choice(_WORDS).encode()
        cells = [re.split(rb"[,;\t]", text) for text in lines]
        content = pick.choice(
            [
                b"".join([*pieces[:piece], word, *pieces[piece + 1 :]]),
                b"".join([*pieces[:piece], word, *pieces[piece:]]),
                content.replace(pieces[piece] or b"0", word),
                content[:byte] + pick.randbytes(1) + content[byte + 1 :],
                content[:byte],
                content + b"\n" + pick.choice(samples),
                b"\n".join(lines[:line] + lines[other + 1 :]),
                b"\n".join(lines[: other + 1] + lines[line:]),
                b"\n".join(b",".join(row) for row in zip_longest(*cells[:300], fillvalue=b"")),
            ]
        )[:500_000]
    return content


def outcome(seed: int, samples: list[bytes], path: Path) -> str:
    """Return whether a damaged file is read or refused. Any other end raises."""
    pick = random.Random(seed)
    path.write_bytes(damaged(pick, samples))
    options = ReadOptions(pick.choice(_COLUMNS) if pick.random() < 0.3 else {})
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            for chunk in read_curves([path], options):
                measure(chunk)
    except InputError:
        return "refused"
    return "read"


def read_samples() -> list[bytes]:
    """Return the sample files' contents."""
    folders = (sorted((INPUTS / name).iterdir()) for name in ("layouts", "files", "operating"))
    return [path.read_bytes() for paths in folders for path in paths]


def main(seconds: int = 600, first_seed: int = 0) -> None:
    """Damage files for so many seconds, and print the tally."""
    samples, end, tally, slowest = read_samples(), time.monotonic() + seconds, Counter[str](), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(first_seed):
            if (start := time.monotonic()) > end:
                break
            try:
                tally[outcome(seed, samples, Path(folder) / "damaged.csv")] += 1
            except Exception:
                tally["tracebacks"] += 1
                print(f"seed {seed}:", traceback.format_exc(-2), file=sys.stderr)
            slowest = max(slowest, took := time.monotonic() - start)
            if took > _SLOW_S:
                print(f"seed {seed} took {took:.0f} s", file=sys.stderr)
    header = ["read", "refused", "tracebacks"]
    table("Damaged files", [*header, "slowest, s"], [[*(tally[k] for k in header), slowest]])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
