"""Any result as a document."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

from recsim._errors import RecsimError
from recsim._version import __version__
from recsim.report.content.inputs import input_tables
from recsim.report.document import Document
from recsim.report.notices import joined
from recsim.report.source import Source

# By the result's class name, so that describing one kind loads no other kind's package.
_CONTENT = {
    "Simulation": "simulation",
    "Comparison": "comparison",
    "Optimum": "optimum",
    "Frontier": "frontier",
    "Gradient": "gradient",
    "Tornado": "tornado",
    "Uncertainty": "uncertainty",
    "Sweep": "sweep",
    "Importance": "importance",
    "FitResult": "fit",
    "GroupFits": "fit_groups",
    "Check": "check",
}


def content_of(result: object) -> Any:
    """The module that knows this kind of result."""
    kind = type(result).__name__
    if kind not in _CONTENT:
        raise RecsimError(f"A {kind} has no report. Give what simulate, optimize, compare or their kin returned.")
    return import_module(f"recsim.report.content.{_CONTENT[kind]}")


def with_curve_notices(result: Any, source: Source) -> Any:
    """The result, with the warnings that concern only its charts over time."""
    if type(result).__name__ not in ("Simulation", "Comparison", "Optimum"):
        return result
    from recsim.slips import held_curves

    held = held_curves(source.model.program, source.model.outputs, totals=False)
    if not held:
        return result
    warned = replace(result, notices=tuple(dict.fromkeys((*result.notices, *held))))
    warned._show_with(result._presenter)
    return warned


def describe(result: Any, source: Source, *, charts: bool = True) -> Document:
    """The charts may take a few seconds, since those over time run missions again."""
    content, result = content_of(result), with_curve_notices(result, source) if charts else result
    document: Document = content.document(result, source)
    document.subject = source.name
    document.notices = list(joined(result.notices))
    if source.engine and type(result).__name__ not in ("Uncertainty", "Check"):
        document.basis = source.basis(getattr(result, "_uncertain", None))
    if charts:
        document.run += [("Inputs", document.basis)] * bool(document.basis)
        document.charts = [chart for chart in content.charts(result, source) if chart.series]
        document.tables += input_tables(source.model.spec) if source.engine and document.title != "Check" else ()
        document.run += [*source.settings(), ("Version", f"recsim {__version__}"), *source.checksum()]
    return document
