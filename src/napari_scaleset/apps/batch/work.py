"""One image of a batch, from its file to its labels, tables and pictures."""

import copy
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from tempfile import TemporaryFile
from typing import Any, NamedTuple, cast

import numpy as np

from ...images.axes import describe
from ...images.image_data import ImageData, Index
from ...images.memory import ImageTooLarge
from ...images.slicing import Stack
from ...io.atomic import scratch
from ...io.drawn import read_regions
from ...io.images import as_image, open_image, open_stored, whereabouts
from ...io.names import make_distinct
from ...io.outlines import SUFFIXES
from ...io.plates.assembly import for_channels
from ...io.tables import write_csv
from ...leaves.partition import find_leaves
from ...method.settings import Settings
from ...result.building import build_frame, build_result
from ...result.exports import export_labels, export_outlines, tabulate_export
from ...result.frames import share_statistics
from ...result.frameset import FrameSet
from ...result.result import Result, film_of, wrap
from ...result.seeds import resolve_inputs
from ...result.state import State
from ...runtime.messages import for_panel, listening, warn, word
from ..cells.relating import list_children
from . import ledger
from .discovery import ImageFile
from .job import BatchJob
from .like import Repetition, cut_at, name_channels, walk
from .overlays import write_overlay
from .spool import Spool, SpooledFilm, SpooledFrames
from .tables import join_remarks, list_image_rows
from .tracked import TrackedFilm

# Builds an image in blocks: from the image, the store's path and the options of `build`.
InBlocks = Callable[..., Result]

_MISSING = "planes are missing"  # in the remark of `missing_planes`
_NOT_TRACKED = word(
    "It has no frames that follow in time only, so it was not tracked. ",
    ("Pass --axes TYX.", 'Set "Axes" to TYX.'),
)
_AS_VOLUME = word(
    "Its pages have no named axis and were taken as a volume. ",
    ("Pass --axes ZYX to confirm that, or --axes", 'Set "Axes" to ZYX to confirm that, or to'),
    " TYX or CYX.",
)


class Outcome(NamedTuple):
    error: str = ""
    note: str = ""
    too_large: bool = False


def _open(source: ImageFile, job: BatchJob) -> tuple[ImageData, dict[str, Any], list[str]]:
    """Return the image, the inputs of its build, and remarks on how it was read."""
    lazy = True if job.track or "regions" in job.inputs else None  # read a part at a time
    if source.field:
        chosen = [step.settings.channels or () for _, step in walk(job.recipe)]
        field = for_channels(source.field, sum(chosen, ()) if all(chosen) else None)
        image, remarks = open_stored(field, job.axes, lazy, source.path)
    else:
        image, remarks = open_image(source.path, source.series, job.axes, lazy)
    inputs = name_channels(job.recipe, image, job.inputs)
    if job.track and "T" not in image.axes and job.independent_axes is None:
        image = cast(ImageData, as_image(image, image.axes.replace("Q", "T")))
    if isinstance(drawn := inputs.get("regions"), str):
        name = source.path.name.removesuffix(source.path.suffix).removesuffix(".ome")
        inputs["regions"] = read_regions(drawn.replace("{name}", name))
    if "Q" in image.axes and job.independent_axes is None and "channel_axis" not in inputs:
        image = replace(image, axes=image.axes.replace("Q", "Z"))
        remarks += [] if "spacing" in inputs else [_AS_VOLUME]
    return image, inputs, remarks


