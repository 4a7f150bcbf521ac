"""Spectra and spectral responses in CSV: wavelength first, then one column for each."""

from pathlib import Path

import numpy as np

from sunsweep.curves.arrays import floats
from sunsweep.errors import InputError
from sunsweep.files.text.decoding import MIB, read_text
from sunsweep.files.text.sheet import split_rows
from sunsweep.files.vocabulary.names import Column
from sunsweep.files.vocabulary.numbers import decimal_mark, looks_numeric, read_number
from sunsweep.methods.spectral import Spectrum


def read_spectra(path: Path) -> dict[str, Spectrum]:
    """Return a file's spectra by their headers. Wavelengths may be in nm or µm, in any order."""
    try:
        return _parse(read_text(path, 16 * MIB).split("\n"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_spectrum(path: Path) -> Spectrum:
    """Return a file's only spectrum."""
    first, *others = read_spectra(path).values()
    if others:
        raise InputError(f"{path}: it holds {len(others) + 1} spectra; give a file with one")
    return first


def _parse(lines: list[str]) -> dict[str, Spectrum]:
    for delimiter in "\t;, ":
        rows = [[cell for cell in row if cell.strip()] for row in split_rows(lines, delimiter)]
        data = [k for k, row in enumerate(rows) if len(row) > 1 and looks_numeric(row[0])]
        if len(data) > 1:
            break
    else:
        raise InputError("it needs rows of a wavelength and a value")
    width, mark = len(rows[data[0]]), decimal_mark(cell for k in data for cell in rows[k])
    table = np.empty((len(data), width))
    for place, k in enumerate(data):
        try:
            table[place] = [
                read_number(cell, Column("value"), mark)
                for cell in rows[k] + [""] * (len(rows[k]) != width)
            ]
        except ValueError:
            raise InputError(f"line {k + 1} does not hold {width} numbers") from None
    table = table[np.argsort(table[:, 0])]
    wavelength = floats(table[:, 0] * (1000 if table[-1, 0] < 20 else 1))
    above = next((row for row in reversed(rows[: data[0]]) if len(row) == width), None)
    names = (
        [cell.strip() for cell in above]
        if above and len(set(above)) == width
        else list(map(str, range(width)))
    )
    return {names[k]: Spectrum(wavelength, table[:, k]) for k in range(1, width)}
