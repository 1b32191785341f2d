"""A user's own naming of a plate's files, such as ``{well}_f{field}_{channel}.tif``."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ..readers import SUFFIXES
from ..wells import standard_well, well_name
from .indexes import Address, Entry
from .names import STAMP, Plane, Plate, plate_folder, read_time

EXAMPLE = "{well}_f{field}_{channel}.tif"
_TEXT, _NUMBER = r"[^/]+?", r"\d+"
_PARTS = {
    "plate": _TEXT,
    "well": r"[A-Z]{1,2}[-_ ]?\d{1,3}|r\d+c\d+",
    "row": r"[A-Z]{1,2}|\d+",
    "column": _NUMBER,
    "field": _NUMBER,
    "channel": _TEXT,
    "z": rf"-?{_NUMBER}",
    "t": f"{STAMP}|{_NUMBER}",
}
_SYNONYMS = {
    **{"col": "column", "site": "field", "position": "field", "c": "channel", "ch": "channel"},
    **{"plane": "z", "slice": "z", "time": "t", "timepoint": "t", "frame": "t"},
}
_TOKEN = re.compile(r"\{([^{}]*)\}|(.)", re.DOTALL)


def _normal(text: str) -> str:
    return unicodedata.normalize("NFC", text)


class Pattern:
    """A pattern describes the end of a path, in any case. A * stands for text to ignore."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise ValueError(f"pattern must be text such as {EXAMPLE!r}, not {text!r}.")
        text = _normal(text).strip().strip("\"'‘’“”\ufeff").strip()
        self.text = text.replace("\\", "/").removeprefix("./").lstrip("/")
        self.depth = self.text.count("/")
        names = [self._name(part) for part, plain in _TOKEN.findall(self.text) if not plain]
        if not names or {"{", "}"} & {plain for _, plain in _TOKEN.findall(self.text)}:
            raise ValueError(
                f"The pattern {text!r} must name its parts in pairs of braces, as in {EXAMPLE!r}."
            )
        if ("row" in names) != ("column" in names):
            raise ValueError(
                f"The pattern {text!r} needs both {{row}} and {{column}}, or {{well}}."
            )

    def _name(self, part: str) -> str:
        name = part.partition(":")[0].strip().lower()  # a format such as {field:03d} is harmless
        if (name := _SYNONYMS.get(name, name)) not in _PARTS:
            known = ", ".join(f"{{{each}}}" for each in _PARTS)
            raise ValueError(
                f"The pattern {self.text!r} has an unknown part {{{part}}}. Use {known}, and * "
                "for text to ignore."
            )
        return name

    def _regex(self, parts: dict[str, str]) -> re.Pattern[str]:
        suffix = next((e for e in SUFFIXES if self.text.lower().endswith(e)), "")
        pieces, seen = [], set()
        for part, plain in _TOKEN.findall(self.text[: len(self.text) - len(suffix)]):
            if plain:
                pieces.append({"*": "[^/]*?", "?": "[^/]"}.get(plain) or re.escape(plain))
            elif (name := self._name(part)) in seen:
                pieces.append(f"(?P={name})")
            else:
                seen.add(name)
                pieces.append(f"(?P<{name}>{parts[name]})")
        endings = (
            (".tif", ".tiff") if suffix.startswith(".tif") else [suffix] if suffix else SUFFIXES
        )
        ending = "|".join(map(re.escape, endings)) + "|" * self.text.endswith("*")
        return re.compile(f"{''.join(pieces)}(?:{ending})", re.IGNORECASE)

    def place(self, paths: Sequence[Path]) -> dict[Path, Plane]:
        """Place the files that match. Wells and fields may be any text, if none are as usual."""
        ends = {path: _normal("/".join(path.parts[-1 - self.depth :])) for path in paths}
        for well, site in itertools.product((_PARTS["well"], _TEXT), (_NUMBER, _TEXT)):
            regex = self._regex(_PARTS | {"well": well, "field": site})
            matches = {path: m for path, end in ends.items() if (m := regex.fullmatch(end))}
            if matches:
                return {path: self._plane(path, m.groupdict()) for path, m in matches.items()}
        return {}

    def _plane(self, path: Path, parts: dict[str, str]) -> Plane:
        row, column = parts.get("row", ""), parts.get("column", "")
        well = well_name(int(row), int(column)) if row.isdecimal() else row + column
        well = standard_well(parts.get("well", well))
        site, channel = parts.get("field", "1"), parts.get("channel", "")
        t, seconds = read_time(parts.get("t", "0"))
        address = Address(
            well,
            str(int(site)) if site.isdecimal() else site,
            str(int(channel)) if channel.isdecimal() else channel.casefold(),
            int(parts["z"]) if "z" in parts else None,
            t,
        )
        plate = Plate(
            plate_folder(path.parents[self.depth], well), parts.get("plate", ""), self.text
        )
        name = None if channel.isdecimal() else channel
        return Plane(path, plate, address, Entry(channel_name=name, time=seconds))