class _Work:
    """The work on one image or film. An image is a film of one frame, whose index is ()."""

    def __init__(
        self, source: ImageFile, job: BatchJob, drafts: ledger.Drafts, blocks: InBlocks | None
    ) -> None:
        self.job, self.drafts, self.blocks = job, drafts, blocks
        self.image, self.inputs, said = _open(source, job)
        self.remarks: dict[Index, list[str]] = defaultdict(list, {(): said})  # () is for all frames
        self.unit = job.unit if "spacing" in self.inputs else self.image.unit
        self.stack: Stack | None = None
        self.tracked: TrackedFilm | None = None
        self._statistics: dict[tuple, Any] = {}  # that the frames share, for each step
        if job.independent_axes is not None or self.image.time_axis is not None:
            self.stack = Stack(self.image, job.independent_axes, self.inputs, kept=False)

    def _read(self, index: Index) -> tuple[Any, dict[str, Any]]:
        return (self.image, self.inputs) if self.stack is None else self.stack.frame(index)

    def _build_in_memory(self, image: Any, settings: Settings, inputs: dict[str, Any]) -> Result:
        if self.job.block is not None:
            raise ImageTooLarge
        if self.stack is None:
            return build_result(find_leaves(image, settings, **inputs), settings)
        if "seeds" not in inputs and (settings, inputs.get("model")) not in self._statistics:
            surveyed = copy.copy(self.stack)
            surveyed.inputs = self.stack.inputs | {"model": inputs.get("model")}
            share_statistics(surveyed, settings)
            self._statistics[settings, inputs.get("model")] = surveyed.inputs.get("stats")
        stats = self._statistics.get((settings, inputs.get("model")))
        return build_frame(image, inputs | {"stats": stats}, settings, None)

    def _build(self, image: Any, settings: Settings, inputs: dict[str, Any], _: object) -> Result:
        (inputs, seeding), job = resolve_inputs(inputs), self.job
        try:
            result = self._build_in_memory(image, settings, inputs)
        except ImageTooLarge:
            if job.recipe.seeds or job.recipe.related:
                raise ValueError(
                    "Seeds and related objects do not work in blocks. Leave out block, or limit "
                    "the search with regions."
                ) from None
            if self.blocks is None:
                raise
            options = settings.as_dict() | inputs
            result = self.blocks(image, self.drafts.find_free(".zarr"), block=job.block, **options)
        result.unit = self.unit
        result.metadata |= {} if self.stack else whereabouts(image)
        if seeding is not None:
            seeding.attach(film_of(result))
        for note in result.notes:
            warn(note)
        return result

    def _repeat(self, index: Index, first_only: bool = False) -> Result:
        """Build a frame by the recipe, under the batch's own filters and scale."""
        (image, inputs), job, recipe = self._read(index), self.job, self.job.recipe
        own = {name: each for name, each in recipe.filters.items() if name not in job.filters}
        repetition = Repetition(replace(recipe, filters=own), inputs, partial(self._build, image))
        with listening(self.remarks[index].append):
            first = repetition.build_first(self.tracked.flatten(*index) if self.tracked else None)
            result = first if first_only else repetition.build()
        if not first_only if recipe.seeds else self.tracked is None:  # the last step was just built
            result.filters = {**result.filters, **job.filters}
            if job.scale:
                cut_at(result, **job.scale)
        return result

    @property
    def _renumbers(self) -> bool:
        return self.job.renumber and self.tracked is None

    def _finish_frame(self, index: Index) -> Result:
        """Build a frame, and write its overlay, and the labels and table of each related result."""
        result, suffix = self._repeat(index), "".join(f"_frame{each}" for each in index)
        film, renumber = film_of(result), self._renumbers
        stems = make_distinct([re.sub(r"\W", "_", name) for name in film.first.related], "{}_{}")
        for name, stem in zip(film.first.related, stems, strict=True):
            child = wrap(Result, cast(tuple, film.find_followed((), name))[0])
            export_labels(
                child, self.drafts.add("related", f"_{stem}{suffix}.tif"), renumber=renumber
            )
            table = list_children(result, child, renumber=renumber)
            write_csv(table, self.drafts.add("related", f"_{stem}{suffix}.csv"))
        if self.job.overlays:
            image, inputs = self._read(index)
            layout = describe(image, inputs.get("channel_axis"), result.spacing)
            path = self.drafts.add("overlays", f"{suffix}.png")
            write_overlay(path, layout.data, layout.channel_axis, result.cut())
        return result

    def _build_film(self, stack: Stack, spool: Spool) -> Result:
        film = cast(
            SpooledFilm, SpooledFilm.of(stack.shape, stack.axes, State(self.job.recipe.settings))
        )
        film.metadata, film.spooled = whereabouts(self.image), SpooledFrames(spool)
        if self.job.track and film.clock and len(film.axes) == 1:
            firsts = SpooledFrames(spool)
            for index in film.list_indices():
                firsts.add(index, film_of(self._repeat(index, first_only=True)).first)
            self.tracked = TrackedFilm(firsts, self.job.track)
        for index in film.list_indices():
            film.spooled.add(index, film_of(self._finish_frame(index)).first)
        return wrap(FrameSet, film)

    def run(self, spool: Spool) -> list[ledger.Row]:
        """Segment the image, draft its files, and return its rows for the table of images."""
        result = (
            self._finish_frame(()) if self.stack is None else self._build_film(self.stack, spool)
        )
        job, drafts, renumber = self.job, self.drafts, self._renumbers
        if job.track and self.tracked is None:
            warn(_NOT_TRACKED)
        export_labels(result, drafts.labels, renumber=renumber)
        if job.outlines:
            export_outlines(
                result, drafts.add("outlines", SUFFIXES[job.outlines]), renumber=renumber
            )
        if job.recipe.taught:
            with listening(lambda note: None):  # each frame has its own note already
                export_labels(result, drafts.add("classes", ".tif"), classes=True)
        objects = table = tabulate_export(result, renumber=renumber, edited=False)
        if self.tracked is not None and (clock := film_of(result).clock):
            objects, tracks = self.tracked.tabulate(table, clock)
            write_csv(tracks, drafts.add("tracks", ".csv"))
        write_csv(objects, drafts.table)
        rows = list_image_rows(table, result.summary(), self.remarks)
        if not any(_MISSING in each for each in self.remarks[()]):
            return rows
        frames = zip(result.indices(), rows, strict=True)  # one that was never taken has no count
        return [row for at, row in frames if self.stack is None or np.any(self._read(at)[0])]


def segment_source(
    source: ImageFile,
    name: str,
    record: ledger.Record,
    job: BatchJob,
    blocks: InBlocks | None = None,
) -> Outcome:
    """Segment an image, and only then replace its earlier results. A large one needs `blocks`."""
    try:
        with scratch(job.out / ledger.FOLDER) as (folder, _), TemporaryFile(dir=folder) as file:
            work = _Work(source, job, drafts := ledger.Drafts(job.out, name, folder), blocks)
            with listening(work.remarks[()].append):
                rows = work.run(Spool(file))
            drafts.commit(record, rows)
        return Outcome(note=join_remarks(*work.remarks.values()))
    except Exception as error:  # one bad file must not stop the others
        said = word((str(error) or type(error).__name__, for_panel(error)))
        return Outcome(said, "", isinstance(error, ImageTooLarge))
