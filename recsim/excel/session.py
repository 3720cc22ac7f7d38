"""One press of a button: the workbook that it is for, and how it reports."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from recsim._errors import RecsimError
from recsim._progress import listening
from recsim.excel.bridge import native
from recsim.excel.bridge.application import Excel
from recsim.excel.bridge.live import LiveBook, unquoted
from recsim.excel.press import Press
from recsim.excel.turns import RunLock
from recsim.workbook.address import parse_area

if TYPE_CHECKING:
    from recsim.api.model import Model
    from recsim.model.spec import ModelSpec
    from recsim.simulation.running.runner import Progress
    from recsim.workbook.book import Workbook

_STATUS_SECONDS = 0.4
_RUN_TO_WAIT = 20  # an Excel that is slow to answer is told less often
_EDIT_SECONDS = 2.0  # too short for the user to have changed the workbook
_POINT_AND_THREE_DIGITS = re.compile(r"(?<![\w.,])([1-9]\d{0,2})\.(\d{3})(?![\w.,])")


class Outcome(NamedTuple):
    status: str = ""  # stays in the status bar
    message: str = ""  # appears in a dialog
    failed: bool = False


@dataclass
class Session:
    excel: Excel
    press: Press
    turn: RunLock
    watch: Sequence[str] = ()  # cells that are outputs for this press
    _read_at: float = 0.0

    @cached_property
    def live(self) -> LiveBook:
        return self.excel.book(self.press.book)

    @cached_property
    def book(self) -> Workbook:
        return self.read_book()

    def read_book(self, hidden_rows: bool = False) -> Workbook:
        from recsim.excel.bridge.own_sheets import PROBLEMS, RESULTS
        from recsim.excel.bridge.reading import read_live

        self._read_at = time.monotonic()
        live = self.live
        return read_live(live, lambda name: RESULTS.is_(live, name) or PROBLEMS.is_(live, name), hidden_rows)

    @cached_property
    def model(self) -> Model:
        from recsim.excel.reuse import LiveModel

        book = self.book
        with listening(self._reporter("reading the model")):
            return LiveModel(book, watch=self.watch)

    @property
    def spec(self) -> ModelSpec:
        from recsim.api.inner import spec_of

        return spec_of(self.model)

    def check_answers(self) -> None:
        """The engine takes a point for the decimal mark. Where lists have semicolons, it may part the thousands."""
        found = _POINT_AND_THREE_DIGITS.search(" ".join(self.press.answers))
        if found and native.list_separator(self.excel.app) != ",":
            units, rest = found.groups()
            raise RecsimError(
                f"{found[0]} could mean {units}{rest} or {units},{rest}0. Type the one that you mean, in that form."
            )

    def read_again(self) -> None:
        """The user may have edited the workbook during a run."""
        self.live.sheet.cache_clear()
        for name in ("book", "model"):
            vars(self).pop(name, None)

    def refresh(self) -> None:
        """Read again, unless the user has had no time to change anything."""
        if time.monotonic() - self._read_at > _EDIT_SECONDS:
            self.read_again()

    def select(self, place: str | None) -> None:
        """`place` is a cell or a range as messages spell it."""
        sheet, _, cells = (place or "").rpartition("!")
        if sheet and (area := parse_area(unquoted(sheet), cells)):
            self.live.select(area)

    def _reporter(self, what: str, warning: str = "") -> Progress:
        due = time.monotonic() + _STATUS_SECONDS

        def progress(share: float, text: str) -> None:
            nonlocal due
            if (start := time.monotonic()) >= due and threading.current_thread() is threading.main_thread():
                bar = "█" * round(10 * share) + "░" * (10 - round(10 * share))
                self.excel.show_progress(f"recsim: {what}  {bar} {share:.0%}  {text}{warning}")
                end = time.monotonic()
                due = end + max(_STATUS_SECONDS, _RUN_TO_WAIT * (end - start))

        return progress

    @contextmanager
    def running(self, what: str, notices: Sequence[str] = ()) -> Iterator[Progress]:
        """Work that shows in the status bar, and that Stop ends. A warning shows meanwhile, in time to press Stop."""
        count = f" 1 of {len(notices)}" * (len(notices) > 1)
        warning = f"  |  Warning{count}: {notices[0]}" if notices else ""
        self.excel.show_progress(f"recsim: {what}{warning}")
        progress = self._reporter(what, warning)
        with self.turn.stoppable(), listening(progress):
            yield progress
