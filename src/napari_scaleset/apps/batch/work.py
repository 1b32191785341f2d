"""One image of a batch, from its file to its labels, tables and pictures.

Frames are built and let go one at a time, so a film of any length fits in memory.
"""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, cast

import numpy as np

from ...images.axes import describe
from ...images.image_data import Array, ImageData, Index
from ...images.memory import ImageTooLarge
from ...images.slicing import Stack
from ...io import outlines
from ...io.atomic import replacing, scratch
from ...io.drawn import read_regions
from ...io.geometry import arranged, find_clock
from ...io.images import as_image, open_image, open_stored, whereabouts
from ...io.label_files import write_tiff
from ...io.tables import with_safe_text, write_csv
from ...leaves.partition import find_leaves
from ...method.settings import Settings
from ...result.building import build_frame, build_result
from ...result.classes import CLASS
from ...result.columns import tabulate_frame
from ...result.exports import export_labels, make_classifier, table_of_cut
from ...result.frames import share_statistics
from ...result.recipe import Recipe
from ...result.result import film_of
from ...result.scaleset import ScaleSet, frame_of
from ...result.summaries import summarise
from ...runtime.messages import listening
from ..cells.relating import list_children
from . import ledger
from .chain import Chain
from .discovery import ImageFile
from .job import BatchJob
from .overlays import write_overlay
from .spool import Spool
from .tables import count_columns, summary_row
from .tracked import NOT_TRACKED, TrackedFilm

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


