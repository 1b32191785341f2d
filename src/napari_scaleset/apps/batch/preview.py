"""How a batch would group its files, in words, before it runs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...io.atomic import PathLike
from ...io.plates.assembly import assemble
from ...io.plates.grouping import Field
from ...io.presentation import known_steps
from ...io.units import short_name
from ...runtime.messages import counted, word
from .discovery import Found, find_files
from .ledger import Ledger

_MOST_LISTED, _LONG_NAME = 3, 24


def preview(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike | None,
    recursive: bool,
    pattern: str | None,
) -> Found:
    """Group the files as a batch into `out` would, and write nothing."""
    return find_files(
        inputs, recursive, pattern, Ledger(Path(out).expanduser().resolve()) if out else None
    )


def _listed(paths: Sequence[Path]) -> str:
    """Name the first few files, as far as a line or two holds them."""
    count = 1 if len(paths[0].name) > _LONG_NAME else _MOST_LISTED
    return ", ".join(path.name for path in paths[:count]) + ", …" * (len(paths) > count)


def _describe_plate(fields: list[Field]) -> list[str]:
    plate, extent = fields[0].plate, fields[0].extent
    files, wells = sum(len(e.planes) for e in fields), {e.well for e in fields} - {""}
    within = f" in {counted(len(wells), 'well')}" if wells else ""
    lines = [
        f"{plate.name or plate.folder.name} ({plate.naming}): {counted(files, 'file')} as "
        f"{counted(len(fields), 'field')}{within}."
    ]
    whole, faults = [], []
    for each in fields:
        try:
            each.check()
            whole.append(each)
        except ValueError as error:
            faults.append(str(error))
    try:
        stored = assemble((whole or fields)[0])
    except (ValueError, OSError, ImportError) as error:
        return [*lines, str(error)]
    sizes, steps = dict(zip(stored.axes, stored.shape, strict=True)), known_steps(stored)
    names = [name or str(number) for number, name in enumerate(stored.channel_names)]
    facts = [counted(sizes.get("C", len(extent.channels)), "channel")]
    facts[0] += f" ({', '.join(names)})" * any(stored.channel_names)
    facts += [
        counted(sizes[a], n) for a, n in (("Z", "slice"), ("T", "time")) if sizes.get(a, 1) > 1
    ]
    voxel = " × ".join(f"{steps[a]:.4g}" for a in "ZYX" if a in steps and sizes.get(a, 1) > 1)
    unit = short_name(stored.unit or "").replace("micron", "µm")
    facts.append(f"pixels of {voxel} {unit}".strip() if "X" in steps else "no pixel size")
    lines.append(f"{stored.name} has {', '.join(facts)}.")
    lines.append(f"Its files: {_listed(whole[0].files)}")
    return lines + [f"{counted(len(faults), 'field')} will fail. {e}" for e in faults[:1]]


def describe_grouping(found: Found) -> str:
    """Say what will be segmented. Of each plate, the headers of one field are read."""
    grouping, plates = found.grouping, defaultdict(list)
    for each in grouping.fields:
        plates[each.plate].append(each)
    lines = [line for own in [*plates.values()][:_MOST_LISTED] for line in _describe_plate(own)]
    if len(plates) > _MOST_LISTED:
        lines.append(f"And {counted(len(plates) - _MOST_LISTED, 'more plate')}.")
    for words, paths in (
        ("Each segmented alone", grouping.others),
        ("Not used, as thumbnails, projections or corrections", grouping.unused),
        ("Left out", list(found.left_out)),
    ):
        if paths:
            lines.append(f"{words}: {counted(len(paths), 'file')} ({_listed(paths)}).")
    notes = [word(f"\n{path.name}: ", note) for path, note in found.notes.items()]
    return word("\n".join(lines), *notes[:_MOST_LISTED])
