"""The seismic filters beside the structure-tensor package, conversion beside segyio, and start-up beside numpy."""

import statistics

from distributed import LocalCluster

from harness import BENCH, PYTHON, measure, report, sh

PEER = f"{PYTHON} {BENCH}/peers/structure_tensor_chaos.py"
SEGYIO = f"{PYTHON} {BENCH}/peers/segyio_convert.py"


def run(small: bool) -> None:
    side = 32 if small else 448
    sh(f"sgy-synth --size {side} {side} 512 > cube.sgy; sgy-synth --size 23 18 75 > tiny.sgy")
    size = f"{side * side * 512 / 1e6:.0f} million samples"

    peer = measure(f"{PEER} cube.sgy out.sgy", repeats=1)
    costs = {}
    for tool in ("sgy-chaos --sigma 1 --rho 2", "sgy-tensor --sigma 1 --rho 2", "sgy-diffuse", "sgy-faultsim"):
        cost = costs[tool] = measure(f"{tool} --threads 1 cube.sgy > out.sgy", repeats=3 if "rho" in tool else 1)
        memory = f"{cost.megabytes:.0f} MB beside {peer.megabytes:.0f} MB"
        report(f"`{tool}`, {size}", cost.cpu, "chaos by structure-tensor", peer.cpu, note=memory)

    chaos = "sgy-chaos --sigma 1 --rho 2"
    sh("sync")
    pairs = [[measure(f"{chaos} --threads {n} cube.sgy > out.sgy", repeats=1).wall for n in (1, 2)] for _ in range(7)]
    one, two = map(statistics.median, zip(*pairs))
    report("`sgy-chaos`, two threads", two, "one thread", one, note="clock time, median of 7")
    one, two = map(float, sh(f"{PYTHON} {BENCH}/chaos_kernel.py {side}").split())
    report("The chaos kernel alone, two threads", two, "one thread", one, note="clock time")

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        client = measure(f"{chaos} --scheduler {cluster.scheduler_address} cube.sgy > out.sgy")
    report("`sgy-chaos --scheduler`, the tool's own part", client.cpu, "all of it, locally", costs[chaos].cpu)

    sh(f"{SEGYIO} cube.sgy ibm.sgy 1")
    ours, theirs = measure("sgy-convert ibm.sgy > out.sgy"), measure(f"{SEGYIO} ibm.sgy out.sgy 5")
    report(f"`sgy-convert` from IBM floats, {size}", ours.cpu, "segyio", theirs.cpu)

    numpy = measure(f"{PYTHON} -c 'import numpy'", repeats=7)
    for command in ("sgy-faultsim --help", "sgy-info", "sgy-chaos"):
        cost = measure(f"{command} < tiny.sgy > /dev/null", repeats=7)
        report(f"`{command}`, a tiny job", cost.cpu, "importing numpy", numpy.cpu)


def growth(small: bool) -> None:
    """A cube with long inlines through a pipe, in a budget far below its size."""
    crosslines, inlines = (64, 8) if small else (2048, 96)
    costs = []
    for count in (inlines, 10 * inlines):
        sh(f"sgy-synth --size {count} {crosslines} 512 --faults 1 --no-slump --noise 0 > cube.sgy")
        costs.append(measure("cat cube.sgy | sgy-chaos --memory 512M > /dev/null", repeats=1))
    work = f"`sgy-chaos --memory 512M`, {inlines * crosslines * 2288 / 1e9:.2f} GB on a pipe"
    note = f"{costs[0].megabytes:.0f} MB, then {costs[1].megabytes:.0f} MB"
    report(work, costs[0].cpu, "ten times the inlines", costs[1].cpu, note=note)
