import sys

import pytest

from resample.core import memory


def system(root, groups, limits):
    files = {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in limits.items()}}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


@pytest.mark.parametrize(
    ("groups", "limits", "expected"),
    [
        ("0::/", {"memory.max": 500}, 500),
        ("0::/", {"memory.max": "max"}, float("inf")),
        ("0::/job/step", {"job/memory.max": 300, "job/step/memory.max": "max"}, 300),
        ("0::/job", {"job/memory.max": 300, "other/memory.max": 7}, 300),
        ("4:memory:/job\n1:cpu:/", {"memory/job/memory.limit_in_bytes": 200}, 200),
        # A container sees its own group as the root, under the name that the host gave it.
        ("4:cpu,memory:/docker/abc", {"memory/memory.limit_in_bytes": 100}, 100),
        ("nonsense", {}, float("inf")),
    ],
)
def test_the_least_limit_of_a_control_group_and_its_parents(tmp_path, groups, limits, expected):
    assert memory.cgroup_limit(system(tmp_path, groups, limits)) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limits")
@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_of_the_process_counts_from_when_it_is_set(name, monkeypatch):
    import resource

    assert memory.memory_size() > 1e8
    limits = {getattr(resource, name): (10**8, resource.RLIM_INFINITY)}
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: limits.get(kind, (resource.RLIM_INFINITY,) * 2)
    )
    assert memory.memory_size() == 1e8
