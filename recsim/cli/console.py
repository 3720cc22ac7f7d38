"""Results go to standard output; progress and warnings go to standard error."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from recsim._errors import Notice
from recsim._progress import listening
from recsim.report.document import printable
from recsim.report.notices import joined

_QUIET_SECONDS = 0.3  # a run that is over by then shows no bar
_LOG_SECONDS = 10.0  # between lines, when standard error is no terminal

warned: set[str] = set()  # by this command


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity; they become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Any) -> None:
    print(json.dumps(_plain(result), indent=2, default=lambda x: x.item() if hasattr(x, "item") else str(x)))


def warn(notices: Iterable[Notice]) -> None:
    """A warning that came before the run is not repeated with its result."""
    for text in map(printable, joined(notices)):
        if text not in warned:
            warned.add(text)
            print(f"Warning: {text}", file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _LOG_SECONDS)
    bar: Any = None

    def show(share: float, text: str) -> None:
        nonlocal bar, due
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            print(f"{share:4.0%}  {text}", file=sys.stderr, flush=True)
            due = time.monotonic() + _LOG_SECONDS
            return
        bar = bar or stack.enter_context(_rich_bar())
        bar.update(bar.task_ids[0], completed=share, description=text)

    with ExitStack() as stack, listening(show):
        yield show


def _rich_bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = BarColumn(24), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    bar.add_task("", total=1.0)
    return bar
