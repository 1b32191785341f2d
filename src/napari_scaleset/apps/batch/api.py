"""Segmenting many files with one set of options."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...features import resolve
from ...images.axes import checked_letters
from ...images.input_image import ARRAYS
from ...io import outlines as outline_files
from ...io.atomic import PathLike
from ...io.drawn import read_regions
from ...io.plates.patterns import Pattern
from ...io.units import ome_name
from ...leaves.partition import checked_model
from ...method.settings import get_preset
from ...method.tree.hierarchy import Hierarchy
from ...result.filters import FiltersLike, checked_filters
from ...result.result import Relabelled, Result
from ...result.runner import Scheduler, connected, run, shared, task, threads_of
from ...runtime.messages import warn, word
from ...runtime.progress import Progress, ProgressCallback
from ..blocks.api import build_blockwise
from . import ledger, tables
from .discovery import ImageFile, find_files, list_sources
from .job import BatchJob
from .like import take_recipe
from .report import BatchReport, add_heat_maps, add_tables
from .resuming import plan
from .tracked import check_track_options
from .work import Outcome, segment_source


def _check(job: BatchJob, workers: int | None) -> None:
    """So that a bad argument fails once, and not for every file."""
    none, settings = np.empty(0), job.recipe.settings
    empty = Hierarchy(np.empty(0, np.int32), none, none, none, none, 0.0, 0.0)
    empty.resolve(**job.scale, default=0.0)
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be 1 or more, not {workers}.")
    if arrays := sorted(job.inputs.keys() & {*ARRAYS, "seeds"}):
        raise ValueError(f"{arrays[0]} belongs to one image, so a batch cannot take it.")
    if (settings.distance is not None or settings.stain != "auto") and not job.recipe.seeds:
        raise ValueError("distance and stain need seeds. Pass like (--like) with cells that have.")
    checked_model(job.recipe.model, settings, False)
    if job.track and job.block is not None:
        raise ValueError("Frames that are built in blocks cannot be tracked. Leave out block.")
    if job.axes is not None:
        checked_letters(job.axes, None)
    if job.outlines not in (None, *outline_files.SUFFIXES):
        raise ValueError(f'outlines must be "imagej" or "geojson", not {job.outlines!r}.')
    if job.unit is not None and "spacing" not in job.inputs:
        raise ValueError("unit is that of spacing. Pass spacing (--spacing) too.")
    if job.out.exists() and not job.out.is_dir():
        raise ValueError(f"{job.out} is a file. Pass a folder for the results.")


def _check_folder(book: ledger.Ledger, job: BatchJob) -> None:
    if others := book.list_outputs(job, matching=False):
        earlier = isinstance(book.records[others[0]].get("recipe"), list)
        how = "by an earlier version, with other settings," if earlier else "with other settings,"
        raise ValueError(
            word(
                f"{book.out} holds {len(others)} result(s) made {how} such as {others[0]}. Choose "
                "another folder, or replace them with ",
                ("overwrite (--overwrite).", '"Replace results made with other settings".'),
            )
        )


def _segment_all(
    waiting: list[tuple[ImageFile, str, ledger.Record]],
    job: BatchJob,
    report: BatchReport,
    scheduler: Scheduler,
    progress: ProgressCallback | None,
) -> None:
    """Many at once; then, one at a time and with every worker, those that need blocks."""
    bar, outcomes = Progress(progress), dict[int, Outcome]()
    stops: list[Exception] = []

    def done(position: int, outcome: Outcome) -> None:
        outcomes[position] = outcome
        bar.at(len(outcomes) / len(waiting))

    def done_unless_large(position: int, outcome: Outcome) -> None:
        if not outcome.too_large:
            done(position, outcome)

    def within(fraction: float, message: str) -> None:
        try:
            bar.at((len(outcomes) + fraction) / len(waiting))
        except Exception as error:  # the caller's wish to stop, and no fault of the file
            stops.append(error)
            raise

    if waiting and (fetch := get_preset(job.recipe.settings).fetch):
        resolve(fetch)(Progress(progress and (lambda fraction, message: progress(0.0, message))))
    bar.stage("Segmenting the files", 0.0, 1.0)
    common = shared(job)
    with connected(scheduler) as client:
        tasks = [task(segment_source, shared(e[0]), e[1], shared(e[2]), common) for e in waiting]
        run(tasks, done_unless_large, client)
        blocks = partial(build_blockwise, scheduler=client, progress=within)
        for position, (source, name, record) in enumerate(waiting):
            if position not in outcomes:
                outcome = segment_source(source, name, record, job, blocks)
                if stops:
                    raise stops[0]
                done(position, outcome)
            if outcomes[position].error:
                report.failed[source.key] = outcomes[position].error
            else:
                report.written[source.key] = job.out / name
            if outcomes[position].note:
                report.notes[source.key] = outcomes[position].note


def segment_files(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    like: Result | Relabelled | PathLike | None = None,
    lam: float | None = None,
    x: float | None = None,
    n_regions: int | None = None,
    relative: float | None = None,
    recursive: bool = False,
    pattern: str | None = None,
    series: int | str | None = None,
    axes: str | None = None,
    independent_axes: int | Sequence[int] | None = None,
    unit: str | None = None,
    filters: FiltersLike | None = None,
    renumber: bool = False,
    track: bool | dict[str, Any] = False,
    overlays: bool = False,
    outlines: str | None = None,
    heat_maps: str | Sequence[str] = (),
    block: int | Sequence[int] | None = None,
    overwrite: bool = False,
    scheduler: Scheduler = None,
    workers: int | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> BatchReport:
    """Write a label TIFF for each image into the folder `out`, and tables for all.

    regions.csv has a row for each region, and images.csv one for each image or frame. A file that
    fails is listed in the report, and the others finish. A rerun skips what is done.

    The files of an Operetta, ImageXpress or Yokogawa export are put together into fields. The
    tables then name each well and field, and wells.csv has a row for each well.

    Parameters
    ----------
    inputs : path or paths
        Image files, and folders of them.
    like : result, Tracks or path, optional
        A tuned result to repeat on each image, as for `build`.
    lam, x, n_regions, relative : optional
        The scale, as for `ScaleSet.cut`. By default each image's first cut.
    recursive : bool
        Whether to search subfolders too. The results then mirror them.
    pattern : str, optional
        How the files of any other plate are named, such as ``"{well}_f{field}_{channel}.tif"``.
        Its parts are plate, well (or row and column), field, channel, z and t, and * is any text.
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
    track : bool or dict
        Whether to track each film, or the limits and ``min_length`` of `track` to do it with.
        Labels are then tracks, whatever `renumber` says, and tracks/ has a table for each film.
    overlays : bool
        Whether to write a small picture of each image or frame with its outlines.
    outlines : {"imagej", "geojson"}, optional
        Also write the outlines, as `export_outlines` does.
    heat_maps : str or sequence of str
        Columns of wells.csv to draw as the plate, besides the count.
    block : int or sequence of int, optional
        Build every image in blocks of this size. By default only those too large for memory are.
    overwrite : bool
        Whether to replace results in `out` that were made with other settings.
    scheduler : str or distributed.Client, optional
        By default the open client, or else `workers` threads of this machine.
    **options
        Those of `build`, but no arrays. In a path of ``regions``, ``{name}`` stands for each
        image's name without its suffix.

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
    recipe, described = take_recipe(like, options)
    if (drawn := described.get("regions")) is not None:
        for_each = isinstance(drawn, str | Path) and "{name}" in str(drawn)
        described["regions"] = (
            str(Path(drawn).expanduser().resolve()) if for_each else read_regions(drawn)
        )
    job = BatchJob(
        out=Path(out).expanduser().resolve(),
        recipe=recipe,
        inputs=described,
        axes=axes.upper() if isinstance(axes, str) else axes,
        independent_axes=independent_axes,
        unit=ome_name(unit) or unit,
        scale=scale,
        filters=checked_filters(filters),
        renumber=bool(renumber),
        block=block,
        overlays=bool(overlays),
        outlines=outlines,
        pattern=None if pattern is None else Pattern(pattern).text,
        track=check_track_options(track),
    )
    _check(job, workers)
    found = find_files(inputs, recursive, job.pattern, ledger.Ledger(job.out))
    table = job.out / tables.REGIONS
    if table.exists() and not (job.out / ledger.FOLDER).exists() and not overwrite:
        raise ValueError(f"{table} exists and is not a batch's. Move it, or choose another folder.")
    report = BatchReport(table, failed=found.failed, left_out=found.left_out, notes=found.notes)
    with ledger.locked(job.out), threads_of(workers):
        book, waiting = ledger.Ledger(job.out), []
        if not overwrite:
            _check_folder(book, job)
        book.sweep()
        list_sources(found, series)
        unreadable = {book.source_key(path) for path in found.failed}
        for source, name, record, is_done in plan(found, book, job):
            if is_done:
                report.skipped[source.key] = job.out / name
            else:
                waiting.append((source, name, record))
        _segment_all(waiting, job, report, scheduler, progress)
        remarks = add_tables(ledger.Ledger(job.out), job, unreadable, report)
        columns = [heat_maps] if isinstance(heat_maps, str) else list(heat_maps or ())
        add_heat_maps(job.out, columns, report)
    for remark in remarks:
        warn(remark)
    return report
