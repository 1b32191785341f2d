"""Blockwise builds and batches. Takes about ten minutes, and a few GB of temporary files."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import tifffile
import zarr
from datasets import SPACINGS, data_parser, images, mosaic, read
from tables import print_table
from timing import best_times, in_new_process, print_machine, resident_bytes

import napari_scaleset as nss
from napari_scaleset.leaves.partition import find_leaves
from napari_scaleset.leaves.pipeline import merge_graph
from napari_scaleset.method.graph import RegionGraph
from napari_scaleset.runtime.progress import Progress

Rows = Iterator[dict[str, Any]]
OVULE = SPACINGS["sample_ovule"]


def volume(data: Path, name: str = "sample_ovule") -> np.ndarray:
    return read(next((data / "plantseg/images").glob(f"{name}*")))


def mirrored(small: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.pad(small, [(0, n - s) for n, s in zip(shape, small.shape, strict=True)], "symmetric")


def energies(data: Path) -> Rows:
    """Both energies are exact for their own cuts, so they compare at equal λ."""
    field = mosaic(images(data / "bbbc039"), 2048)
    for name, image, block, spacing in (
        ("bbbc039 mosaic", field, 512, None),
        ("ovule", volume(data), (16, 64, 64), OVULE),
        ("ovule, mirrored", mirrored(volume(data), (128, 256, 256)), (64, 128, 128), OVULE),
        ("1135_mini", volume(data, "1135_mini"), 64, SPACINGS["1135_mini"]),
    ):
        whole = nss.build(image, spacing=spacing)
        for limit in ({}, {"max_regions": whole.n_leaves // 5}):
            with tempfile.TemporaryDirectory() as folder:
                store = Path(folder, "a.zarr")
                s = nss.build_blockwise(image, store, block=block, spacing=spacing, **limit)
            lam = np.geomspace(s.floor or 1e-7 * whole.lambda_max, whole.lambda_max, 400)
            excess = 100 * (s.energy(lam) / whole.energy(lam) - 1)
            yield {
                "image": f"{name}, {'×'.join(map(str, image.shape))}",
                "block": str(block),
                "`max_regions`": "a fifth" if limit else "default",
                "floor, as x": f"{s.floor / whole.lambda_max:.1g}",
                "leaves": f"{whole.n_leaves:,} → {s.n_leaves:,}",
                "difference, %": f"{excess.min():+.2f} to {excess.max():+.2f}",
            }


def _build_huge(folder: Path) -> dict[str, Any]:
    row: dict[str, Any] = {}

    def work() -> None:
        start, image = time.perf_counter(), zarr.open_array(folder / "image.zarr", mode="r")
        s = nss.build_blockwise(image, folder / "leaves.zarr", spacing=OVULE)
        built = time.perf_counter()
        nss.export_labels(s, folder / "labels.zarr")
        row.update({"voxels": image.size, "regions at the floor": s.n_leaves})
        row["floor, as x"] = f"{s.floor / s.lambda_max:.1g}"
        row.update({"build, s": built - start, "export, s": time.perf_counter() - built})

    peak = resident_bytes(work)[1]
    return row | {"peak of the one process, MB": peak / 1e6}


def huge(data: Path) -> Rows:
    """The ovule, mirrored to 512 × 1024 × 1024, with a gain of its own for each tile."""
    tile, rng = mirrored(volume(data), (64, 256, 256)).astype(np.float32), np.random.default_rng(0)
    tile *= 200 / tile.max()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        gains = da.from_array(rng.uniform(0.9, 1.1, (8, 4, 4)), chunks=1)
        image = gains.map_blocks(lambda g: (tile * g).astype("u1"), chunks=tile.shape, dtype="u1")
        image.rechunk((32, 128, 128)).to_zarr(folder / "image.zarr")
        yield in_new_process(_build_huge, folder)


def _merge_peak(graph: RegionGraph) -> int:
    nss.build(np.random.default_rng(0).random((32, 32)))
    before, peak = resident_bytes(partial(merge_graph, graph, nss.Settings(), Progress()))
    arrays = graph.volume, graph.mean, graph.error, graph.contours
    return peak - before + sum(array.nbytes for array in arrays)


def graph_bytes(data: Path) -> Rows:
    """What the one global graph costs, while it is merged."""
    for name, image in (
        ("2D", mosaic(images(data / "bbbc039"), 3072)),
        ("3D", mirrored(volume(data), (256, 384, 384))),
    ):
        graph = find_leaves(image, nss.Settings()).graph
        peak, regions, contours = (
            in_new_process(_merge_peak, graph),
            len(graph),
            graph.contours.size,
        )
        yield {
            "": name,
            "regions": regions,
            "contours per region": contours / regions,
            "bytes per contour": peak / contours,
            "bytes per region": peak / regions,
        }


def workers(data: Path) -> Rows:
    from distributed import Client, LocalCluster

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fields = images(data / "bbbc039")
        for number, field in enumerate(fields):
            tifffile.imwrite(folder / f"{number}.tif", field)

        def batch(**options: Any) -> None:
            with tempfile.TemporaryDirectory() as out:
                assert len(nss.segment_files(folder, out, **options).written) == len(fields)

        for preset in ("nuclei", None):
            jobs = {str(n): partial(batch, preset=preset, workers=n) for n in (1, 2)}
            times = {"threads": best_times(jobs, 3)}
            start = partial(LocalCluster, threads_per_worker=1, dashboard_address="127.0.0.1:0")
            with (
                dask.config.set({"distributed.admin.tick.limit": "60s"}),
                start(n_workers=1, host="127.0.0.1") as one,
                start(n_workers=2, host="127.0.0.1") as two,
                Client(one, set_as_default=False) as single,
                Client(two, set_as_default=False) as double,
            ):
                clients = {"1": single, "2": double}
                jobs = {n: partial(batch, preset=preset, scheduler=c) for n, c in clients.items()}
                times["cluster processes"] = best_times(jobs, 3)
            for kind, own in times.items():
                row = {"preset": preset or "none", "workers": kind}
                yield row | {"one, s": own["1"], "two, s": own["2"], "ratio": own["1"] / own["2"]}


PARTS = {
    "energy": ("Blockwise energy over that in memory, above the floor", energies),
    "huge": ("A large volume", huge),
    "bytes": ("The global graph", graph_bytes),
    "workers": ("A folder of bbbc039 fields", workers),
}

if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.only:
        print_table(PARTS[part][0], PARTS[part][1](arguments.data))
