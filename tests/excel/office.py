"""The whole add-in against LibreOffice: a button's VBA runs, and so does the command that it gives Windows."""

import json
import os
import shlex
import shutil
import signal
import site
import subprocess
import tempfile
import time
import venv
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from recsim.excel.setup.build import build_addin
from tests.excel import calc, vba

ROOT = Path(__file__).parents[2]


class Pressed(NamedTuple):
    alerts: list
    statuses: list
    failed: bool


def why_unavailable():
    if not shutil.which("soffice"):
        return "needs LibreOffice Calc (soffice)"
    try:
        calc.import_uno()
    except ImportError as error:
        return f"needs python3-uno for this version of Python ({error})"
    return None


def until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
    return found


def is_alive(process):
    with suppress(OSError):
        return bool(Path(f"/proc/{process}/cmdline").read_bytes())
    return False


@contextmanager
def running_office():
    """The folder's name is also the pipe's."""
    with (
        tempfile.TemporaryDirectory(prefix="recsim-office-", ignore_cleanup_errors=True) as name,
        closing(Office(Path(name))) as office,
    ):
        office.launch()
        yield office


def _hooked_python(folder):
    """An environment with the packages of this one, in a folder whose name is hard to quote."""
    home = folder / "Zoë O'Neil & fils"
    venv.create(home, symlinks=True)
    lines = [f"import site; site.addsitedir({path!r})" for path in site.getsitepackages()]
    lines += [f"import sys; sys.path.insert(0, {str(ROOT)!r}); sys.pycache_prefix = {str(folder / 'bytecode')!r}"]
    lines += ['import sys; "recsim.excel.worker" in sys.orig_argv and __import__("tests.excel.hook")']
    (next(home.glob("lib/*/site-packages")) / "hook.pth").write_text("\n".join(lines))
    return home / "bin" / "python"


