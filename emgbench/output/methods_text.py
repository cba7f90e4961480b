"""A methods paragraph for a manuscript, with its references, from what was really done."""

from collections.abc import Iterable, Iterator, Mapping

from emgbench import citations
from emgbench.citations import Citation
from emgbench.measure.questions import (
    DEFAULT_FINDER,
    DEFAULT_IZ_METHOD,
    CvQuestion,
    UnitQuestion,
    WindowQuestion,
    epoch_of,
)
from emgbench.measure.results import EvokedResult, Result, SpanResult
from emgbench.output import change_wording
from emgbench.output.analysis import Analysis
from emgbench.output.experiments.report import experiment_sentences
from emgbench.recording.damage import describe_damage
from emgbench.recording.derivations import DERIVATION_NAMES
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS, Method
from emgbench.version import __version__


def methods_paragraph(analysis: Analysis) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites in alphabetical order."""
    writer = _Writer(analysis)
    parts = (
        writer.signal(),
        writer.zone(),
        writer.units(),
        writer.velocities(),
        experiment_sentences(analysis, writer.cite),
        writer.errors(),
    )
    text = " ".join(_without_repeats(sentence for part in parts for sentence in part))
    return text, sorted({citation.reference for citation in writer.cited})


class _Writer:
    """Gives the sentences on each subject, and collects what they cite."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.recording = analysis, analysis.recording
        self.results = [(row.question, result) for row, result in analysis.results]
        self.cited: list[Citation] = []

    def signal(self) -> Iterator[str]:
        signals, recording = self.analysis.signals, self.recording
        layout, filters = signals.layout, signals.preprocessing
        yield (
            f"{'Simulated surface' if recording.truth else 'Surface'} EMG "
            f"({DERIVATION_NAMES[recording.montage]}, {layout.rows} × {layout.columns} electrodes "
            f"{layout.ied_mm:g} mm apart, sampled at {signals.fs_hz:g} Hz) was analysed with "
            f"emgbench {__version__}."
        )
        if filters.band_hz:
            yield (
                "It was band-pass filtered ({:g}–{:g} Hz, second-order Butterworth, run forwards "
                "and backwards).".format(*filters.band_hz)
            )
        if filters.notch_hz:
            yield f"Mains was removed at {filters.notch_hz:g} Hz and its harmonics."
        numbers = signals.recording.file_channels
        if bad := sorted(numbers[channel] for channel in signals.bad_channels):
            yield f"Bad channels ({', '.join(map(str, bad))}) were left out."
        if damage := describe_damage(self.analysis.damage, signals.fs_hz, numbers):
            yield f"Damaged stretches were left out ({damage})."

    def zone(self) -> Iterator[str]:
        by_hand = self.analysis.zones_set_by_hand
        fitted = [result for question, result in self.results if question.zone_mm is None]
        for (column, position_mm), labels in by_hand.items():
            scope = f" for {', '.join(labels)}" if len(labels) < len(self.results) else ""
            yield (
                f"The innervation zone was set by hand at {position_mm:g} mm from the first "
                f"electrode of column {column}{scope}."
            )
        if fitted and self.recording.montage != "dd":
            how = self._by(IZ_METHODS[DEFAULT_IZ_METHOD])
            is_found = any(result.choice.zone_mm is not None for result in fitted)
            yield (
                f"{'Elsewhere it' if by_hand else 'The innervation zone'} was "
                + (f"located by {how}." if is_found else f"sought by {how}, and none was found.")
            )
        mapped = self.analysis.zone_question
        if (mapped.method, mapped.settings) != (DEFAULT_IZ_METHOD, ()):
            method = IZ_METHODS[mapped.method]
            how = self._by(method, method.defaults.updated(dict(mapped.settings)).settings())
            yield f"The positions of the zone that are reported were located by {how}."

    def units(self) -> Iterator[str]:
        units, found_by = self.recording.units, self.analysis.workspace.state.found_by
        if found_by:
            name = found_by.method or DEFAULT_FINDER
            span = _span(found_by.start_s, found_by.end_s, self.recording.duration_s)
            if finder := UNIT_FINDERS.get(name):
                how = self._by(finder, found_by.parameters().settings())
            else:
                how = f"the method {name} (not installed){_with(dict(found_by.settings))}"
            yield f"Motor units were {'identified' if units else 'sought'}{span} by {how}."
        elif units:
            yield "The motor units' firings were given with the recording, or marked by hand."
        if self.recording.original_units is not None:
            yield "The units were then edited by hand."
        if any(unit.conventional_pnr_db is not None for unit in units):
            yield (
                f"The conventional silhouette {self.cite(citations.NEGRO_2016)} and "
                f"pulse-to-noise ratio {self.cite(citations.HOLOBAR_2014)} were computed with no "
                "other unit subtracted."
            )
        of_units = (asked for asked, _ in self.results if isinstance(asked, UnitQuestion))
        averages = {question.plain_average for question in of_units if question.unit}
        if False in averages and len(units) > 1:
            yield (
                "Each unit's action potential was estimated by least squares over all the units "
                "at once, and the other units were subtracted before its firings were measured."
            )
        if True in averages or (averages and len(units) == 1):
            some = "Some units' potentials were" if len(averages) > 1 else "Potentials were"
            yield f"{some} spike-triggered averages, with no other unit subtracted."

    def velocities(self) -> Iterator[str]:
        for question, result in self.results:
            if isinstance(question, UnitQuestion):
                yield from self._potentials(question, result)
            elif isinstance(question, WindowQuestion) and isinstance(result, SpanResult):
                yield from self._span(question, result)
        if sum(result.estimate.status == "ok" for _, result in self.analysis.units.values()) > 1:
            yield (
                "Units' velocities were compared by z-tests, with standard errors that leave out "
                "the bias common to the muscle, and corrected for multiple comparisons "
                f"{self.cite(citations.HOLM_1979)}."
            )
        if self.analysis.window_changes or any(r.change for _, r in self.analysis.windows):
            yield change_wording.METHOD
        if any(r.fatigue and not isinstance(r, EvokedResult) for _, r in self.analysis.windows):
            yield (
                "Mean and median frequency (Hamming periodogram), RMS and average rectified value "
                "were averaged over the single differentials of the measured electrodes. A "
                "least-squares line gave each variable's initial value and slope; epochs with no "
                "valid CV were left out."
            )

    def errors(self) -> Iterator[str]:
        estimates = [result.estimate for _, result in self.results]
        if any(e.expected_bias_m_s is not None for e in estimates):
            yield (
                "A line-source model of finite fibres was fitted to the same signals, and gave "
                "the model CV, the fibres' anatomy and the bias expected of the estimate on its "
                "electrodes."
            )
        if any(e.anatomy for e in estimates):
            yield "The fibre model has been validated on simulations only."
        if any(e.precision_m_s is not None for e in estimates):
            yield (
                "The 95% intervals are for the true CV: they cover noise and the method's bias, "
                "whereas the precision covers noise alone."
            )
        if estimates:
            yield (
                "Estimates that failed the tests for a single travelling wave were refused or "
                "marked as doubtful."
            )

    def _span(self, question: WindowQuestion, result: SpanResult) -> Iterator[str]:
        estimate, epoch_s = result.estimate, epoch_of(question)
        epochs = f", whole and in epochs of {epoch_s:g} s," if epoch_s else ""
        yield (
            f"Mean conduction velocity (CV) from {estimate.start_s:.2f} to {estimate.end_s:.2f} s "
            f"was estimated{epochs}{self._place(question, result)} by {self._how(result)}."
        )
        if question.excluded_lines:
            yield f"Conduction lines were left out by hand ({len(question.excluded_lines)})."
        if result.pooled:
            yield (
                "It was also estimated on every usable column, and the columns' values were pooled "
                f"as a weighted mean {self.cite(citations.FARINA_MERLETTI_2004, prefix='cf. ')}."
            )

    def _potentials(self, question: UnitQuestion, result: Result) -> Iterator[str]:
        method, place = CV_METHODS[result.estimate.method], self._place(question, result)
        what = "The CV of potentials picked by hand" if question.firings else "A unit's CV"
        what += _span(question.start_s, question.end_s, self.recording.duration_s)
        yield f"{what} was estimated{place} by {self._how(result)}."
        part = next((p for p in result.parts if CV_METHODS[p.method].gives_single_firings), None)
        if part and not method.gives_single_firings:
            how = self._by(CV_METHODS[part.method], part.settings)
            yield f"The CV of each firing was estimated by {how}."

    def _place(self, question: CvQuestion, result: Result) -> str:
        estimate, choice = result.estimate, result.choice
        if CV_METHODS[estimate.method].fits_whole_grid:
            return ""
        signals = f" on the {DERIVATION_NAMES[estimate.derivation or 'dd']}s of"
        if question.electrodes is None and isinstance(question, UnitQuestion):
            column = f" in column {question.column}" if question.column else ""
            return f"{signals} automatically chosen electrodes{column}"
        chosen = "automatically" if question.electrodes is None else "by hand"
        rows = "{}–{}".format(*choice.electrodes)
        return f"{signals} electrodes {rows} of column {choice.column} (chosen {chosen})"

    def _how(self, result: Result) -> str:
        return self._by(CV_METHODS[result.estimate.method], result.estimate.settings)

    def _by(self, method: Method, settings: Mapping[str, object] | None = None) -> str:
        phrase = method.phrase or f"the method “{method.title}”"
        cited = f" {self.cite(*method.citations)}" if method.citations else ""
        if method.origin:
            phrase += " (a plug-in)"
        return phrase + cited + _with(settings or {})

    def cite(self, *cited: Citation, prefix: str = "") -> str:
        self.cited += cited
        return f"({prefix}{'; '.join(citation.short for citation in cited)})"


def _without_repeats(sentences: Iterable[str]) -> Iterator[str]:
    """Each sentence once, and no list of settings twice in a row."""
    last = ""
    for sentence in dict.fromkeys(sentences):
        start, _, settings = sentence.partition(", with ")
        if " = " in settings:
            sentence, last = (
                f"{start}, with the same settings." if settings == last else sentence,
                settings,
            )
        yield sentence


def _span(start_s: float | None, end_s: float | None, duration_s: float) -> str:
    if (start_s, end_s) == (None, None):
        return ""
    return f" from {start_s or 0:.2f} to {min(end_s or duration_s, duration_s):.2f} s"


def _with(settings: Mapping[str, object]) -> str:
    listed = ", ".join(
        f"{key} = {format(value, 'g') if isinstance(value, float) else str(value).lower()}"
        for key, value in settings.items()
    )
    return listed and f", with {listed}"
