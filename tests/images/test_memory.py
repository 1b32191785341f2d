import pytest

from napari_scaleset.images import memory


@pytest.mark.parametrize(
    ("line", "top", "files"),
    [
        ("0::/slurm/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:cpu,memory:/slurm/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_group_above_the_process_counts(tmp_path, monkeypatch, line, top, files):
    limits = {"slurm/job": "5000", "slurm/job/step": "max", "slurm/other": "2000"}
    for group, limit in limits.items():
        (folder := tmp_path / top / group).mkdir(parents=True)
        (folder / files[0]).write_text(limit)
        (folder / files[1]).write_text("1500")
        (folder / "memory.stat").write_text(f"anon 9\n{files[2]} 200\n")
    (tmp_path / "own").write_text(f"{line}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == 5000 - 1500 + 200
