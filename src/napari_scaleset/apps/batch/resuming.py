"""Which of a batch's images are still to do, by the records of earlier runs."""

from functools import cache

from . import ledger, moves
from .discovery import Found, ImageFile
from .job import BatchJob
from .report import BatchReport


def _new_records(
    sources: list[ImageFile], book: ledger.Ledger, job: BatchJob
) -> list[ledger.Record]:
    records, recipe = [], job.recipe
    stamp, fingerprint = cache(ledger.stamp), cache(moves.fingerprint)
    for source in sources:
        files, planes = source.files or (source.path,), source.field.planes if source.field else ()
        indexes = {plane.index_file for plane in planes if plane.index_file}
        record: ledger.Record = {
            "source": book.source_key(source.path),
            "series": source.series,
            "series_name": source.series_name,
            "shown": str(source.within / source.path.name),
            "stamp": stamp((*files, *indexes)),
            "fingerprint": fingerprint(files),
            "recipe": recipe,
            "wanted": ["overlays"] * job.overlays + ([job.outlines] if job.outlines else []),
        }
        if source.place and source.plate_folder:
            record |= {"place": source.place, "plate_folder": book.source_key(source.plate_folder)}
        records.append(record)
    return records


def list_waiting(
    found: Found, book: ledger.Ledger, job: BatchJob, report: BatchReport
) -> list[tuple[ImageFile, str, ledger.Record]]:
    """List each image that is not done yet, the name of its labels, and its new record."""
    records, waiting = _new_records(found.sources, book, job), []
    moves.follow_moves(book, records)
    parts = [path for each in found.grouping.fields for path in each.files[1:]]
    book.retire([*parts, *found.grouping.unused])
    for source, record in zip(found.sources, records, strict=True):
        name = book.name_for(source.path, source.series, source.within, source.stem)
        record["extras"] = book.records.get(name, {}).get("extras", [])
        if book.is_done(name, record):
            report.skipped[source.key] = job.out / name
        else:
            waiting.append((source, name, record))
    return waiting
