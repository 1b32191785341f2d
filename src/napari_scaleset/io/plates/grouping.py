"""Sorting a plate's files into fields, by their names and index alone."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ..readers import SUFFIXES
from ..wells import natural_key, well_position
from .indexes import YOKOGAWA, index_for, is_index
from .names import YOKOGAWA_CORRECTION, Plane, Plate, export_files, recognise
from .patterns import Pattern


@dataclass(frozen=True)
class Extent:
    """The channels, slices and times that any field of a plate has."""

    channels: tuple[str, ...]
    slices: tuple[int, ...]
    times: tuple[tuple[int, ...], ...]
    flat: frozenset[str]  # the channels that are recorded in one slice only


@dataclass(frozen=True, eq=False)
class Field:
    """The files of one position in a well."""

    planes: tuple[Plane, ...]
    extent: Extent

    @property
    def plate(self) -> Plate:
        return self.planes[0].plate

    @property
    def well(self) -> str:
        return self.planes[0].address.well

    @property
    def site(self) -> str:
        return self.planes[0].address.field

    @property
    def name(self) -> str:
        return "_".join(filter(None, [self.plate.name, self.well, f"f{self.site}"]))

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(plane.path for plane in self.planes)

    def check(self) -> None:
        """Refuse a field whose channels would be mistaken for one another."""
        places: dict[object, Path] = {}
        for plane in self.planes:
            other = places.setdefault(plane.address._replace(action=""), plane.path)
            if other != plane.path:
                raise ValueError(
                    f"{other.name} and {plane.path.name} both claim one plane of {self.name}. "
                    "Move one away, or give a pattern (--pattern) that tells them apart."
                )
        present = {plane.address.channel for plane in self.planes}
        if missing := [each for each in self.extent.channels if each not in present]:
            raise ValueError(
                f"{self.name} has no file for channel {', '.join(missing)}, which other fields "
                "have. Restore it, or segment the files with other channels in a run of their own."
            )


@dataclass
class Grouping:
    fields: list[Field] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)  # images that belong to no plate
    unused: list[Path] = field(default_factory=list)  # thumbnails, projections, corrections


def _by_action(planes: list[Plane]) -> list[Plane]:
    """Make two channels of one that a field records twice, as with two exposures."""
    actions = defaultdict(set)
    for plane in planes:
        actions[plane.address[:3]].add(plane.address.action)
    twice = {channel for (*_, channel), each in actions.items() if len(each) > 1}
    return [
        plane._replace(address=at._replace(channel=f"{at.channel}.{at.action}"))
        if (at := plane.address).channel in twice
        else plane
        for plane in planes
    ]


def _fields_of(planes: list[Plane]) -> list[Field]:
    """Sort the files of one plate. A projection is left out if its slices are there."""
    stacked = {plane.address[:3] for plane in planes if plane.address.z is not None}
    planes = [e for e in planes if e.address.z is not None or e.address[:3] not in stacked]
    planes = sorted(
        _by_action(planes),
        key=lambda e: (natural_key(e.address.channel), e.address.t, e.address.z or 0, e.path),
    )
    fields, slices = defaultdict(list), defaultdict(set)
    for plane in planes:
        fields[plane.address[:2]].append(plane)
        slices[plane.address.channel].add(plane.address.z or 0)
    flat = frozenset(channel for channel, each in slices.items() if len(each) == 1)
    depths = {z for channel, each in slices.items() if channel not in flat for z in each}
    times = {plane.address.t for plane in planes}
    extent = Extent(tuple(slices), tuple(sorted(depths)), tuple(sorted(times)), flat)
    order = sorted(fields, key=lambda e: (well_position(e[0]) or (), *map(natural_key, e)))
    return [Field(tuple(fields[key]), extent) for key in order]


def group(paths: Sequence[Path], pattern: Pattern | None = None) -> Grouping:
    """Sort image files into fields, by a pattern or else as their makers name them."""
    index_of = cache(index_for)
    known = {path: plane for path in paths if (plane := recognise(path, index_of(path.parent)))}
    yokogawa = {path.parent for path, plane in known.items() if plane.plate.naming == YOKOGAWA}
    accessories = {
        path
        for path in paths
        if (path in known and known[path].is_thumbnail)
        or (path not in known and path.parent in yokogawa and YOKOGAWA_CORRECTION.match(path.name))
    }
    paths, given = [path for path in paths if path not in accessories], paths
    placed = known if pattern is None else pattern.place(paths)
    plates = defaultdict(list)
    for path in filter(placed.__contains__, paths):
        plane = placed[path]
        if pattern is not None and path in known and known[path].index_file:  # for its voxel size
            plane = plane._replace(entry=known[path].entry, index_file=known[path].index_file)
        plates[plane.plate].append(plane)
    fields = [each for plate in sorted(plates) for each in _fields_of(plates[plate])]
    others = [path for path in paths if path not in placed]
    used = {*others, *(path for each in fields for path in each.files)}
    return Grouping(fields, others, [path for path in given if path not in used])


def absent_files(fields: Iterable[Field], present: Iterable[Path]) -> dict[Path, list[str]]:
    """Return, for each index of these fields, the files that it lists and that are not present."""
    folders = {plane.index_file: plane.path.parent for each in fields for plane in each.planes}
    names = defaultdict(set)
    index_of = cache(index_for)
    for path in present:
        if index := index_of(path.parent):
            names[index.path].add(path.name.lower())
    indexes = filter(None, map(index_of, folders.values()))
    absent = {index.path: sorted(index.files.keys() - names[index.path]) for index in indexes}
    return {path: each for path, each in absent.items() if each}


def fields_in(path: Path, pattern: Pattern | None = None) -> list[Field]:
    """List the fields of the export in a folder, or beside an index file."""
    folder = path.absolute().parent if is_index(path) else path.absolute()
    files = export_files(folder, pattern.depth if pattern else 0)
    return group([e for e in files if e.name.lower().endswith(SUFFIXES)], pattern).fields


def field_around(path: Path) -> Field | None:
    """Find the field that a file of a known maker is a part of."""
    path = path.absolute()
    if (plane := recognise(path, index_for(path.parent))) is None:
        return None
    fields = fields_in(plane.plate.folder)
    if not any(path in each.files for each in fields):  # it lies in a folder for its well
        fields = fields_in(path.parent)
    return next((each for each in fields if path in each.files), None)
