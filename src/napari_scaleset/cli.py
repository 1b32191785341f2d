"""The `napari-scaleset` command."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from .method.settings import OPTIONS, Option, Settings, parse_option

_NOT_GIVEN = argparse.SUPPRESS


def _reader(parse: Callable[[str], object]) -> Callable[[str], object]:
    def read(text: str) -> object:
        try:
            return parse(text)
        except (ValueError, OSError) as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def _filter(text: str) -> object:
    from .result.filters import parse_filter

    return parse_filter(text)


def _model(path: str) -> object:
    from .apps.nuclei.detector.model import Model

    return Model.load(path)


def _series(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _add_option(add: Callable[..., object], name: str, option: Option) -> None:
    flag, default = f"--{name.replace('_', '-')}", getattr(Settings, name)
    note = "" if default is None or option.kind == "flag" else f" Default: {default}."
    details: dict[str, Any] = {"help": (option.help + note).replace("%", "%%")}
    if option.kind == "flag":
        details["action"] = argparse.BooleanOptionalAction
    elif option.kind == "choice":
        details["choices"] = list(option.choices)
    else:
        details |= {
            "type": _reader(partial(parse_option, name)),
            "metavar": "A,B,..." if option.kind in ("numbers", "names") else "N",
        }
    add(flag, **details)


def _add_files(add: Callable[..., object]) -> None:
    add("inputs", nargs="+", metavar="FILES_OR_FOLDER")
    add("--out", required=True, metavar="DIR", help="the folder for the results")
    add("--recursive", action="store_true", help="search subfolders, and mirror them in DIR")
    add("--pattern", metavar="TEXT", help="a plate's naming, as in '{well}_f{field}_{channel}.tif'")
    add("--dry-run", action="store_true", help="only say how the files are grouped into fields")
    add("--series", type=_series, metavar="N", help="only this image of each file, from 0")
    add("--like", metavar="FILE", help="repeat a .scaleset: its seeds, settings, children, classes")
    add("--regions", metavar="FILE", help="ROIs or GeoJSON to search in, as in 'rois/{name}.zip'")
    add("--model", type=_reader(_model), metavar="FILE", help="a taught model, or a taught result")
    add("--overwrite", action="store_true", help="replace results of other settings")
    add("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    add("--workers", type=int, metavar="N", help="files at once on this machine")
    add("--block", type=int, metavar="N", help="build in blocks of this side, even if it would fit")


def _add_outputs(add: Callable[..., object]) -> None:
    add(
        "--filter",
        dest="filters",
        action="append",
        type=_reader(_filter),
        metavar="COLUMN=LOW:HIGH",
        help="keep only objects in this range, as in size=50:400 or size=50: (repeatable)",
    )
    add(
        "--drop-border",
        dest="filters",
        action="append_const",
        const={"on_border": False},
        help="drop objects that touch the image's border",
    )
    add("--renumber", action="store_true", help="number each image's labels from 1 to n")
    add("--overlays", action="store_true", help="write a small picture of each, with its outlines")
    add(
        "--outlines", choices=["imagej", "geojson"], help="write ImageJ ROIs, or GeoJSON for QuPath"
    )
    add(
        "--heat-map",
        dest="heat_maps",
        action="append",
        metavar="COLUMN",
        help="draw this column of wells.csv as the plate, besides the count (repeatable)",
    )


def _add_tracking(add: Callable[..., object]) -> None:
    add("--track", action="store_true", help="follow the objects of each film through time")
    add("--max-distance", type=float, metavar="D", help="the longest step, in the film's unit")
    add("--max-gap", type=int, metavar="N", help="the most frames in which an object goes unseen")
    add("--no-divisions", dest="divisions", action="store_false", help="objects never divide")
    add("--min-length", type=int, metavar="N", help="drop tracks that span fewer frames")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="napari-scaleset", description="Scale set segmentation.")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="open napari on a segmented sample")
    demo.add_argument("--out", default="scaleset-demo", help="where results go without a display")
    ahead = commands.add_parser("compile", help="compile every kernel now, so that no build waits")
    ahead.add_argument("--workers", type=int, metavar="N", help="by default one for each core")
    batch = commands.add_parser(
        "segment",
        help="segment files or folders",
        description="Write labels for each image or field, and tables of all. A rerun resumes.",
        argument_default=_NOT_GIVEN,
    )
    _add_files(batch.add_argument)
    _add_outputs(batch.add_argument_group("what is kept and written").add_argument)
    _add_tracking(batch.add_argument_group("tracking").add_argument)
    scale = batch.add_argument_group("scale (by default, each image's first cut)")
    scale = scale.add_mutually_exclusive_group()
    scale.add_argument("--lam", "--lambda", type=float, help="lambda itself")
    scale.add_argument("--x", type=float, help="as a fraction of each image's largest lambda")
    scale.add_argument("--n-regions", type=int, metavar="N", help="the cut nearest this count")
    scale.add_argument("--relative", type=float, help="as a multiple of D(image) / C(image)")
    axes = batch.add_argument_group("axes (by default, from each file)")
    axes.add_argument("--axes", metavar="LETTERS", help="what each axis is, such as ZYX or TCYX")
    axes.add_argument("--channel-axis", type=int, metavar="AXIS")
    axes.add_argument("--independent-axes", type=int, nargs="+", metavar="AXIS", help="of frames")
    axes.add_argument("--spacing", type=float, nargs="+", metavar="STEP", help="[Z] Y X")
    axes.add_argument("--unit", help="of --spacing, such as um")
    options = batch.add_argument_group("build options")
    for name, option in OPTIONS.items():
        _add_option(options.add_argument, name, option)
    return parser


def _preview(arguments: dict[str, Any]) -> int:
    from .apps.batch.preview import describe_grouping, preview

    how = arguments.get("recursive", False), arguments.get("pattern")
    print(describe_grouping(preview(arguments["inputs"], arguments["out"], *how)))
    return 0


def _segment(arguments: dict[str, Any]) -> int:
    from tqdm import tqdm

    from .apps.batch.api import segment_files

    arguments["filters"] = {k: v for each in arguments.get("filters", ()) for k, v in each.items()}
    names = ("max_distance", "max_gap", "divisions", "min_length")
    if limits := {name: arguments.pop(name) for name in names if name in arguments}:
        if "track" not in arguments:
            raise ValueError("The options of tracking need --track.")
        arguments["track"] = limits
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc="Segmenting", bar_format=layout, delay=0.2) as bar:

        def advance(fraction: float, message: str) -> None:
            bar.update(fraction - bar.n)

        report = segment_files(progress=advance, **arguments)
    for source, note in report.notes.items():
        print(f"{source}: {note}", file=sys.stderr)
    for source, error in report.failed.items():
        print(f"Failed: {source}: {error}", file=sys.stderr)
    for source, why in report.left_out.items():
        print(f"Left out: {source}: {why}", file=sys.stderr)
    kinds = Counter(source.suffix.lower().partition("#")[0] for source in report.written)
    if kinds:
        print("Segmented", ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items())))
    print(report)
    return 1 if report.failed or report.left_out or report.outdated else 0


def _compile(workers: int | None) -> int:
    from tqdm import tqdm

    from .result.compiling import Compiler
    from .runtime.cache import find_folder
    from .runtime.threads import count_cores

    if (folder := find_folder("")) is None:
        raise OSError("No cache folder can be written. Name one in NUMBA_CACHE_DIR.")
    if workers is not None and workers < 1:
        raise ValueError(f"--workers must be 1 or more, not {workers}.")
    compiler = Compiler(Settings(), workers or count_cores(), polite=False)
    with tqdm(total=compiler.total, desc="Compiling", miniters=1) as bar:
        while compiler.running:
            time.sleep(0.1)
            bar.update(len(compiler.finished) - bar.n)
    for error in compiler.errors:
        print(f"Failed: {error}", file=sys.stderr)
    if not compiler.errors:
        print(f"Every kernel is in {folder.parent}.")
    return int(bool(compiler.errors))


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0, or 1 if some image or table is missing, or 2 if nothing could be done."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # λ, or an accent, on a console that lacks it
            stream.reconfigure(errors="backslashreplace")
    arguments = vars(_parser().parse_args(argv))
    try:
        if (command := arguments.pop("command")) == "compile":
            return _compile(arguments["workers"])
        if command == "demo":
            from .demo import demo

            return demo(arguments["out"])
        return _preview(arguments) if arguments.pop("dry_run", False) else _segment(arguments)
    except (ValueError, OSError, ImportError) as error:
        print(f"napari-scaleset: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Run the same command to resume.", file=sys.stderr)
        return 130
