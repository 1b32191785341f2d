"""Learning puts the detection of a taught model in place of a frame's earlier one."""

from dataclasses import dataclass
from typing import Any, Self

from ...images.image_data import Index
from ...io.container import Container, Draft, require
from ..detection import Detection
from ..history import Action, Target
from .calls import Call


@dataclass(frozen=True, eq=False)
class Learning(Action):
    kind = "learning"
    call: Call
    detection: Detection

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        return self.call._asdict() | self.detection.pack(draft, folder)

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: Target
    ) -> Self:
        require(entry["candidates"], "candidates")
        return cls(frame, Call.unpack(entry), Detection.unpack(entry, file, folder, on[1]))