class Office:
    def __init__(self, folder):
        self.folder, self.book, self.calls = folder, None, set()
        self.workers, self.pending = set(), 0
        (folder / "events").touch()
        self.speak("English")
        self.python, self.addin = _hooked_python(folder), folder / "recsim.xlam"
        self.addin.write_bytes(build_addin(str(self.python)))
        self.source, self.tags = vba.modules_of(self.addin)["RecsimRibbon"], vba.tags_of(self.addin)
        self.environment = {**os.environ, "RECSIM_TEST_OFFICE": str(folder), "RECSIM_CACHE": str(folder / "cache")}
        self.environment["XDG_DOCUMENTS_DIR"] = str(folder / "Documents")
        browser = folder / "browser"
        browser.write_text(f'#!/bin/sh\necho "$1" > {folder}/browsed\n')
        browser.chmod(0o700)
        self.environment["BROWSER"] = str(browser)

    def launch(self):
        profile, pipe = self.folder / "profile", self.folder.name
        (profile / ".lock").unlink(missing_ok=True)
        flags = [f"-env:UserInstallation={profile.as_uri()}", f"--accept=pipe,name={pipe};urp;"]
        self.process = subprocess.Popen(
            ["soffice", "--headless", "--norestore", *flags], stderr=subprocess.DEVNULL, start_new_session=True
        )
        self.app = until(self._connect)

    def _connect(self):
        with suppress(Exception):
            return calc.Application(self.folder.name)

    def speak(self, language):
        """For the add-in. The tests themselves go on in English."""
        (self.folder / "language").write_text(language)

    @contextmanager
    def being(self, state):
        """`busy`, as while a cell is edited, or `absent`."""
        (self.folder / state).touch()
        try:
            yield
        finally:
            (self.folder / state).unlink()

    def open(self, path):
        self.book = self.app.Workbooks.Open(path)
        return self.book

    def close(self):
        self.end_workers()
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def close_all(self):
        if self.pending:  # a test that failed has left a run going
            self.end_workers()
        (self.folder / "cache" / "addin" / "unfinished").unlink(missing_ok=True)
        self.speak("English")
        self.close_books()

    def close_books(self):
        """Should LibreOffice have crashed, the tests that follow get a new one."""
        try:
            for book in list(self.app.Workbooks):
                book.Close(False)
        except Exception as error:
            if not type(error).__name__.startswith("com.sun.star."):  # UNO has several names for a lost connection
                raise
            self.close()
            self.launch()

    def save(self, path, form="Calc MS Excel 2007 XML"):
        self.book.document.storeToURL(path.as_uri(), calc.options(FilterName=form))

    def cells(self, place):
        sheet, _, address = place.rpartition("!")
        return self.book.Worksheets(sheet.strip("'") or 1).Range(address)

    def select(self, *places):
        ranges = self.book.document.createInstance("com.sun.star.sheet.SheetCellRanges")
        ranges.addRangeAddresses([self.cells(place).cells.RangeAddress for place in places], False)
        self.cells(places[0]).Worksheet.Activate()
        self.book.document.CurrentController.select(ranges)

    def rows(self, sheet):
        """What a sheet shows, without its blanks."""
        rows = self.book.Worksheets(sheet).UsedRange.Value2
        return [
            [item for item in row if item not in (None, "")] for row in (rows if isinstance(rows, tuple) else [[rows]])
        ]

    def contents(self):
        """Every cell as it was typed, by sheet, row and column."""
        ranges = {sheet.Name: sheet.UsedRange for sheet in self.book.Worksheets}
        return {
            (name, row, column): typed
            for name, used in ranges.items()
            for row, items in enumerate(used.cells.FormulaArray, used.Row)
            for column, typed in enumerate(items, used.Column)
            if typed
        }

    def _run(self, command):
        # Excel's current folder may be the workbook's.
        folder = Path(calc.import_uno().fileUrlToSystemPath(self.book.document.URL)).parent
        status = subprocess.run(shlex.split(command), env=self.environment, cwd=folder, check=False).returncode
        self.pending += status == 0 and not command.endswith(" stop")
        return status

    def start(self, label, *answers, has_lambda=True):
        """Returns when Excel would be free again, with the message boxes that VBA showed."""
        return vba.press(self.source, self.tags[label], self.book.Name, self._run, answers, has_lambda)

    def forget(self):
        self.workers.update(process for (process,) in self.events("worker"))
        self.pending = 0
        (self.folder / "events").write_text("")

    def events(self, kind):
        lines = (self.folder / "events").read_text().split("\n")[:-1]
        return [event[1:] for event in map(json.loads, lines) if event[0] == kind]

    def all_workers(self):
        return set(filter(is_alive, self.workers | {process for (process,) in self.events("worker")}))

    def end_workers(self):
        """Also the one that stands by."""
        self.forget()
        for process in self.workers:
            with suppress(OSError):
                if str(self.python).encode() in Path(f"/proc/{process}/cmdline").read_bytes():
                    os.kill(process, signal.SIGKILL)
                    until(lambda process=process: not is_alive(process))

    def finish(self):
        try:
            until(lambda: len(self.events("end")) == self.pending)
        except AssertionError as error:
            error.add_note(f"{self.events('status')[-3:]}\n{self.events('alert')}\n{self.log()}")
            raise
        alerts, statuses = self.events("alert"), [text for (text,) in self.events("status")]
        self.cpu_seconds = sum(seconds for seconds, _ in self.events("end"))
        self.last_calls = {call for _, calls in self.events("end") for call in calls}
        self.calls |= self.last_calls
        self.forget()
        return Pressed([text for text, _ in alerts], statuses, any(failed for _, failed in alerts))

    def log(self):
        return (self.folder / "cache" / "addin" / "errors.log").read_text()

    def press(self, label, *answers, has_lambda=True, may_fail=False):
        assert not self.start(label, *answers, has_lambda=has_lambda), self.log()
        pressed = self.finish()
        assert may_fail or not pressed.failed, (pressed.alerts, self.log())
        return pressed
