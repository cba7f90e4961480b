"""What a study keeps of each recording, so that its tables and pages need no project opened."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from emgbench.measure.questions import (
    BurstsQuestion,
    CvQuestion,
    EvokedQuestion,
    Question,
    SpanQuestion,
    epoch_of,
)
from emgbench.measure.results import SpanResult
from emgbench.output import tables
from emgbench.output.analysis import NOT_COMPUTED, Analysis
from emgbench.project.opening import for_m_waves
from emgbench.project.recipe import Recipe
from emgbench.project.saved_results import differences
from emgbench.recording.derivations import DERIVATION_NAMES
from emgbench.registry import CV_METHODS, CvMethod, Method
from emgbench.study.records import Record
from emgbench.version import __version__

_PARTS = {EvokedQuestion: "each M-wave", BurstsQuestion: "each burst"}


def findings(analyses: list[Analysis], warnings: list[list[str]], plan: Recipe) -> Record:
    """The `warnings` of a file, and a line and the rows of `tables` for each recording in it."""
    lines, sentences, rows = [], [], defaultdict[str, list[Record]](list)
    for number, (analysis, own) in enumerate(zip(analyses, warnings, strict=True), 1):
        own = for_m_waves(own) if analysis.is_evoked else own
        own = [*own, *filter(None, [analysis.why_no_units]), *differences(analysis.workspace)]
        name = analysis.recording.name
        sentences += [f"{name}: {warning}" for warning in own] if len(analyses) > 1 else own
        place = {"array": plan.read.array or number, "recording": name, "place": number}
        lines.append(_main_result(analysis) | _methods(analysis) | place | {"warnings": own})
        for key, table in (
            ("results", tables.result_rows(analysis, plan.list_epochs, plan.list_firings)),
            ("windows", tables.window_rows(analysis)),
            ("units", tables.unit_rows(analysis)),
        ):
            rows[key] += [_filled(row) | place for row in table]
    return {"warnings": sentences, "lines": lines, "tables": dict(rows)}


def _filled(row: Record) -> Record:
    return {key: cell for key, cell in row.items() if cell is not None and cell != ""}


def _main_result(analysis: Analysis) -> Record:
    """That of the first window, or without one of the unit of median CV."""
    if not analysis.results:
        return {"status": NOT_COMPUTED, "reason": "The recipe measures nothing here."}
    units = (result.estimate for _, result in analysis.units.values())
    sound = sorted((e for e in units if e.status == "ok"), key=lambda e: e.cv_m_s or 0)
    main = analysis.main
    estimate = sound[len(sound) // 2] if sound and not analysis.windows else main.estimate
    trend = main.trend if isinstance(main, SpanResult) else None
    value = {key: getattr(estimate, key) for key in ("cv_m_s", "ci95_m_s", "status", "reason")}
    return value | {"slope_percent_per_s": trend and trend.slope_percent_per_s}


def _methods(analysis: Analysis) -> Record:
    """The `signal`, the `settings` by topic as a methods text puts them, and `references`."""
    state, layout = analysis.workspace.state, analysis.signals.layout
    asked: dict[str, list[Any]] = {
        "mean CV": [row.question for row in analysis.rows if row.is_window][:1],
        "unit search": [state.found_by] if state.found_by else [],
        "units' CV": [row.question for row, _ in analysis.units.values()],
    }
    settings = {"version": __version__, "filters": state.preprocessing.describe()}
    for topic, questions in asked.items():
        if questions:
            settings[topic] = " or ".join(sorted(set(map(_how, questions))))
    every = (question for questions in asked.values() for question in questions)
    return {
        "signal": f"{DERIVATION_NAMES[state.recording.montage]}, {layout.rows} × {layout.columns} "
        f"electrodes {layout.ied_mm:g} mm apart, sampled at {state.recording.fs_hz:g} Hz",
        "is_simulated": bool(state.recording.truth),
        "settings": settings,
        "references": _references(every),
    }


def _how(question: Question) -> str:
    name, method = question.method or question.default_method, _method_of(question)
    text = method.phrase if method and method.phrase else f"the method “{name}”"
    if method and method.citations:
        text += f" ({'; '.join(citation.short for citation in method.citations)})"
    if question.settings:
        text += " with " + ", ".join(f"{key} = {value}" for key, value in question.settings)
    if isinstance(question, CvQuestion):
        text += f", on {DERIVATION_NAMES[question.derivation]}s"
    if epoch_s := epoch_of(question):
        return f"{text}, whole and in epochs of {epoch_s:g} s"
    return f"{text}, for {_PARTS[type(question)]}" if type(question) in _PARTS else text


def _references(questions: Iterable[Question]) -> list[str]:
    methods = filter(None, map(_method_of, questions))
    return sorted({citation.reference for method in methods for citation in method.citations})


def _method_of(question: Question) -> Method | None:
    """That of the whole estimate, which a method of single firings leaves to the default one."""
    method = question.methods.get(question.method or question.default_method)
    if isinstance(method, CvMethod) and method.gives_single_firings:
        return CV_METHODS[SpanQuestion().default_method]
    return method
