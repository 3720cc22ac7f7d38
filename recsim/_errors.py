"""What recsim tells a user when the input is at fault."""

from __future__ import annotations

from dataclasses import dataclass, field


class RecsimError(Exception):
    """Bad input. The message gives the cause and the mend; `cell` is where, as `Sheet!A1`, when there is a place."""

    def __init__(self, message: str, cell: object = None) -> None:
        super().__init__(message, None if cell is None else str(cell))
        self.message = message
        self.cell: str | None = self.args[1]

    def __str__(self) -> str:
        return str(Notice(self.message, self.cell))


@dataclass(frozen=True)
class Notice:
    """A warning: the work goes on, but the user should look."""

    message: str
    cell: str | None = None
    # Of a warning that may hold for many outputs: its kind, and the output's name in quotes.
    _about: tuple[str, str] | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __str__(self) -> str:
        return f"{self.cell}: {self.message}" if self.cell else self.message
