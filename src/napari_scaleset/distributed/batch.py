"""Segmenting many files with one set of options."""

import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.inputs.slicing import Stack
from ..core.leaves.partition import find_leaves
from ..core.runtime.progress import Progress, ProgressCallback
from ..core.settings import Settings, split_options
from ..core.tree.hierarchy import Hierarchy
from ..io.atomic import PARTIAL, PathLike, replacing
from ..io.images import SUFFIXES, read_image
from ..io.tables import as_text
from ..results.building import build_frame, grow
from ..results.exports import export_labels
from ..results.frameset import FrameSet, add_frame, common_scale, own_lambda
from ..results.loading import load
from ..results.scaleset import ScaleSet
from . import ledger
from .runner import connected, run, shared, task

TABLE = "regions.csv"


@dataclass
class BatchReport:
    """What `segment_files` did. Each dictionary is keyed by the input's path."""

    table: Path
    written: dict[Path, Path] = field(default_factory=dict)  # the labels made in this run
    skipped: dict[Path, Path] = field(default_factory=dict)  # those made by an earlier one
    failed: dict[Path, str] = field(default_factory=dict)
    notes: dict[Path, str] = field(default_factory=dict)  # how an unclear file was read

    def __str__(self) -> str:
        counts = len(self.written), len(self.skipped), len(self.failed)
        return "{} written, {} already done, {} failed. Table: {}".format(*counts, self.table)


@dataclass(frozen=True)
class _Job:
    out: Path
    settings: Settings
    inputs: dict[str, Any]
    independent_axes: Any
    scale: dict[str, float]

    @property
    def recipe(self) -> Any:
        """Everything that shapes a result, as it reads back from JSON."""
        parts = [self.settings.explicit(), self.inputs, self.independent_axes, self.scale]
        return json.loads(json.dumps(parts, default=lambda value: np.asarray(value).tolist()))


def _segmented(source: Path, job: _Job) -> tuple[ScaleSet | FrameSet, dict[str, Any], str]:
    image, inputs, note = read_image(source), dict(job.inputs), ""
    if job.independent_axes is not None or image.time_axis is not None:
        stack = Stack(image, job.independent_axes, inputs)
        frames = FrameSet(stack.shape, stack.axes, job.settings)
        for index in frames.indices():
            add_frame(frames, index, build_frame(*stack.frame(index), job.settings, stack.unit))
        return frames, job.scale, note
    if "Q" in image.axes and not inputs.keys() & {"spacing", "channel_axis"}:
        note = "Its pages have no named axis and were taken as a volume."
        inputs["spacing"] = (1.0, 1.0, 1.0)
    result = grow(find_leaves(image, job.settings, **inputs), job.settings)
    result.unit = None if "spacing" in inputs else image.unit
    if "common" in job.scale:
        return result, {"lam": own_lambda(result, job.scale["common"])}, note
    return result, job.scale, note


def _segment_file(source: Path, name: str, key: str, job: _Job) -> tuple[str, str]:
    """Returns an error and a note; either may be empty."""
    try:
        record = {"source": key, "stamp": ledger.stamp(source), "recipe": job.recipe}
        result, scale, note = _segmented(source, job)
        table = result.features(**scale)
        ledger.write_record(job.out, name, record)
        export_labels(result, job.out / name, edited=False, **scale)
        table.insert(0, "labels_file", as_text(name))
        table.insert(0, "file", as_text(source.name))
        with replacing(ledger.table_path(job.out, name)) as file:
            file.write(table.to_csv(index=False, float_format="%.8g").encode())
        ledger.write_record(job.out, name, record | {"done": True})
    except Exception as error:  # one bad file must not stop the others
        return str(error) or type(error).__name__, ""
    return "", note


def _sources(inputs: PathLike | Iterable[PathLike], book: ledger.Ledger) -> list[Path]:
    found: list[Path] = []
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        path = Path(given).expanduser()
        if path.is_dir():
            listed = (p for p in sorted(path.resolve().iterdir()) if not p.name.startswith("."))
            found += (p for p in listed if p.suffix.lower() in SUFFIXES and not p.is_dir())
        else:
            found.append(path.parent.resolve() / path.name)
    found = [path for path in dict.fromkeys(found) if not book.is_output(path)]
    if not found:
        raise ValueError(f"No images in {inputs}. Pass files, or a folder of {' '.join(SUFFIXES)}.")
    return found


def _like(like: Any) -> tuple[dict[str, Any], dict[str, float]]:
    """The options and scale of a tuned result."""
    tuned = load(like) if isinstance(like, str | os.PathLike) else like
    if isinstance(tuned, FrameSet):
        common = tuned.metadata.get("common")
    else:
        common = common_scale(tuned, tuned.lambda_for(tuned.metadata.get("lam")))
        common = None if tuned.metadata.get("lam") in (None, tuned.first_lambda) else common
    return tuned.settings.explicit(), {} if common is None else {"common": common}


