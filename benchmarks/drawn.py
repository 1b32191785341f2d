"""The cost of a drawn region that covers 2% of a slide, beside that of its crop."""

from functools import cache, partial

import numpy as np
from tables import print_table
from timing import best_times, in_new_process, print_machine, resident_bytes

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import simulate_culture

SIDE, START, STOP = 6144, 2000, 2869
CORNERS = np.array([(START, START), (START, STOP), (STOP, STOP), (STOP, START)]) - 0.5


@cache
def make_slide() -> np.ndarray:
    return np.tile(simulate_culture(count=100).image[0], (SIDE // 384,) * 2)


def build_and_cut(way: str) -> np.ndarray:
    if way == "crop":
        return nss.build(make_slide()[START:STOP, START:STOP], preset="nuclei").cut()
    return nss.build(make_slide(), preset="nuclei", regions=[CORNERS]).cut()


def measure_memory(way: str) -> float:
    nss.build(make_slide()[:128, :128], preset="nuclei").cut()
    before, peak = resident_bytes(partial(build_and_cut, way))
    return (peak - before) / 1e6


if __name__ == "__main__":
    print_machine()
    ways = "crop", "region"
    times = best_times({way: partial(build_and_cut, way) for way in ways}, 3)
    rows = (
        {"build and cut": way, "s": times[way], "over the crop": times[way] / times["crop"]}
        | {"MB": in_new_process(measure_memory, way)}
        for way in ways
    )
    print_table("Nuclei", rows)
