"""What a plant study costs to start and to run, in processor time and as ratios measured in one run.

python -m benchmarks.tables [--template plant.xlsx] [--station station.c] [--today] [--avx2] [PART...]

The template is a plant study of the first release. The C program has the same rules: it takes a number of missions,
reads `problems.station.for_c`, and prints JSON with `availability` and `missions_per_second`.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import openpyxl

from benchmarks import speed
from benchmarks.speed import Row
from problems import station
from recsim.plant.importing import read_list
from recsim.plant.sheets import workbook

FIRST_TEMPLATE = Path(__file__).parent.parent / "tests/promises/released/plant.xlsx"

_TRIES = 3
_OPEN = "import openpyxl, sys; openpyxl.load_workbook(sys.argv[1])"


def _first(args: argparse.Namespace, size: int, edited: bool = False) -> Path:
    path, rows = args.folder / f"station_{size}{'_edited' * edited}.xlsx", station.equipment(size)
    return path if path.exists() else station.study(args.template, station.edited(rows) if edited else rows, path)


def _carried_over(first: Path) -> Path:
    if not (path := first.with_stem(f"{first.stem}_today")).exists():
        path.write_bytes(workbook(read_list(first).study, path.name))
    return path


def _study(args: argparse.Namespace, size: int, edited: bool = False) -> Path:
    first = _first(args, size, edited)
    return _carried_over(first) if args.today else first


def _with_fewer_results(today: Path) -> Path:
    """With no periods, and no split but that of the first template."""
    book, path = openpyxl.load_workbook(today), today.with_stem(f"{today.stem}_fewer")
    for name, value, _, _, by, *_ in book["Study"].iter_rows():
        if name.value == "Period":
            value.value = None
        elif name.value == "Maintenance cost":
            by.value = None
        elif name.value in ("Loss by reason", "Failures", "Downtime", "Parts used", "Stock-outs", "Crew load"):
            for cell in book["Study"][name.row]:
                cell.value = None
    book.save(path)
    return path


def _simulating(book: Path, size: int, is_long: bool) -> speed.Trial:
    """A model that has run for some seconds has the code of a long run, so each short one starts afresh."""
    ready = partial(speed.simulating, book, 1_000_000 // size, clock=time.process_time)
    return ready(before=10_000_000 // size) if is_long else lambda: ready()()


def _opening(args: argparse.Namespace, book: Path) -> float:
    return speed.process(args, "-c", _OPEN, book).seconds


def starting(args: argparse.Namespace) -> Iterator[Row]:
    def once(size: int) -> tuple[float, ...]:
        cache, books = tempfile.mkdtemp(dir=args.folder), (_study(args, size), _study(args, size, True))
        runs = (speed.process(args, "-m", "recsim", "simulate", book, "-n", 16, cache=cache) for book in books)
        return _opening(args, books[0]), *(run.seconds for run in runs)

    yield "Rows", "openpyxl opens it, s", "First run, s", "Ratio", "After an edit, s", "Ratio"
    for size in (200, 2000):
        opening, *runs = map(min, zip(*(once(size) for _ in range(_TRIES)), strict=True))
        yield f"{size:,}", f"{opening:.2f}", *(f"{x:.{d}f}" for run in runs for x, d in ((run, 2), (run / opening, 1)))


def tornado(args: argparse.Namespace) -> Iterator[Row]:
    inputs = [f"Equipment!F{row}" for row in range(7, 12)]
    yield "Rows", "First run, s", "A tornado of five lives, s", "Ratio"
    for size in (20, 200, 2000):
        commands = (("simulate",), ("tornado", *inputs))
        first, varied = (
            min(speed.process(args, "-m", "recsim", name, _study(args, size), "-n", 16, *rest).seconds for _ in "12")
            for name, *rest in commands
        )
        yield f"{size:,}", f"{first:.2f}", f"{varied:.2f}", f"{varied / first:.1f}"


def against_c(args: argparse.Namespace) -> Iterator[Row]:
    if not args.station:
        return
    program = speed.built(args, args.station)

    def theirs(size: int) -> tuple[float, float]:
        given = station.for_c(station.equipment(size))
        done = subprocess.run([program, str(300_000 // size)], input=given, capture_output=True, text=True, check=True)
        result = json.loads(done.stdout)
        return result["missions_per_second"], result["availability"]

    yield "Rows", "C, missions/s", "Ratio in a short run", "In a long run", "Availability"
    for size in (20, 200, 2000):
        ours = (_simulating(_study(args, size), size, is_long) for is_long in (False, True))
        (short, _), (long, mean), (c_rate, c_mean) = speed.best(*ours, partial(theirs, size))
        yield (
            f"{size:,}",
            f"{c_rate:,.0f}",
            f"{short / c_rate:.2f}",
            f"{long / c_rate:.2f}",
            f"{mean:.4f}, {c_mean:.4f}",
        )


def templates(args: argparse.Namespace) -> Iterator[Row]:
    """The present template's speed over the first's."""
    yield "Rows", "In a short run", "In a long run", "With the first's results, short", "Long"
    for size in (20, 200, 2000):
        today = _carried_over(first := _first(args, size))
        books = first, today, _with_fewer_results(today)
        found = speed.best(*(_simulating(book, size, is_long) for book in books for is_long in (False, True)))
        yield f"{size:,}", *(f"{rate / found[k % 2][0]:.2f}" for k, (rate, _) in enumerate(found[2:]))


def growing(args: argparse.Namespace) -> Iterator[Row]:
    yield "Rows", "`simulate -n 16`, s", "Peak MB", "openpyxl opens it, s"
    for size in (2000, 20_000):
        run = speed.process(args, "-m", "recsim", "simulate", _study(args, size), "-n", 16)
        yield f"{size:,}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}", f"{_opening(args, _study(args, size)):.1f}"


PARTS = {"start": starting, "tornado": tornado, "c": against_c, "templates": templates, "growing": growing}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--template", type=Path, default=FIRST_TEMPLATE)
    parser.add_argument("--today", action="store_true", help="make each study anew, as `new --from` does")
    parser.add_argument("--station", type=Path, help="the C source to measure against")
    speed.run_parts(parser, PARTS)


if __name__ == "__main__":
    main()
