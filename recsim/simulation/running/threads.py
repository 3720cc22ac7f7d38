"""Run a kernel on this computer's cores."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from recsim._errors import RecsimError
from recsim.compiler.missions.machine import Kernel, Task
from recsim.laws.streams import MAX_REPLICATIONS
from recsim.simulation.running.runner import Batch, Floats, Integers

_PIECE_SECONDS = 0.1  # between two reports of progress
_HANDOVER_SECONDS = 0.0005  # shorter work is not worth waking a thread for
_LINE = 8  # numbers in a line of the processor's cache
FULL_POOL = 256  # missions; fewer in a piece leave lanes idle


class Piece(NamedTuple):
    jobs: Integers  # as in `Task`; a row's plan is the number of the batch's job
    size: int


class Pieces:
    """Cuts a batch into pieces and gathers their failures. How it is cut changes no result."""

    def __init__(self, first: Integers, count: Integers) -> None:
        self.first, self.count = np.asarray(first).tolist(), np.asarray(count).tolist()
        if any(first + count > MAX_REPLICATIONS for first, count in zip(self.first, self.count, strict=True)):
            raise RecsimError(f"One seed gives at most {MAX_REPLICATIONS:,} missions.")
        self.total: int = sum(self.count)
        self.failed = np.full(len(self.count), -1, np.int64)
        self.given = self.finished = 0
        self._job = self._within = 0

    def take(self, size: int) -> Piece | None:
        """The next missions, without those that come after a failure in their job."""
        rows: list[tuple[int, int, int, int]] = []
        left = size
        while left > 0 and self._job < len(self.count):
            job, remaining = self._job, self.count[self._job] - self._within
            if self.failed[job] >= 0:
                taken = remaining
                self.finished += taken
            else:
                taken = min(left, remaining)
                rows += [(job, self.first[job] + self._within, taken, self.given)] * (taken > 0)
                left -= taken
            self.given += taken
            self._job, self._within = (job + 1, 0) if taken == remaining else (job, self._within + taken)
        return Piece(np.array(rows, np.int64), size - left) if rows else None

    def record(self, piece: Piece, failed: Integers) -> None:
        self.finished += piece.size
        for i in np.flatnonzero(failed >= 0):
            job = piece.jobs[i, 0]
            self.failed[job] = failed[i] if self.failed[job] < 0 else min(self.failed[job], failed[i])


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """`process` is in the key because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, "recsim")


class Threads:
    def __init__(self, kernel: Kernel, results: int, threads: int) -> None:
        self.kernel, self.results, self.threads = kernel, results, threads
        self._rate = 0.0  # missions a second on one thread, as last seen

    def run(
        self,
        plans: Floats,
        first: Integers,
        count: Integers,
        seed: int,
        data: Floats | None = None,
        counted: Callable[[int], None] | None = None,
    ) -> Batch:
        pieces, cancel = Pieces(first, count), np.zeros(1, np.int64)
        # A mission writes into every row. Rows a power of two apart would all compete for one set of the cache.
        out = np.empty((self.results, pieces.total + _LINE * (pieces.total % (8 * _LINE) == 0)))[:, : pieces.total]
        data = np.empty(0) if data is None else np.ascontiguousarray(data, float).ravel()
        task = partial(Task, np.ascontiguousarray(plans, float), seed=seed, out=out, data=data, cancel=cancel)
        if self.kernel.backend == "python" or pieces.total < self._rate * _HANDOVER_SECONDS:
            while piece := pieces.take(max(1, int(self._rate * _PIECE_SECONDS))):
                pieces.record(piece, self._timed(task(jobs=piece.jobs), piece))
                if counted:
                    counted(pieces.finished)
        else:
            self._on_threads(pieces, task, cancel, counted)
        return Batch(out, pieces.failed)

    def _timed(self, task: Task, piece: Piece) -> Integers:
        start = time.perf_counter()
        failed = self.kernel.run(task)
        if failed.max() < 0:  # a failure cuts a piece short
            self._rate = piece.size / max(time.perf_counter() - start, 1e-6)
        return failed

    def _on_threads(
        self, pieces: Pieces, task: Callable[..., Task], cancel: Integers, counted: Callable[[int], None] | None
    ) -> None:
        """Even one thread is not the caller's own, which must stay free to hear Ctrl-C."""
        lock = threading.Lock()
        smallest = min(FULL_POOL, -(-pieces.total // self.threads))

        def take() -> Piece | None:
            with lock:  # pieces shrink towards the end, so that the threads finish together
                share = (pieces.total - pieces.given) // (2 * self.threads - 1)
                least = max(smallest, int(self._rate * _HANDOVER_SECONDS))
                return pieces.take(max(least, min(share, int(self._rate * _PIECE_SECONDS))))

        def work() -> None:
            while not cancel[0] and (piece := take()):
                failed = self._timed(task(jobs=piece.jobs), piece)
                with lock:
                    pieces.record(piece, failed)

        workers = []
        try:
            for _ in range(self.threads):
                workers.append(_pool(self.threads, os.getpid()).submit(work))
            while wait(workers, _PIECE_SECONDS).not_done:
                if counted:
                    counted(pieces.finished)
        finally:
            cancel[0] = 1
            wait(workers)
        for worker in workers:
            worker.result()
