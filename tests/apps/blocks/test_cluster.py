"""A real cluster of two worker processes on loopback."""

import os

import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
from distributed import Client, LocalCluster
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.cli import main


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as made:
        yield made


def test_killing_a_worker_changes_nothing(cluster, tmp_path):
    image = da.from_array(blobs(0, (400, 400)), 100)
    local = nss.build_blockwise(image, tmp_path / "local.zarr", block=50)
    with Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(fraction, message):
            if victims and message == "Building the blocks" and fraction > 0.15:
                psutil.Process(victims.pop()).kill()

        s = nss.build_blockwise(image, tmp_path / "cluster.zarr", block=50, progress=kill_one)
    assert not victims and any(
        "remove-worker" in str(e) for e in cluster.scheduler.get_events().values()
    )
    np.testing.assert_array_equal(s.scales, local.scales)
    np.testing.assert_array_equal(s.cut(x=0.05), local.cut(x=0.05))


def test_files_and_frames_by_address(cluster, tmp_path):
    film, address = np.stack([blobs(t) for t in range(3)]), cluster.scheduler_address
    for t, frame in enumerate(film):
        tifffile.imwrite(tmp_path / f"{t}.tif", frame)
    before = cluster.scheduler.n_tasks
    assert (
        main(["segment", str(tmp_path), "--out", str(tmp_path / "out"), "--scheduler", address])
        == 0
    )
    assert cluster.scheduler.n_tasks >= before + 3
    written = [tifffile.imread(tmp_path / "out" / f"{t}.tif") for t in range(3)]
    np.testing.assert_array_equal(nss.build_frames(film, scheduler=address).cut(), written)
