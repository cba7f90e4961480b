"""What force, stimulation and movement add to a recording's report."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from emgbench import citations
from emgbench.citations import Citation
from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.force import STEADY_FORCE
from emgbench.measure.experiments.recruitment import Recruitment
from emgbench.measure.questions import BurstsQuestion, CvQuestion, epoch_of
from emgbench.measure.results import BurstsResult, EvokedResult, SpanResult
from emgbench.output import html
from emgbench.output.analysis import Analysis
from emgbench.output.experiments import plots, wording
from emgbench.recording.force.calibrated import calibrated_force

Drawing = tuple[str, str, Callable[[], Any]]
"""A figure's topic in the report, its caption, and what draws it."""


def experiment_pictures(analysis: Analysis) -> dict[str, Drawing]:
    pictures: dict[str, Drawing] = {}

    def add(name: str, topic: str, caption: str, draw: Callable[[], Any]) -> None:
        earlier = sum(each.startswith(name) for each in pictures)
        pictures[f"{name}-{earlier + 1}" if earlier else name] = (topic, caption, draw)

    recording = analysis.recording
    for row, result in analysis.windows:
        topic = f"window {row.id}"
        if fit := varying_force(result):
            caption = f"{row.label}: mean CV against force."
            add("force", topic, caption, partial(plots.regressions_figure, [fit]))
        if isinstance(result, EvokedResult) and result.fatigue:
            caption = f"{row.label}: the M-waves, without the artefact, on their largest channel."
            add("m-waves", topic, caption, partial(plots.m_waves_figure, result))
        if isinstance(result, BurstsResult) and result.zones:
            caption = f"{row.label}: where each burst was measured."
            add(
                "bursts",
                topic,
                caption,
                partial(plots.bursts_figure, result, recording.layout),
            )
    if any(unit.firings.size for unit in recording.units):
        caption = "Firings in the order of recruitment, and discharge rates smoothed over 1 s."
        topic = "recruitment" if _has_thresholds(analysis.recruitment) else ""
        add("raster", topic, caption, partial(plots.raster_figure, recording))
    if fits := list(analysis.recruitment.regressions.values()):
        caption = "Each unit against its recruitment threshold. Only CVs that are ok are shown."
        add("thresholds", "recruitment", caption, partial(plots.regressions_figure, fits))
    return pictures


def window_html(result: SpanResult) -> str:
    """The sentences and tables that follow a window's fatigue table."""
    sentences = (
        wording.describe_stimuli(result),
        wording.describe_against_force(varying_force(result)),
    )
    return (
        html.paragraphs(sentences)
        + html.folded(
            "Every M-wave", html.table(wording.M_WAVE_HEADERS, wording.m_wave_rows(result))
        )
        + html.folded("Every burst", html.table(wording.BURST_HEADERS, wording.burst_rows(result)))
    )


def recruitment_html(table: Recruitment, figures: str) -> str:
    if not _has_thresholds(table):
        return ""
    fits = map(wording.regression_cells, table.regressions.values())
    return (
        figures
        + html.table(wording.REGRESSION_HEADERS, fits)
        + html.table(wording.ACTIVITY_HEADERS, map(wording.activity_cells, table.units))
        + html.paragraphs(wording.describe_recruitment(table))
    )


def experiment_sentences(analysis: Analysis, cite: Callable[[Citation], str]) -> Iterator[str]:
    """For the methods paragraph; `cite` gives a citation in brackets and lists its reference."""
    for row, result in analysis.windows:
        yield from _of_stimuli(row.question, result, cite)
        if isinstance(result, BurstsResult) and result.zones:
            how = "in the EMG's envelope"
            if isinstance(row.question, BurstsQuestion) and row.question.track is not None:
                how = f"at one phase of each cycle of the track “{row.question.track}”"
            yield (
                f"Bursts of activity ({len(result.zones)}) were found {how}. The innervation zone "
                f"was located and CV estimated for each {cite(citations.FARINA_2004)}."
            )
    on_force = any(varying_force(result) for _, result in analysis.windows)
    force = calibrated_force(analysis.recording)
    has_thresholds = _has_thresholds(analysis.recruitment)
    if force and force.steps and (on_force or has_thresholds):
        yield wording.describe_force(force)
    if on_force:
        yield "The epochs' CV was regressed on their mean force by least squares."
    if has_thresholds:
        yield (
            "Recruitment and derecruitment thresholds were the force at a unit's first and last "
            "firing. Discharge rates were means of instantaneous rates, over the first four "
            "firings, the force plateau and the last four."
        )
    if analysis.recruitment.regressions:
        yield (
            "Unit CV, amplitude and discharge rate were regressed on recruitment threshold "
            f"{cite(citations.DEL_VECCHIO_2017)}."
        )


def _of_stimuli(
    question: CvQuestion, result: SpanResult, cite: Callable[[Citation], str]
) -> Iterator[str]:
    if not (isinstance(result, EvokedResult) and result.parts):
        return
    what = "each epoch's average M-wave" if epoch_of(question) else "each M-wave"
    yield f"The muscle was stimulated: {wording.describe_stimuli(result)}"
    yield (
        "Before filtering, each artefact's pulse was bridged and its tail subtracted, as one time "
        f"course fitted over all channels. CV was estimated for {what} "
        f"{cite(citations.MERLETTI_1990)}. Peak-to-peak amplitude, area, and mean and median "
        "frequency (no window) were averaged over the single differentials of the same "
        "electrodes; latency was the time until 5% of the energy had reached the first one."
    )


def varying_force(result: SpanResult) -> Regression | None:
    """CV against force, unless the force was held: a plateau's slope is not worth showing."""
    fit = result.leading_against_force
    return fit if fit and STEADY_FORCE not in fit.cautions else None


def _has_thresholds(table: Recruitment) -> bool:
    return any(unit.recruitment_force is not None for unit in table.units)
