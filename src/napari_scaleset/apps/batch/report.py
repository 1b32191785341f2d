"""What a batch did, and the tables and pictures with which it ends."""

from dataclasses import dataclass, field
from pathlib import Path

from ...io.tables import read_csv
from ...runtime.messages import word
from . import ledger, resuming, tables
from .discovery import HEAT_MAPS
from .job import BatchJob
from .wells import draw_heat_maps


@dataclass
class BatchReport:
    """What `segment_files` did.

    Each dictionary is keyed by the input's path. Series after a file's first have their number
    after it, as in ``plate.nd2#1``. A field of several files goes by its first.

    Attributes
    ----------
    table, summary : Path
        The table of all regions, and that with one row for each image or frame.
    wells : Path or None
        For a plate, the table with one row for each well.
    heat_maps : list of Path
        For a plate, its pictures.
    outdated : list of Path
        Tables that another program kept from being replaced. `notes` says where their rows are.
    written, skipped : dict
        The labels that this run made, and those that an earlier one had made.
    failed, left_out : dict
        Why an image could not be segmented, or was not taken from its folder.
    notes : dict
        Warnings about an image that was segmented, and about folders, indexes and tables.

    Examples
    --------
    >>> print(BatchReport(Path("regions.csv"), failed={Path("a.tif"): "It is cut short."}))
    0 written, 0 already done, 1 failed. Table: regions.csv
    """

    table: Path
    written: dict[Path, Path] = field(default_factory=dict)
    skipped: dict[Path, Path] = field(default_factory=dict)
    failed: dict[Path, str] = field(default_factory=dict)
    notes: dict[Path, str] = field(default_factory=dict)
    left_out: dict[Path, str] = field(default_factory=dict)
    summary: Path | None = None
    wells: Path | None = None
    heat_maps: list[Path] = field(default_factory=list)
    outdated: list[Path] = field(default_factory=list)

    def __str__(self) -> str:
        counts = len(self.written), len(self.skipped), len(self.failed)
        rest = f", {len(self.left_out)} left out" if self.left_out else ""
        rest += f", {len(self.outdated)} table(s) not replaced" if self.outdated else ""
        return "{} written, {} already done, {} failed{}. Table: {}".format(
            *counts, rest, self.table
        )


def add_tables(
    book: ledger.Ledger, job: BatchJob, unreadable: set[str], report: BatchReport
) -> list[str]:
    """Write the tables of all that is done in the folder. Returns warnings for the caller."""
    finished = [
        name
        for name in book.list_outputs(job, matching=True)
        if book.records[name].get("done") and book.records[name]["source"] not in unreadable
    ]
    written = tables.write_tables(book, finished)
    report.table, report.summary = written["regions"][0], written["images"][0]
    report.wells = written["wells"][0] if "wells" in written else None
    for path, outdated in written.values():
        if outdated:
            spare = f"Its new rows are in {path.name}. " if path != outdated else ""
            report.outdated.append(outdated)
            report.notes[outdated] = (
                f"It could not be replaced, and is out of date. {spare}All results are kept: "
                "close it in any other program, or make room on the disk, and run again."
            )
    remarks = []
    if lost := resuming.lost(book, finished):
        remarks.append(
            f"The tables hold {len(lost)} result(s) whose images are no longer where they were, "
            f"such as {lost[0]}. To drop one, delete its labels and run again."
        )
    if copies := resuming.copies(book, finished):
        remarks.append(
            f"{len(copies)} image(s) seem to be in the tables twice, from copies in two folders, "
            f"such as those of {' and '.join(copies[0])}."
        )
    if remarks:
        report.notes[job.out] = " ".join(remarks)
    said = [f"{path}: {report.notes[path]}" for path in report.outdated]
    if left := book.list_outputs(job, matching=False):
        said.append(
            f"{len(left)} result(s) made with other settings remain in {job.out}, such as "
            f"{left[0]}. They are not in the table."
        )
    return said


def add_heat_maps(out: Path, columns: list[str], report: BatchReport) -> None:
    """Draw a plate's heat maps, or note why one that was asked for is not drawn."""
    if report.wells and report.wells not in report.outdated:
        try:
            report.heat_maps = draw_heat_maps(out, read_csv(report.wells), columns)
        except (ValueError, OSError) as error:
            report.notes[out / HEAT_MAPS] = str(error)
            return
    if columns and not report.heat_maps:
        report.notes[out / HEAT_MAPS] = word(
            "No heat map is drawn, as no image has a well such as B02. Give ",
            ("a pattern (--pattern)", 'a "Naming"'),
            " that finds the wells in the files' names.",
        )
