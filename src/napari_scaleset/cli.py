"""The `napari-scaleset` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from .core.settings import OPTIONS, Option, Settings, parse_option

_NOT_GIVEN = argparse.SUPPRESS


def _reader(name: str) -> Any:
    def read(text: str) -> Any:
        try:
            return parse_option(name, text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def _add_option(group: Any, name: str, option: Option) -> None:
    flag, default = f"--{name.replace('_', '-')}", getattr(Settings, name)
    note = "" if default is None or option.kind == "flag" else f" Default: {default}."
    details: dict[str, Any] = {"help": (option.help + note).replace("%", "%%")}
    if option.kind == "flag":
        details["action"] = argparse.BooleanOptionalAction
    elif option.kind == "choice":
        details["choices"] = list(option.choices)
    else:
        details |= {
            "type": _reader(name),
            "metavar": "A,B,..." if option.kind == "numbers" else "N",
        }
    group.add_argument(flag, **details)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="napari-scaleset", description="Scale set segmentation.")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="open napari on a segmented sample")
    demo.add_argument("--out", default="scaleset-demo", help="where results go without a display")
    batch = commands.add_parser(
        "segment",
        help="segment files or folders",
        description="Write a label TIFF for each image, and regions.csv. A rerun resumes.",
        argument_default=_NOT_GIVEN,
    )
    batch.add_argument("inputs", nargs="+", metavar="FILES_OR_FOLDER")
    batch.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    batch.add_argument("--like", metavar="FILE", help="take settings and scale from a .scaleset")
    batch.add_argument("--overwrite", action="store_true", help="replace results of other settings")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    batch.add_argument("--workers", type=int, metavar="N", help="files at once on this machine")
    scale = batch.add_argument_group("scale (by default, each image's first cut)")
    scale = scale.add_mutually_exclusive_group()
    scale.add_argument("--lam", "--lambda", type=float, help="lambda itself")
    scale.add_argument("--x", type=float, help="as a fraction of each image's largest lambda")
    scale.add_argument("--n-regions", type=int, metavar="N", help="the cut nearest this count")
    scale.add_argument("--relative", type=float, help="as a multiple of D(image) / C(image)")
    axes = batch.add_argument_group("axes (by default, from each file)")
    axes.add_argument("--channel-axis", type=int, metavar="AXIS")
    axes.add_argument("--independent-axes", type=int, nargs="+", metavar="AXIS", help="of frames")
    axes.add_argument("--spacing", type=float, nargs="+", metavar="STEP", help="[Z] Y X")
    options = batch.add_argument_group("build options")
    for name, option in OPTIONS.items():
        _add_option(options, name, option)
    return parser


def _segment(arguments: dict[str, Any]) -> int:
    from tqdm import tqdm

    from .distributed.batch import segment_files

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc="Segmenting", bar_format=layout, delay=0.2) as bar:

        def advance(fraction: float, message: str) -> None:
            bar.update(fraction - bar.n)

        report = segment_files(progress=advance, **arguments)
    for source, note in report.notes.items():
        print(f"{source}: {note} Pass --spacing or --independent-axes.", file=sys.stderr)
    for source, error in report.failed.items():
        print(f"Failed: {source}: {error}", file=sys.stderr)
    print(report)
    return 1 if report.failed else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if some file failed, or 2 if nothing could be done."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # λ, or an accent, on a console that lacks it
            stream.reconfigure(errors="backslashreplace")
    arguments = vars(_parser().parse_args(argv))
    try:
        if arguments.pop("command") == "demo":
            from .demo import demo

            return demo(arguments["out"])
        return _segment(arguments)
    except (ValueError, OSError, ImportError) as error:
        print(f"napari-scaleset: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Run the same command to resume.", file=sys.stderr)
        return 130
