"""Warnings as people read them. The JSON has each by itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from recsim._errors import Notice
from recsim._text import listing

_FEWEST_JOINED = 3  # outputs


def joined(notices: Iterable[Notice]) -> Iterator[str]:
    """A warning that holds for many outputs is given for the first, and names the others."""
    notices = list(notices)
    kinds: dict[str, dict[str, Notice]] = defaultdict(dict)
    for notice in notices:
        if notice._about:
            kinds[notice._about[0]].setdefault(notice._about[1], notice)
    for notice in notices:
        alike = kinds[notice._about[0]] if notice._about else {}
        if len(alike) < _FEWEST_JOINED:
            yield str(notice)
        elif notice is next(iter(alike.values())):
            yield f"{notice} Much the same holds for {listing(list(alike)[1:], 'and')}."
