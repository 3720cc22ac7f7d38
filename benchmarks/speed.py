"""How fast recsim is, as ratios measured in one run.

python -m benchmarks.speed [--baseline baseline.c] [--plant plant.c] [--sample schedule.xlsx] [PART...]

The baseline is a C program that takes `schedule|group|fleet MISSIONS` and prints JSON with `mean` and
`missions_per_second`. The plant's takes `COMPONENTS MISSIONS`, and prints `share_up` and `events` too.
Each figure is the best of five tries, and a pair's tries alternate.
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import recsim
from benchmarks import rivals
from problems import large, plants
from recsim.compiler.native.target import host

WORKBOOKS = Path(__file__).parent.parent / "workbooks"
SCHEDULE = WORKBOOKS / "replacement_schedule.xlsx"
TRIES = 5
_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of peak memory
# A child's peak memory starts from its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
"""

Row = tuple[object, ...]
Trial = Callable[[], tuple[float, float]]  # gives missions a second, and the mean


def timed(run: Callable[[int], float], count: int, clock: Callable[[], float] = time.perf_counter) -> Trial:
    def trial() -> tuple[float, float]:
        start = clock()
        mean = run(count)
        return count / (clock() - start), mean

    return trial


def best(*trials: Trial) -> list[tuple[float, float]]:
    return [max(results) for results in zip(*([trial() for trial in trials] for _ in range(TRIES)), strict=True)]


def built(args: argparse.Namespace, source: Path) -> Path:
    program, processor = args.folder / source.stem, "x86-64-v3" if args.avx2 else "native"
    subprocess.run(["cc", "-O3", f"-march={processor}", source, "-o", program, "-lm"], check=True)
    return program


def simulating(
    book: Path,
    count: int,
    threads: int = 1,
    before: int = 2,
    clock: Callable[[], float] = time.perf_counter,
    **options: object,
) -> Trial:
    """The whole of `simulate`, statistics included, once the model has run so many missions `before`."""
    model = recsim.load(book, threads=threads, **options)
    model.simulate(before)
    return timed(lambda n: next(iter(model.simulate(n).outputs.values())).mean, count, clock)


def comparing_fleets(count: int, threads: int = 1) -> Trial:
    """A mission here is a pair, as in the baseline: without and with the overhaul."""
    model = recsim.load(WORKBOOKS / "fleet_npv.xlsx", threads=threads)

    def run(n: int) -> float:
        return model.compare({"Overhaul date": 60}, {"Overhaul date": 20}, n, independent_after=20)["Cost"].mean

    run(2)
    return timed(run, count)


def against_c(args: argparse.Namespace) -> Iterator[Row]:
    if not args.baseline:
        return
    program = built(args, args.baseline)

    def in_c(case: str, count: int) -> Trial:
        def trial() -> tuple[float, float]:
            result = json.loads(subprocess.run([program, case, str(count)], capture_output=True, check=True).stdout)
            return result["missions_per_second"], result["mean"]

        return trial

    cases = {
        "Replacement schedule": (simulating(SCHEDULE, 10_000_000), in_c("schedule", 2_000_000)),
        "Group replacement": (simulating(WORKBOOKS / "group_replacement.xlsx", 256), in_c("group", 64)),
        "Fleet, both strategies": (comparing_fleets(2_000_000), in_c("fleet", 1_000_000)),
    }
    if args.sample:
        cases["Sample schedule"] = simulating(args.sample, 10_000_000), in_c("schedule", 2_000_000)
    yield "One thread", "recsim, missions/s", "C, missions/s", "Ratio", "Means"
    for name, trials in cases.items():
        (ours, mean), (theirs, their_mean) = best(*trials)
        yield name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}", f"{mean:.5g}, {their_mean:.5g}"


def _for_a_long_run(model: recsim.Model) -> recsim.Model:
    """With the code that a run of a million missions gets, which unrolls a plain table."""
    if model._engine.program.table:
        model._engine.executor.expect(np.array(model._spec.genes), 10**6)
    return model


