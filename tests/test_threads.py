import math
import os

from geofilters import _threads


def quota(folder, files, membership="0::/jobs/one"):
    for name, text in (files | {"membership": membership}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return _threads.cpu_quota.__wrapped__(folder, folder / "membership")


def test_the_tightest_quota_of_a_group_and_its_parents(tmp_path):
    assert quota(tmp_path, {"cpu.max": "max 100000"}) == math.inf
    assert quota(tmp_path, {"jobs/cpu.max": "150000 100000", "jobs/one/cpu.max": "400000 100000"}) == 1.5


def test_a_quota_in_the_old_hierarchy(tmp_path):
    assert quota(tmp_path, {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, "4:cpu:/") == 3


def test_the_default_follows_affinity_and_quota(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4, 6, 8})
    for limit, wanted in [(math.inf, 5), (2.5, 3), (0.1, 1)]:
        monkeypatch.setattr(_threads, "cpu_quota", lambda limit=limit: limit)
        assert _threads.usable_processors() == wanted


def test_a_map_keeps_its_order_and_does_not_nest(monkeypatch):
    monkeypatch.setattr(_threads, "_chosen", 3)
    assert _threads.parallel_map(lambda n: (n, _threads.thread_count()), range(9)) == [(n, 1) for n in range(9)]
    assert _threads.thread_count() == 3