def _image(source: ImageFile, job: BatchJob) -> tuple[ImageData, dict[str, Any], list[str]]:
    """Return the image, the inputs of its build, and remarks on how it was read."""
    lazy = True if job.track or "regions" in job.inputs else None  # read a part at a time
    if source.field:
        image, remarks = open_stored(source.field, job.axes, lazy, source.path)
    else:
        image, remarks = open_image(source.path, source.series, job.axes, lazy)
    inputs, channel = dict(job.inputs), job.inputs.get("channel_axis", image.channel_axis)
    if job.track and "T" not in image.axes and job.independent_axes is None:
        image = cast(ImageData, as_image(image, image.axes.replace("Q", "T")))
    if isinstance(drawn := inputs.get("regions"), str):
        name = source.path.name.removesuffix(source.path.suffix).removesuffix(".ome")
        inputs["regions"] = read_regions(drawn.replace("{name}", name))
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
    def __init__(
        self, name: str, record: ledger.Record, job: BatchJob, blocks: InBlocks | None
    ) -> None:
        self.name, self.record, self.job, self.blocks = name, record, job, blocks
        self.closing = ExitStack()
        self.store = job.out / ledger.FOLDER / f"{name}.zarr"
        self.tracked: TrackedFilm | None = None

    def _built(self, frame: _Frame, settings: Settings, further: dict[str, Any]) -> ScaleSet:
        job, image = self.job, frame.image
        inputs = {k: v for k, v in (frame.inputs | further).items() if v is not None}
        try:
            if job.block is not None:
                raise ImageTooLarge
            if frame.at:
                return build_frame(image, inputs, settings, None)
            return build_result(find_leaves(image, settings, **inputs), settings)
        except ImageTooLarge:
            if job.chain and (job.chain.seeds or job.chain.related):
                raise ValueError(
                    "Seeds and related objects do not work in blocks. Leave out block, or limit "
                    "the search with regions."
                ) from None
            if self.blocks is None:
                raise
        self.closing.callback(shutil.rmtree, self.store, ignore_errors=True)
        options = settings.as_dict() | inputs
        options.pop("stats", None)
        return self.blocks(image, self.store, block=job.block, overwrite=True, **options)

    def _extra(self, folder: str, suffix: str) -> Path:
        """Return the path for an overlay or outlines, claimed in the record."""
        name = f"{folder}/{PurePosixPath(self.name).with_suffix('')}{suffix}"
        if (path := self.job.out / name).exists():
            raise ValueError(f"{path} exists and is not a batch's. Move it, and run again.")
        self.record["extras"].append(name)
        ledger.write_record(self.job.out, self.name, self.record)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _begin(self, frame: _Frame, unit: str | None) -> tuple[Chain, Recipe]:
        job, where = self.job, (frame.inputs.get("channel_axis"), frame.inputs.get("spacing"))
        spacing = describe(frame.image, *where).spacing
        recipe = job.chain or Recipe(job.settings, None, None, {}, {}, spacing, unit)
        chain = Chain(partial(self._built, frame), spacing, unit, job.filters, job.scale)
        return chain, replace(recipe, settings=job.settings)

    def _prepare(self, frame: _Frame, unit: str | None) -> tuple[ScaleSet, float, str]:
        """Build the step of a frame that is tracked, with its λ and any remarks."""
        chain, recipe = self._begin(frame, unit)
        result = chain.build_first(recipe)
        return result, result.metadata["lam"], " ".join(dict.fromkeys(chain.remarks))

    def _cut(self, frame: _Frame, unit: str | None) -> tuple[ScaleSet, float, list[str]]:
        """Build a frame's chain, and give its last result with its λ and any remarks."""
        chain, recipe = self._begin(frame, unit)
        first, remark = (None, "") if self.tracked is None else self.tracked.read(*frame.at)
        result = chain.build(recipe, first)
        return result, result.metadata["lam"], [*chain.remarks, *filter(None, [remark])]

    @property
    def _renumbers(self) -> bool:
        return self.job.renumber and self.tracked is None

    def _keep_related(self, result: ScaleSet, frame: _Frame, about: Any) -> None:
        """Write the labels of what a frame was related to, and a table of each with parents."""
        suffix = "".join(f"_frame{each}" for each in frame.at)
        for name in frame_of(result).related:
            stem = "_" + re.sub(r"\W", "_", name) + suffix
            followed = film_of(result).find_followed((), name)
            assert followed is not None
            child = ScaleSet(followed[0])
            child.metadata |= about
            export_labels(
                child,
                self._extra("related", f"{stem}.tif"),
                child.metadata["lam"],
                renumber=self._renumbers,
            )
            table = list_children(result, child, renumber=self._renumbers)
            write_csv(table, self._extra("related", f"{stem}.csv"))

    def _make_scratch(self) -> Path:
        """Make a folder that goes when this image is done, or else in the next run's sweep."""
        return self.closing.enter_context(scratch(self.job.out / ledger.FOLDER))[0]

    def run(self, source: ImageFile, heard: list[str]) -> list[str]:
        """Segment the image, write its files, and return what was remarked."""
        import pandas as pd

        job, (image, inputs, remarks) = self.job, _image(source, self.job)
        unit = job.unit if "spacing" in inputs else image.unit
        stack, frames = None, iter([_Frame((), image, inputs)])
        if job.independent_axes is not None or image.time_axis is not None:
            stack = Stack(image, job.independent_axes, inputs, kept=False)
            frames = _frames(stack)
            if job.block is None and not (job.chain and job.chain.seeds):
                share_statistics(stack, job.settings)
        clock = stack and find_clock(whereabouts(image), len(stack.shape), stack.axes)
        if job.track and stack and clock and len(stack.axes) == 1:
            prepared = (self._prepare(frame, unit) for frame in _frames(stack))
            self.tracked = TrackedFilm(prepared, job.track, clock.step, self._make_scratch())
            remarks += self.tracked.remarks
        elif job.track:
            remarks.append(NOT_TRACKED)
        remarks, tables, most = [*remarks, *heard], [], 0
        rows: list[Any] = []
        every = list(remarks)
        labels = None if stack is None else Spool(self._make_scratch(), stack.shape, stack.axes)
        names: dict[Index, dict[int, str]] = {}  # of each frame's classes, by label
        for frame in frames:
            heard.clear()
            result, lam, assumed = self._cut(frame, unit)
            regions = frame_of(result)
            cut = regions.painted(table_of_cut(result, lam, False, self._renumbers))
            table = pd.DataFrame(tabulate_frame(regions, lam, False, self._renumbers))
            names[frame.at] = dict(zip(table["label"], table.get(CLASS, ()), strict=False))
            self._keep_related(result, frame, {} if frame.at else whereabouts(image))
            said = list(dict.fromkeys([*remarks, *heard, *result.notes, *assumed]))
            every += said
            place = dict(zip(_frame_columns(len(frame.at)), frame.at, strict=True))
            time = (
                {"time": clock.at(frame.at[clock.place]), "time_unit": clock.unit} if clock else {}
            )
            rows.append(place | summary_row(table, regions.unit_name, said) | time)
            tables.append(
                pd.concat([pd.DataFrame(place, table.index), table], axis=1).assign(**time)
            )
            if regions.view.classes or regions.built.drawn:
                rows[-1] |= count_columns(summarise(regions, lam, False))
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
            classify = make_classifier(list(result.classes), names, *about[:2], about[3])
            outlines.WRITERS[suffix](
                self._extra("outlines", suffix), whole, geometry.axes, channels, classify
            )
        table = pd.concat([each for each in tables if len(each)] or tables[:1])
        if self.tracked is not None:
            table = self.tracked.finish(table, self._extra("tracks", ".csv"))
        table = with_safe_text(table)
        with replacing(ledger.table_path(job.out, self.name)) as file:
            file.write(table.to_csv(index=False, float_format="%.8g").encode())
        done: ledger.Record = {**self.record, "rows": rows, "done": True}
        ledger.write_record(job.out, self.name, done)
        return list(dict.fromkeys(every))


def _frame_columns(count: int) -> list[str]:
    return ["frame"] if count == 1 else [f"frame_{axis}" for axis in range(count)]


def _frames(stack: Stack) -> Iterator[_Frame]:
    for index in np.ndindex(*(stack.shape[axis] for axis in stack.axes)):
        yield _Frame(index, *stack.frame(index))


def segment_source(
    source: ImageFile,
    name: str,
    record: ledger.Record,
    job: BatchJob,
    blocks: InBlocks | None = None,
) -> Outcome:
    """The extras in `record` are an earlier run's, and go. A large image needs `blocks`."""
    work = _Work(name, record | {"extras": []}, job, blocks)
    try:
        for extra in record["extras"]:
            if (job.out / extra).resolve().is_relative_to(job.out):
                (job.out / extra).unlink(missing_ok=True)
        ledger.write_record(job.out, name, work.record)
        heard: list[str] = []
        with work.closing, listening(heard.append):
            return Outcome(note=" ".join(work.run(source, heard)))
    except Exception as error:  # one bad file must not stop the others
        return Outcome(str(error) or type(error).__name__, "", isinstance(error, ImageTooLarge))
