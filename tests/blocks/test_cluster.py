"""Real workers on this machine's loopback address."""

import os
import signal
import socket
import subprocess
import time

import pytest

distributed = pytest.importorskip("distributed")

JOB = "sgy-chaos --memory 8M"


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def cube(sh):
    sh(f"sgy-synth --size 120 100 32 > in.sgy; {JOB} in.sgy > local.sgy")


@pytest.mark.parametrize(("source", "said"), [("{} in.sgy", "themselves"), ("cat in.sgy | {}", "are sent")])
def test_every_worker_works_and_the_result_is_the_local_one(client, sh, cube, source, said):
    with distributed.get_task_stream(client) as stream:
        log = sh.says(source.format(f"sgy-chaos -v --scheduler {client.scheduler.address}") + " | cmp - local.sgy")
    assert said in log
    assert len({task["worker"] for task in stream.data}) == 2


def test_a_worker_killed_in_mid_run_loses_nothing(client, sh, cube):
    with subprocess.Popen(
        f"{JOB} --scheduler {client.scheduler.address} in.sgy".split(), stdout=subprocess.PIPE
    ) as run:
        begun = run.stdout.read(4000)  # the tool now waits on the pipe, with blocks in flight and more to come
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        assert begun + run.stdout.read() == (sh.folder / "local.sgy").read_bytes()
    assert run.returncode == 0
    deadline = time.monotonic() + 120
    while len(client.nthreads()) < 2 and time.monotonic() < deadline:
        time.sleep(0.1)


def test_a_worker_with_another_version_is_refused(client, sh, cube):
    import geofilters

    client.run(exec, "import geofilters; geofilters.__version__ = '0.1'", {}, workers=list(client.nthreads())[:1])
    try:
        assert "has geofilters 0.1" in sh.fails(f"{JOB} --scheduler {client.scheduler.address} in.sgy > out")
    finally:
        client.run(exec, f"import geofilters; geofilters.__version__ = {geofilters.__version__!r}", {})


def test_an_absent_scheduler_is_one_line(sh, cube):
    with socket.socket() as reserved:  # our own port, on which nothing listens
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Dask scheduler answers" in sh.fails(f"{JOB} --scheduler {address} in.sgy > out")