def plants_against_c(args: argparse.Namespace) -> Iterator[Row]:
    """In processor time, as the C program measures itself."""
    if not args.plant:
        return
    program = built(args, args.plant)

    def in_c(components: int, missions: int) -> dict[str, float]:
        return json.loads(
            subprocess.run([program, str(components), str(missions)], capture_output=True, check=True).stdout
        )

    def theirs(components: int) -> tuple[float, float]:
        result = in_c(components, 50_000 // components)
        return result["missions_per_second"], result["share_up"]

    def ours(model: recsim.Model, components: int) -> Trial:
        missions = max(128_000 // components, 32)
        return timed(lambda n: _for_a_long_run(model).simulate(n)["Share up"].mean, missions, time.process_time)

    sizes = (10, 100, 1000)
    yield "Speed over C's", *(f"{size:,} components" for size in sizes), "First run of 1,000, s", "Share up"
    for way in plants.WAYS | plants.OTHERS:
        ratios = []
        for size in sizes:
            model, seconds = _compiled(args, plants.plant(args.folder, way, size), 1)
            (rate, share), (their_rate, their_share) = best(ours(model, size), partial(theirs, size))
            ratios.append(f"{rate / their_rate:.1f}")
        yield way, *ratios, f"{seconds:.1f}", f"{share:.4f}, {their_share:.4f}"


def large_plants(args: argparse.Namespace) -> Iterator[Row]:
    sizes = (100, 1000, 10_000)
    built = [_compiled(args, plants.plant(args.folder, "Date against MIN", size), 1) for size in sizes]
    trials = [
        timed(lambda n, model=model: model.simulate(n)["Share up"].mean, 320_000 // size, time.process_time)
        for size, (model, _) in zip(sizes, built, strict=True)
    ]
    yield "Components", "Compiling, s", "An event, ns", "Peak MB of this process"
    for size, (_, seconds), (rate, _) in zip(sizes, built, best(*trials), strict=True):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE
        yield f"{size:,}", f"{seconds:.1f}", f"{1e9 / rate / plants.EVENTS / size:.0f}", f"{peak:.0f}"


def against_tools(args: argparse.Namespace) -> Iterator[Row]:
    def rival(missions: rivals.Missions, count: int) -> Trial:
        return timed(lambda n: float(np.mean(missions(n))), count)

    trials = {
        "recsim, native": simulating(SCHEDULE, 10_000_000),
        "NumPy, vectorised by hand": rival(rivals.with_numpy, 1_000_000),
        "SimPy": rival(rivals.with_simpy, 20_000),
        "recsim, Python back end": simulating(SCHEDULE, 10_000, backend="python"),
        "IronCalc, stepping the workbook": rival(rivals.with_ironcalc(SCHEDULE), 500),
        "formulas, stepping the workbook": rival(rivals.with_formulas(SCHEDULE, args.folder), 50),
    }
    results = best(*trials.values())
    yield "Replacement schedule, one thread", "Missions/s", "Times slower", "Mean"
    for name, (rate, mean) in zip(trials, results, strict=True):
        yield name, f"{rate:,.0f}", f"{results[0][0] / rate:,.1f}", f"{mean:.0f}"


def on_threads(args: argparse.Namespace) -> Iterator[Row]:
    yield "Two threads against one", "Ratio"
    for name, count in (("replacement_schedule", 20_000_000), ("group_replacement", 512), ("constellation", 100_000)):
        (one, _), (two, _) = best(*(simulating(WORKBOOKS / f"{name}.xlsx", count, threads) for threads in (1, 2)))
        yield name, f"{two / one:.2f}"


class Process(NamedTuple):
    seconds: float  # of processor time
    megabytes: float
    output: str


def process(args: argparse.Namespace, *words: object, cache: str = "") -> Process:
    """Runs Python, with its bytecode cached. Native code is cached only in a `cache` that is given."""
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": str(args.folder / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
    environment["RECSIM_CACHE"] = cache or tempfile.mkdtemp(dir=args.folder)
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, words)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    seconds, peak = map(float, done.stderr.split()[-2:])
    return Process(seconds, peak / _MEGABYTE, done.stdout)


def _compiled(args: argparse.Namespace, book: Path, tries: int = 2) -> tuple[recsim.Model, float]:
    """The processor time of reading, tracing and compiling, with nothing cached."""
    times = []
    for _ in range(tries):
        os.environ["RECSIM_CACHE"] = tempfile.mkdtemp(dir=args.folder)
        start = time.process_time()
        model = recsim.load(book, threads=1)
        model.simulate(1)
        times.append(time.process_time() - start)
    return model, min(times)


def starting(args: argparse.Namespace) -> Iterator[Row]:
    first = min(process(args, "-m", "recsim", "simulate", SCHEDULE)[0] for _ in range(TRIES))
    yield "From nothing", "Seconds"
    yield "`recsim simulate` of the replacement schedule, whole command", f"{first:.2f}"
    yield "Compiling the constellation", f"{_compiled(args, WORKBOOKS / 'constellation.xlsx')[1]:.2f}"
    for name, repeating in (("filled down", True), ("all different", False)):
        book = large.mixed_formulas(args.folder, 5000, 10, repeating)
        yield f"Compiling a step of 5,000 formulas, {name}", f"{_compiled(args, book)[1]:.2f}"


def memory(args: argparse.Namespace) -> Iterator[Row]:
    seconds, megabytes, output = process(args, "-m", "recsim", "simulate", SCHEDULE, "-n", 10**9, "--json")
    cost = json.loads(output)["outputs"]["Cost"]
    low, high = cost["quantiles_ci"]["q95"]
    yield "10⁹ missions, seconds", "Peak MB", "Mean", "q95"
    yield (
        f"{seconds:.0f}",
        f"{megabytes:.0f}",
        f"{cost['mean']:.3f} ± {1.96 * cost['stderr']:.3f}",
        f"{low:.1f} to {high:.1f}",
    )


def on_a_cluster(args: argparse.Namespace) -> Iterator[Row]:
    from distributed import LocalCluster

    from recsim.simulation.running import cluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as workers:
        address, book = workers.scheduler_address, WORKBOOKS / "constellation.xlsx"
        yield "One worker against one thread", "Figure"
        for name, model, count in (("constellation", book, 200_000), ("replacement schedule", SCHEDULE, 20_000_000)):
            (here, _), (there, _) = best(simulating(model, count), simulating(model, count, scheduler=address))
            yield f"Speed on the {name}", f"{there / here:.2f}"
        cluster._TRIP_SECONDS = 0.0  # send even the smallest batch
        executor = recsim.load(SCHEDULE, scheduler=address)._engine.executor
        batch = np.zeros((1, 39)), np.array([0]), np.array([1]), 1
        [(rate, _)] = best(timed(lambda n: len([executor.run(*batch) for _ in range(n)]), 50))
        yield "An empty batch, there and back", f"{1e3 / rate:.1f} ms"
        cluster._PIECE_SECONDS, start = 0.0, time.process_time()  # one mission a piece
        executor.run(*batch[:2], np.array([500]), 1)
        yield "Computing by client and scheduler, for each piece", f"{(time.process_time() - start) / 500 * 1e3:.1f} ms"
        cluster._client(address).close()


PARTS = {
    "c": against_c,
    "plant": plants_against_c,
    "large": large_plants,
    "tools": against_tools,
    "threads": on_threads,
    "start": starting,
    "memory": memory,
    "cluster": on_a_cluster,
}


def _without_avx512() -> None:
    import llvmlite.binding as llvm

    features = llvm.get_host_cpu_features()
    features.update({name: False for name in features if "512" in name})
    llvm.get_host_cpu_features, llvm.get_host_cpu_name = lambda: features, lambda: "x86-64-v3"


def run_parts(parser: argparse.ArgumentParser, parts: dict[str, Callable[[argparse.Namespace], Iterator[Row]]]) -> None:
    parser.add_argument("--avx2", action="store_true", help="use no AVX-512 in this process, nor in C")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; all by default")
    args = parser.parse_intermixed_args()
    if args.avx2:
        _without_avx512()
    print(f"{host().cpu}, {host().lanes} lanes, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        args.folder = Path(folder)
        for part in args.parts or parts:
            print()
            for i, row in enumerate(parts[part](args)):
                print("| " + " | ".join(map(str, row)) + " |" + ("\n" + "|---" * len(row) + "|") * (i == 0), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--baseline", type=Path, help="the C source to measure against")
    parser.add_argument("--plant", type=Path, help="the C source of the plant of repairable components")
    parser.add_argument("--sample", type=Path, help="another workbook of the replacement schedule")
    run_parts(parser, PARTS)


if __name__ == "__main__":
    main()
