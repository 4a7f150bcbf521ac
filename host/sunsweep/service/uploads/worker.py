"""The process that reads one upload, which comes on standard input."""

import hashlib
import io
import json
import os
import pickle
import sys
from dataclasses import replace

from sunsweep.config.reading import options_for
from sunsweep.config.site import Site
from sunsweep.curves.curves import Place
from sunsweep.errors import InputError
from sunsweep.files.curve_files import read_curves, read_files
from sunsweep.files.options import ReadOptions
from sunsweep.health.subject import Profile
from sunsweep.health.visit.visit import Visit, visit
from sunsweep.health.work.terms import terms_for_report
from sunsweep.output import tables, terminal
from sunsweep.output.worklist import items_of_a_visit
from sunsweep.service.uploads.upload import REFUSED, Upload

MOST_STRINGS, _MOST_NOTES = 200, 20


def main() -> int:
    """Write the upload's answer to standard output, and return the exit code."""
    if hasattr(os, "nice"):
        os.nice(10)
    upload: Upload = pickle.load(sys.stdin.buffer)
    code, warnings = 0, list[str]()
    site = upload.site if upload.datasheet else replace(upload.site, default=None)
    reading = replace(options_for(site), string=upload.string, warn=warnings.append)
    try:
        answer = (_store if upload.task == "import" else _analyze)(upload, site, reading, warnings)
    except InputError as error:
        code, answer = REFUSED, str(error)
    sys.stdout.buffer.write(answer.replace(f"{upload.path.parent}{os.sep}", "").encode())
    return code


def _analyze(upload: Upload, site: Site, reading: ReadOptions, warnings: list[str]) -> str:
    def profile_of(name: str) -> Profile:
        place = reading.places.get(name, Place())
        return site.profile_of(name, place.site) if upload.datasheet else Profile()

    chunks = read_curves([upload.path], replace(reading, dates_needed=False))
    done = visit(chunks, profile_of, "auto", upload.task == "report", (), reading.places)
    if upload.task == "report":
        from sunsweep.output.visit_report import render_visit

        terms = terms_for_report({each.site for each in done.summaries}, site.terms_of)
        return render_visit(done, (), terms)
    if upload.task == "strings":
        return json.dumps(_by_string(done, site, warnings))
    identifying = tables.identifying_columns(done.judged.measured.conditions)
    tables.write_results(out := io.StringIO(), [done.judged], identifying, "json")
    return out.getvalue()


def _by_string(done: Visit, site: Site, warnings: list[str]) -> dict[str, object]:
    """Return the worst strings' verdicts, and the work that they call for."""
    strings = [
        {
            "string": each.string,
            "verdict": each.verdict.word,
            "curves": sum(each.counts.values()),
            "finding": terminal.advice(each),
        }
        for each in done.summaries[:MOST_STRINGS]
    ]
    return {
        "strings": strings,
        "total": len(done.summaries),
        "worklist": items_of_a_visit(done, site.terms_of)[:MOST_STRINGS],
        "notes": (warnings + terminal.grouped(done.notes, len(done.summaries)))[:_MOST_NOTES],
    }


def _store(upload: Upload, site: Site, reading: ReadOptions, warnings: list[str]) -> str:
    from sunsweep.service.importing.importing import import_files
    from sunsweep.service.importing.one_import import CurveFile
    from sunsweep.store.database import Database
    from sunsweep.store.tables import strings

    # Named by its content too: this month's export.csv must not replace last month's.
    digest = hashlib.sha256(upload.path.read_bytes()).hexdigest()
    file = CurveFile(f"upload {digest[:8]}: {upload.path.name}", digest, upload.string is not None)
    with Database(upload.database) as database:
        with database.reading() as connection:
            names, places = strings.names(connection), strings.places(connection)
        reading = reading.with_stored(names, places)
        failures: list[str] = []
        pieces = ((file, curves) for _, curves in read_files([upload.path], reading, failures))
        done = import_files(database, pieces, site, False, reading.places)
    if failures := failures + done.failures:
        raise InputError(failures[0])
    counts = {"curves": done.new, "points": done.points, "known": done.known}
    notes = (warnings + done.notes)[:_MOST_NOTES]
    return json.dumps(counts | {"strings": len(done.strings), "notes": notes})


if __name__ == "__main__":
    sys.exit(main())
