"""The fields of a plate, as told by its files' names and its index alone."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ..readers import SUFFIXES
from ..wells import natural_key, well_position
from .indexes import YOKOGAWA, file_key, index_for, is_index
from .names import YOKOGAWA_CORRECTION, Plane, Plate, export_files, place_frames, recognise
from .patterns import Pattern


@dataclass(frozen=True)
class Extent:
    """The channels, slices and times that any field of a plate, or of its timeline, has."""

    channels: tuple[str, ...]
    slices: tuple[int, ...]
    times: tuple[tuple[int, ...], ...]
    flat: frozenset[str]  # the channels that are recorded in one slice only
    remarks: tuple[str, ...] = ()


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
        return "_".join(filter(None, [self.plate.name, self.well, self.site and f"f{self.site}"]))

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(plane.path for plane in self.planes)

    def check(self) -> None:
        """Refuse a field whose channels would be mistaken for one another."""
        places: dict[object, Path] = {}
        for plane in self.planes:
            other = places.setdefault(plane.address._replace(action="", timeline=""), plane.path)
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


def _measure_extent(planes: list[Plane], channels: set[str]) -> Extent:
    """Measure the files of some timelines, whose whole plate has these channels."""
    slices = defaultdict(set)
    for plane in planes:
        slices[plane.address.channel].add(plane.address.z or 0)
    flat = frozenset(channel for channel, each in slices.items() if len(each) == 1)
    depths = {z for channel, each in slices.items() if channel not in flat for z in each}
    times = {plane.address.t for plane in planes}
    fewer = "Its timeline lacks some channels of its plate, so choose channels by name, not number."
    remarks = (fewer,) * (slices.keys() != channels)
    return Extent(tuple(slices), tuple(sorted(depths)), tuple(sorted(times)), flat, remarks)


def _fields_of(planes: list[Plane]) -> list[Field]:
    """Sort the files of one plate. A projection is left out if its slices are there."""
    stacked = {plane.address[:3] for plane in planes if plane.address.z is not None}
    planes = [e for e in planes if e.address.z is not None or e.address[:3] not in stacked]
    planes = sorted(
        _by_action(planes),
        key=lambda e: (natural_key(e.address.channel), e.address.t, e.address.z or 0, e.path),
    )
    fields, channels = defaultdict(list), {plane.address.channel for plane in planes}
    for plane in planes:
        fields[plane.address[:2]].append(plane)

    @cache
    def extent(timelines: frozenset[str]) -> Extent:
        return _measure_extent([e for e in planes if e.address.timeline in timelines], channels)

    order = sorted(fields, key=lambda e: (well_position(e[0]) or (), *map(natural_key, e)))
    return [
        Field(tuple(own), extent(frozenset(plane.address.timeline for plane in own)))
        for own in map(fields.__getitem__, order)
    ]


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
            names[index.path].add(file_key(path.name))
    indexes = filter(None, map(index_of, folders.values()))
    absent = {index.path: sorted(index.files.keys() - names[index.path]) for index in indexes}
    return {path: each for path, each in absent.items() if each}


def fields_in(path: Path, pattern: Pattern | None = None) -> list[Field]:
    """List the fields of the export in a folder or beside an index file, or else its film."""
    folder = path.absolute().parent if is_index(path) else path.absolute()
    files = export_files(folder, pattern.depth if pattern else 0)
    found = group([e for e in files if e.name.lower().endswith(SUFFIXES)], pattern)
    return found.fields if found.fields or pattern else _fields_of(place_frames(found.others))


def field_around(path: Path) -> Field | None:
    """Find the field that a file is a part of. That of no known maker must be named as a frame."""
    path = path.absolute()
    plane = recognise(path, index_for(path.parent))
    for folder in dict.fromkeys([plane.plate.folder if plane else path.parent, path.parent]):
        for each in fields_in(folder):  # the second is a folder for its well
            if path in each.files and not each.planes[0].entry.doubt:
                return each
    return None
