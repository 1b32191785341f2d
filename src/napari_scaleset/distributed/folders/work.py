"""One image of a batch, from its file to its labels, tables and pictures.

Frames are built and let go one at a time, so a film of any length fits in memory.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.inputs.axes import describe
from ...core.inputs.image_data import Array, ImageData, Index
from ...core.inputs.memory import ImageTooLarge
from ...core.inputs.slicing import Stack
from ...core.leaves.partition import find_leaves
from ...io import outlines
from ...io.atomic import replacing, scratch
from ...io.geometry import arranged, find_clock
from ...io.images import as_image, open_image, open_stored, whereabouts
from ...io.label_files import write_tiff
from ...io.overlays import write_overlay
from ...io.spool import Spool
from ...io.tables import with_safe_text
from ...results.building import build_frame, grow
from ...results.exports import renumbered, table_of_cut
from ...results.scaleset import ScaleSet, regions_of
from ..frames import share_survey
from . import ledger
from .finding import Source
from .job import Job, filters_for
from .overheard import overheard
from .tables import summary_row
from .tracked import NOT_TRACKED, TrackedFilm

if TYPE_CHECKING:
    import pandas as pd

# Builds an image in blocks: from the image, the store's path and the options of `build`.
InBlocks = Callable[..., ScaleSet]


class Outcome(NamedTuple):
    error: str = ""
    note: str = ""
    too_large: bool = False


class _Frame(NamedTuple):
    at: Index
    image: ImageData | Array
    inputs: dict[str, Any]


def _image(source: Source, job: Job) -> tuple[ImageData, dict[str, Any], list[str]]:
    """The image, the inputs of its build, and remarks on how it was read."""
    lazy = True if job.track else None  # so that a film of any length fits in memory
    if source.field:
        image, remarks = open_stored(source.field, job.axes, lazy, source.path)
    else:
        image, remarks = open_image(source.path, source.series, job.axes, lazy)
    inputs, channel = dict(job.inputs), job.inputs.get("channel_axis", image.channel_axis)
    if job.track and "T" not in image.axes and job.independent_axes is None:
        image = as_image(image, image.axes.replace("Q", "T"))
    if "Q" in image.axes and job.independent_axes is None and "channel_axis" not in inputs:
        image = replace(image, axes=image.axes.replace("Q", "Z"))
        if "spacing" not in inputs:
            remarks.append(
                "Its pages have no named axis and were taken as a volume. Pass --axes ZYX to "
                "confirm that, or --axes TYX or CYX."
            )
    if job.tuned and not image.channel_names and "channel_names" not in inputs:
        count = 1 if channel is None else image.data.shape[channel]
        if count == job.tuned.channels:
            image = replace(image, channel_names=job.tuned.channel_names)
    return image, inputs, remarks


class _Work:
    def __init__(self, name: str, record: ledger.Record, job: Job, blocks: InBlocks | None) -> None:
        self.name, self.record, self.job, self.blocks = name, record, job, blocks
        self.closing = ExitStack()
        self.store = job.out / ledger.FOLDER / f"{name}.zarr"
        self.tracked: TrackedFilm | None = None

    def _built(self, frame: _Frame) -> ScaleSet:
        job, image, inputs = self.job, frame.image, frame.inputs
        try:
            if job.block is not None:
                raise ImageTooLarge
            if frame.at:
                return build_frame(image, inputs, job.settings, None)
            return grow(find_leaves(image, job.settings, **inputs), job.settings)
        except ImageTooLarge:
            if self.blocks is None:
                raise
        self.closing.callback(shutil.rmtree, self.store, ignore_errors=True)
        options = job.settings.as_dict() | {k: v for k, v in inputs.items() if v is not None}
        options.pop("survey", None)
        return self.blocks(image, self.store, block=job.block, overwrite=True, **options)

    def _extra(self, folder: str, suffix: str) -> Path:
        """The path for an overlay or outlines, claimed in the record."""
        name = f"{folder}/{PurePosixPath(self.name).with_suffix('')}{suffix}"
        if (path := self.job.out / name).exists():
            raise ValueError(f"{path} exists and is not a batch's. Move it, and run again.")
        self.record["extras"].append(name)
        ledger.write_record(self.job.out, self.name, self.record)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _prepare(self, frame: _Frame, unit: str | None) -> tuple[ScaleSet, float, str]:
        """Build a frame, and find the λ of its cut and any remark on its filters."""
        result = self._built(frame)
        result.unit = unit
        result.filters, remark = filters_for(result, self.job)
        return result, regions_of(result).resolve(**self.job.scale), remark

    def _cut(self, frame: _Frame, unit: str | None) -> tuple[ScaleSet, Array, "pd.DataFrame", str]:
        if self.tracked is None:
            (result, lam, remark), renumber = self._prepare(frame, unit), self.job.renumber
        else:
            (result, remark), lam, renumber = self.tracked.read(*frame.at), 0.0, False
        labels = regions_of(result).painted(table_of_cut(result, lam, False, renumber))
        table = result.features(lam)
        return result, labels, renumbered(table) if renumber else table, remark

    def _make_scratch(self) -> Path:
        """Make a folder that goes when this image is done, or else in the next run's sweep."""
        return self.closing.enter_context(scratch(self.job.out / ledger.FOLDER))[0]

    def run(self, source: Source, heard: list[str]) -> list[str]:
        """Returns what was remarked."""
        import pandas as pd

        job, (image, inputs, remarks) = self.job, _image(source, self.job)
        unit = job.unit if "spacing" in inputs else image.unit
        stack, frames = None, iter([_Frame((), image, inputs)])
        if job.independent_axes is not None or image.time_axis is not None:
            stack = Stack(image, job.independent_axes, inputs, kept=False)
            frames = _frames(stack)
            if job.block is None:
                share_survey(stack, job.settings)
        clock = stack and find_clock(whereabouts(image), len(stack.shape), stack.axes)
        if job.track and stack and clock and len(stack.axes) == 1:
            prepared = (self._prepare(frame, unit) for frame in _frames(stack))
            self.tracked = TrackedFilm(prepared, job.track, clock.step, self._make_scratch())
            remarks += self.tracked.remarks
        elif job.track:
            remarks.append(NOT_TRACKED)
        remarks, tables, rows, most = [*remarks, *heard], [], [], 0
        every, labels = (
            list(remarks),
            stack and Spool(self._make_scratch(), stack.shape, stack.axes),
        )
        for frame in frames:
            heard.clear()
            result, cut, table, remark = self._cut(frame, unit)
            said = list(dict.fromkeys([*remarks, *heard, *result.notes, *filter(None, [remark])]))
            every += said
            place = dict(zip(_frame_columns(len(frame.at)), frame.at, strict=True))
            time = (
                {"time": frame.at[clock.place] * clock.step, "time_unit": clock.unit}
                if clock
                else {}
            )
            rows.append(place | summary_row(table, regions_of(result).unit_name, said) | time)
            tables.append(
                pd.concat([pd.DataFrame(place, table.index), table], axis=1).assign(**time)
            )
            most = max(most, int(table["label"].max()) if len(table) else 0)
            if labels is not None:
                labels.put(frame.at, cut)
            if job.overlays:
                layout = describe(frame.image, frame.inputs.get("channel_axis"), result.spacing)
                suffix = "".join(f"_frame{each}" for each in frame.at) + ".png"
                write_overlay(
                    self._extra("overlays", suffix), layout.data, layout.channel_axis, cut
                )

        about = stack.axes if stack else (), result.spacing, unit, whereabouts(image)
        whole, geometry = arranged(cut if labels is None else labels.as_array(), *about)
        (job.out / self.name).parent.mkdir(parents=True, exist_ok=True)
        write_tiff(job.out / self.name, whole, geometry, most)
        if job.outlines:
            suffix = outlines.SUFFIXES[job.outlines]
            axis = inputs.get("channel_axis", image.channel_axis)
            channels = 1 if axis is None else image.data.shape[axis]
            outlines.WRITERS[suffix](
                self._extra("outlines", suffix), whole, geometry.axes, channels
            )
        table = pd.concat([each for each in tables if len(each)] or tables[:1])
        if self.tracked is not None:
            table = self.tracked.finish(table, self._extra("tracks", ".csv"))
        table = with_safe_text(table)
        with replacing(ledger.table_path(job.out, self.name)) as file:
            file.write(table.to_csv(index=False, float_format="%.8g").encode())
        ledger.write_record(job.out, self.name, self.record | {"rows": rows, "done": True})
        return list(dict.fromkeys(every))


def _frame_columns(count: int) -> list[str]:
    return ["frame"] if count == 1 else [f"frame_{axis}" for axis in range(count)]


def _frames(stack: Stack) -> Iterator[_Frame]:
    for index in np.ndindex(*(stack.shape[axis] for axis in stack.axes)):
        yield _Frame(index, *stack.frame(index))


def segment_source(
    source: Source, name: str, record: ledger.Record, job: Job, blocks: InBlocks | None = None
) -> Outcome:
    """The extras in `record` are an earlier run's, and go. A large image needs `blocks`."""
    work = _Work(name, record | {"extras": []}, job, blocks)
    try:
        for extra in record["extras"]:
            if (job.out / extra).resolve().is_relative_to(job.out):
                (job.out / extra).unlink(missing_ok=True)
        ledger.write_record(job.out, name, work.record)
        with work.closing, overheard() as heard:
            return Outcome(note=" ".join(work.run(source, heard)))
    except Exception as error:  # one bad file must not stop the others
        return Outcome(str(error) or type(error).__name__, "", isinstance(error, ImageTooLarge))
