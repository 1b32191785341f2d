"""Segmenting many files with one set of options."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.inputs.axes import checked_letters
from ..core.leaves.partition import checked_model
from ..core.runtime.progress import Progress, ProgressCallback
from ..core.settings import split_options
from ..core.tree.hierarchy import Hierarchy
from ..io import outlines as outline_files
from ..io.atomic import PathLike
from ..io.units import ome_name
from ..results.filters import FiltersLike, checked_filters
from ..results.frameset import Result
from .blockwise import build_blockwise
from .folders import ledger, tables
from .folders.finding import Source, find
from .folders.job import Job, carried
from .folders.work import Outcome, segment_source
from .runner import Scheduler, connected, run, shared, task, threads_of


@dataclass
class BatchReport:
    """What `segment_files` did.

    Each dictionary is keyed by the input's path. Series after a file's first have their number
    after it, as in ``plate.nd2#1``.

    Attributes
    ----------
    table, summary : Path
        The table of all regions, and that with one row for each image or frame.
    written, skipped : dict
        The labels that this run made, and those that an earlier one had made.
    failed, left_out : dict
        Why an image could not be segmented, or was not taken from its folder.
    notes : dict
        Warnings about an image that was segmented, and subfolders that were not searched.

    Examples
    --------
    >>> print(BatchReport(Path("regions.csv"), failed={Path("a.tif"): "It is cut short."}))
    0 written, 0 already done, 1 failed. Table: regions.csv
    """

    table: Path
    written: dict[Path, Path] = field(default_factory=dict)
    skipped: dict[Path, Path] = field(default_factory=dict)
    failed: dict[Path, str] = field(default_factory=dict)
    notes: dict[Path, str] = field(default_factory=dict)
    left_out: dict[Path, str] = field(default_factory=dict)
    summary: Path | None = None

    def __str__(self) -> str:
        counts = len(self.written), len(self.skipped), len(self.failed)
        rest = f", {len(self.left_out)} left out" if self.left_out else ""
        return "{} written, {} already done, {} failed{}. Table: {}".format(
            *counts, rest, self.table
        )


def _check(job: Job, workers: int | None) -> None:
    """So that a bad argument fails once, and not for every file."""
    none, scale = np.empty(0), {k: v for k, v in job.scale.items() if k != "common"}
    empty = Hierarchy(np.empty(0, np.int32), none, none, none, none, 0.0, 0.0)
    empty.resolve(**scale, default=0.0)
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be 1 or more, not {workers}.")
    if arrays := sorted(job.inputs.keys() & {"mask", "relief", "initial", "seeds"}):
        raise ValueError(
            f"{arrays[0]} belongs to one image, so a batch cannot take it as an array."
        )
    checked_model(job.inputs.get("model"), job.settings, False)
    if job.axes is not None:
        checked_letters(job.axes, None)
    if job.outlines not in (None, *outline_files.SUFFIXES):
        raise ValueError(f'outlines must be "imagej" or "geojson", not {job.outlines!r}.')
    if job.unit is not None and "spacing" not in job.inputs:
        raise ValueError("unit is that of spacing. Pass spacing (--spacing) too.")
    if job.out.exists() and not job.out.is_dir():
        raise ValueError(f"{job.out} is a file. Pass a folder for the results.")


def _check_folder(book: ledger.Ledger, recipe: object) -> None:
    if others := book.made_otherwise(recipe):
        earlier = isinstance(book.records[others[0]].get("recipe"), list)
        how = "by an earlier version, with other settings," if earlier else "with other settings,"
        raise ValueError(
            f"{book.out} holds {len(others)} result(s) made {how} such as {others[0]}. Choose "
            "another folder, or replace them with overwrite (--overwrite)."
        )
    if (table := book.out / tables.REGIONS).exists() and not (book.out / ledger.FOLDER).exists():
        raise ValueError(f"{table} exists and is not a batch's. Move it, or choose another folder.")


def _waiting(
    sources: list[Source], book: ledger.Ledger, job: Job, report: BatchReport
) -> list[tuple[Source, str, ledger.Record]]:
    """Each image that is not done yet, the name of its labels, and its new record."""
    waiting, recipe, stamps = [], job.recipe, {}
    for source in sources:
        name = book.name_for(source.path, source.series, source.within)
        if (files := source.files or (source.path,)) not in stamps:
            stamps[files] = ledger.stamp(files)
        record: ledger.Record = {
            "source": book.source_key(source.path),
            "series": source.series,
            "series_name": source.series_name,
            "shown": str(source.within / source.path.name),
            "stamp": stamps[files],
            "recipe": recipe,
            "extras": book.records.get(name, {}).get("extras", []),
            "wanted": ["overlays"] * job.overlays + ([job.outlines] if job.outlines else []),
        }
        if book.is_done(name, record):
            report.skipped[source.key] = job.out / name
        else:
            waiting.append((source, name, record))
    return waiting


def _segment_all(
    waiting: list[tuple[Source, str, ledger.Record]],
    job: Job,
    report: BatchReport,
    scheduler: Scheduler,
    workers: int | None,
    progress: ProgressCallback | None,
) -> None:
    """Many at once; then, one at a time and with every worker, those that need blocks."""
    bar, ended = Progress(progress), []
    large: list[int] = []
    stops: list[Exception] = []

    def done(position: int, outcome: Outcome) -> None:
        source, name, _ = waiting[position]
        if outcome.error:
            report.failed[source.key] = outcome.error
        else:
            report.written[source.key] = job.out / name
        if outcome.note:
            report.notes[source.key] = outcome.note
        ended.append(position)
        bar.at(len(ended) / len(waiting))

    def done_or_large(position: int, outcome: Outcome) -> None:
        if outcome.too_large:
            large.append(position)
        else:
            done(position, outcome)

    def within(fraction: float, message: str) -> None:
        try:
            bar.at((len(ended) + fraction) / len(waiting))
        except Exception as error:  # the caller's wish to stop, and no fault of the file
            stops.append(error)
            raise

    bar.stage("Segmenting the files", 0.0, 1.0)
    common = shared(job)
    with connected(scheduler) as client:
        tasks = [task(segment_source, shared(e[0]), e[1], shared(e[2]), common) for e in waiting]
        run(tasks, done_or_large, client, workers)
        blocks = partial(build_blockwise, scheduler=client, progress=within)
        with threads_of(workers):
            for position in sorted(large):
                source, name, record = waiting[position]
                record["extras"] = ledger.Ledger(job.out).records[name]["extras"]
                outcome = segment_source(source, name, record, job, blocks)
                if stops:
                    raise stops[0]
                done(position, outcome)


def segment_files(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    like: Result | PathLike | None = None,
    lam: float | None = None,
    x: float | None = None,
    n_regions: int | None = None,
    relative: float | None = None,
    recursive: bool = False,
    series: int | str | None = None,
    axes: str | None = None,
    independent_axes: int | Sequence[int] | None = None,
    unit: str | None = None,
    filters: FiltersLike | None = None,
    renumber: bool = False,
    overlays: bool = False,
    outlines: str | None = None,
    block: int | Sequence[int] | None = None,
    overwrite: bool = False,
    scheduler: Scheduler = None,
    workers: int | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> BatchReport:
    """Write a label TIFF for each image into the folder `out`, and two tables for all.

    regions.csv has a row for each region, and images.csv one for each image or frame. A file that
    fails is listed in the report, and the others finish. A rerun skips what is done.

    Parameters
    ----------
    inputs : path or paths
        Image files, and folders of them.
    like : path, ScaleSet or FrameSet, optional
        A tuned result. Its settings, taught model, scale and filters apply, unless other arguments
        override them.
    lam, x, n_regions, relative : optional
        The scale, as for `ScaleSet.cut`. By default each image's first cut.
    recursive : bool
        Whether to search subfolders too. The results then mirror them.
    series, axes : optional
        As for `read_image`. By default every series of a file is segmented.
    independent_axes : int or sequence of int, optional
        As for `build_frames`. By default a file's time axis.
    unit : str, optional
        That of ``spacing``, if you give one in place of each file's own.
    filters : dict, optional
        As `ScaleSet.filters`, in each image's own unit.
    renumber : bool
        Whether the labels of each image or frame run from 1 to n.
    overlays : bool
        Whether to write a small picture of each image or frame with its outlines.
    outlines : {"imagej", "geojson"}, optional
        Also write the outlines, as `export_outlines` does.
    block : int or sequence of int, optional
        Build every image in blocks of this size. By default only those too large for memory are.
    overwrite : bool
        Whether to replace results in `out` that were made with other settings.
    scheduler : str or distributed.Client, optional
        By default the open client, or else `workers` threads of this machine.
    **options
        Those of `build`, but no arrays.

    Examples
    --------
    >>> import tifffile
    >>> from skimage.data import coins
    >>> tifffile.imwrite("coins.tif", coins())
    >>> report = segment_files("coins.tif", "results", n_regions=25, filters={"on_border": False})
    >>> [path.name for path in (*report.written.values(), report.table, report.summary)]
    ['coins.tif', 'regions.csv', 'images.csv']
    """
    ways = {"lam": lam, "x": x, "n_regions": n_regions, "relative": relative}
    scale = {name: value for name, value in ways.items() if value is not None}
    own, own_scale, tuned = ({}, {}, None) if like is None else carried(like, options)
    settings, described = split_options(own | options)
    job = Job(
        out=Path(out).expanduser().resolve(),
        settings=settings,
        inputs=described,
        axes=axes.upper() if isinstance(axes, str) else axes,
        independent_axes=independent_axes,
        unit=ome_name(unit) or unit,
        scale=scale or own_scale,
        filters=checked_filters(filters),
        tuned=tuned,
        renumber=bool(renumber),
        block=block,
        overlays=bool(overlays),
        outlines=outlines,
    )
    _check(job, workers)
    book, recipe = ledger.Ledger(job.out), job.recipe
    found = find(inputs, recursive, series, book)
    if not overwrite:
        _check_folder(book, recipe)
    report = BatchReport(job.out / tables.REGIONS, failed=found.failed, left_out=found.left_out)
    report.notes = dict.fromkeys(found.unsearched, "Its images need recursive (--recursive).")
    (job.out / ledger.FOLDER).mkdir(parents=True, exist_ok=True)
    book.sweep()
    waiting = _waiting(found.sources, book, job, report)
    _segment_all(waiting, job, report, scheduler, workers, progress)

    book = ledger.Ledger(job.out)
    unreadable = {book.source_key(path) for path in found.failed}
    finished = [
        name
        for name, record in book.records.items()
        if record.get("done")
        and record["recipe"] == recipe
        and record["source"] not in unreadable
        and (job.out / name).exists()
    ]
    report.summary = tables.summary_path(job.out)
    tables.write_tables(book, finished, report.table, report.summary)
    if left := book.made_otherwise(recipe):
        warnings.warn(
            f"{len(left)} result(s) made with other settings remain in {job.out}, such as "
            f"{left[0]}. They are not in the table.",
            stacklevel=2,
        )
    return report