def _check_scale(scale: dict[str, Any]) -> None:
    """Try the scale on an empty hierarchy, so that a bad one fails once and not for every file."""
    none = np.empty(0)
    Hierarchy(np.empty(0, np.int32), none, none, none, none, 0.0, 0.0).resolve(**scale, default=0.0)


def _write_table(book: ledger.Ledger, names: list[str], path: Path) -> None:
    """Join the images' tables, one at a time, under the union of their columns."""
    import pandas as pd

    parts = [ledger.table_path(book.out, name) for name in names]
    headers = []
    for part in parts:
        with open(part, encoding="utf-8") as file:
            headers.append(file.readline().strip().split(","))
    columns = list(dict.fromkeys(["file", *(name for header in headers for name in header)]))
    with replacing(path) as out:
        out.write((",".join(columns) + os.linesep).encode("utf-8-sig"))
        for part, header in zip(parts, headers, strict=True):
            if header == columns:
                out.write(part.read_bytes().split(b"\n", 1)[1])
            else:
                table = pd.read_csv(part, dtype=str, keep_default_na=False)
                out.write(table.reindex(columns=columns).to_csv(index=False, header=False).encode())


def segment_files(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    like: Any = None,
    lam: float | None = None,
    x: float | None = None,
    n_regions: int | None = None,
    relative: float | None = None,
    independent_axes: Any = None,
    overwrite: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> BatchReport:
    """Write a label TIFF for each image, and regions.csv for all, into the folder `out`.

    A file that fails is listed in the report, and the others finish. A rerun skips what is done.

    Parameters
    ----------
    inputs : path or paths
        Image files, and folders of them. Subfolders are not searched.
    like : path, ScaleSet or FrameSet, optional
        A tuned result, whose settings and scale apply unless other arguments override them.
    lam, x, n_regions, relative : optional
        The scale, as for `ScaleSet.cut`. By default each image's first cut.
    independent_axes : int or sequence of int, optional
        As for `build_frames`. A file's time axis is always independent.
    overwrite : bool
        Whether to replace results in `out` that were made with other settings.
    scheduler : str or distributed.Client, optional
        By default the open client, or else `workers` threads of this machine.
    **options
        Those of `build`, but no arrays.
    """
    ways = {"lam": lam, "x": x, "n_regions": n_regions, "relative": relative}
    scale = {name: value for name, value in ways.items() if value is not None}
    tuned, tuned_scale = ({}, {}) if like is None else _like(like)
    settings, described = split_options(tuned | options)
    _check_scale(scale)
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be 1 or more, not {workers}.")
    if arrays := sorted(described.keys() & {"mask", "relief", "initial"}):
        raise ValueError(
            f"{arrays[0]} belongs to one image, so a batch cannot take it as an array."
        )
    folder = Path(out).expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{out} is a file. Pass a folder for the results.")
    job = _Job(folder, settings, described, independent_axes, scale or tuned_scale)
    book, recipe, report = ledger.Ledger(folder), job.recipe, BatchReport(folder / TABLE)
    sources = _sources(inputs, book)
    if (others := book.made_otherwise(recipe)) and not overwrite:
        raise ValueError(
            f"{folder} holds {len(others)} result(s) made with other settings, such as "
            f"{others[0]}. Choose another folder, or replace them with overwrite (--overwrite)."
        )
    if report.table.exists() and not (folder / ledger.FOLDER).exists() and not overwrite:
        raise ValueError(
            f"{report.table} exists and is not a batch's. Move it, or choose another folder."
        )
    (folder / ledger.FOLDER).mkdir(parents=True, exist_ok=True)
    for leftover in [*folder.glob(f".*{PARTIAL}"), *(folder / ledger.FOLDER).glob(f".*{PARTIAL}")]:
        leftover.unlink(missing_ok=True)

    names = {source: book.name_for(source) for source in sources}
    report.skipped = {
        s: folder / name for s, name in names.items() if book.is_done(name, s, recipe)
    }
    waiting, bar = (
        [source for source in sources if source not in report.skipped],
        Progress(progress),
    )

    def done(position: int, outcome: tuple[str, str]) -> None:
        source, (error, note) = waiting[position], outcome
        if error:
            report.failed[source] = error
        else:
            report.written[source] = folder / names[source]
        if note:
            report.notes[source] = note
        bar.at((len(report.written) + len(report.failed)) / len(waiting))

    bar.stage("Segmenting the files", 0.0, 1.0)
    common = shared(job)
    tasks = [task(_segment_file, s, names[s], book.source_key(s), common) for s in waiting]
    with connected(scheduler) as client:
        run(tasks, done, client, workers)
    book = ledger.Ledger(folder)
    failed = {names[source] for source in report.failed}
    finished = [
        name
        for name, record in book.records.items()
        if record.get("done") and record["recipe"] == recipe and name not in failed
    ]
    _write_table(book, [name for name in finished if (folder / name).exists()], report.table)
    if left := book.made_otherwise(recipe):
        warnings.warn(
            f"{len(left)} result(s) made with other settings remain in {folder}, such as "
            f"{left[0]}. They are not in the table.",
            stacklevel=2,
        )
    return report
