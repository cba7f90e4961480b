"""The workbench without its window: what a script uses to do all that the window does."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError, needs_extra
from emgbench.formats.layouts.presets import with_preset
from emgbench.formats.options import ReadOptions, channels_named, options_from
from emgbench.formats.writers.writing import check_target
from emgbench.innervation.angle import FibreAngle
from emgbench.innervation.zone import Zone
from emgbench.measure import resolve
from emgbench.measure.change import LabelledChange
from emgbench.measure.choices import Choices, cv_question_from, question_from, without_effect
from emgbench.measure.decomposition import components_of, find_units
from emgbench.measure.experiments.recruitment import Recruitment
from emgbench.measure.experiments.tracked import Tracks
from emgbench.measure.questions import (
    CvQuestion,
    SpanQuestion,
    UnitQuestion,
    UnitSearch,
    Window,
    WindowQuestion,
    ZoneQuestion,
)
from emgbench.measure.results import DeferredUnitResult, Result
from emgbench.measure.run import (
    IDLE_IN_COMPARISON,
    compare_methods,
    for_each,
    measure,
    measure_firings_later,
    measure_for_table,
)
from emgbench.measure.unit_table import Difference, UnitSummary, compare_units, summarise_unit
from emgbench.measure.zones import locate_zones, measure_angle
from emgbench.motor_units.editing.corrections import with_firings
from emgbench.motor_units.editing.refit import refit_unit
from emgbench.motor_units.editing.similar import find_similar
from emgbench.motor_units.potentials.attribution import firing_at
from emgbench.motor_units.tracking.matches import Link, Matching
from emgbench.parallel import one_blas_thread
from emgbench.progress import Progress, no_progress
from emgbench.project import changes, links, picking, saved_results, unit_edits
from emgbench.project.opening import Opened, open_file, open_recording
from emgbench.project.recipe import Recipe, compute_awaited
from emgbench.project.rows import put_row, unit_question
from emgbench.project.saved_estimate import SavedEstimate
from emgbench.project.setup import Setup, samples_of
from emgbench.project.unit_activity import recruitment_of
from emgbench.project.workspace import Workspace
from emgbench.recording.damage import mark_damaged, mark_sound
from emgbench.recording.filters import filter_choices
from emgbench.recording.force.plateau import force_plateau
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate

_IDLE_FOR_ANGLE = ("epoch_s", "unit", "firings", "method", "settings", "plain_average")


class Workbench:
    """One or several recordings with their filters, bad channels, units and results.

    Its methods act on the selected recording. Recordings, units, channels, columns and electrodes
    count from 1, and samples from 0. Every edit can be undone. A choice that has no effect gives a
    `UserWarning`, and one that cannot be carried out an `InputError`.

    Parameters
    ----------
    source : a file or a `Recording`. A project brings its recordings and the work saved with them.
    **options : the keywords of `emgbench.read`; a `Recording` takes only `band` and `notch_hz`

    Attributes
    ----------
    warnings : sentences on what was assumed or left out in opening
    """

    def __init__(self, source: Recording | str | PathLike[str], **options: Any) -> None:
        self._read_options: dict[Workspace, ReadOptions] = {}
        opened = self._open(source, options)
        self._project = opened.project
        self.warnings: list[str] = opened.warnings

    @property
    def recording(self) -> Recording:
        """The selected recording, with its present units."""
        return self._workspace.state.recording

    @property
    def recordings(self) -> list[Recording]:
        """Every recording of the project."""
        return [workspace.state.recording for workspace in self._project.workspaces]

    def add_recording(self, source: Recording | str | PathLike[str], **options: Any) -> int:
        """Add another recording or array to the project, and select it.

        Parameters
        ----------
        source, **options : as for `Workbench`

        Returns
        -------
        Its number, for `select_recording`.
        """
        opened = self._open(source, options)
        self._project.add(opened.workspace)
        self.warnings += opened.warnings
        return len(self._project.workspaces)

    def select_recording(self, number: int) -> None:
        """Choose the recording that the other methods act on.

        Parameters
        ----------
        number : its place in `recordings`, counted from 1
        """
        self._project.activate(number - 1)

    @property
    def results(self) -> dict[str, Result]:
        """Every row of results by its label, computed again where its inputs changed.

        A row that cannot be measured, as when its method is not installed, gives a warning. So does
        one that differs from what was saved with the project.
        """
        workspace = self._workspace
        compute_awaited(workspace)
        outcomes = {
            workspace.label(row): workspace.outcome(row) for row in workspace.state.measurements
        }
        self._warn(f"{label}: {why}" for label, why in outcomes.items() if isinstance(why, str))
        self._warn(saved_results.differences(workspace))
        return {label: result for label, result in outcomes.items() if isinstance(result, Result)}

    @property
    def saved_results(self) -> dict[str, tuple[SavedEstimate, ...]]:
        """The numbers that were saved with the project, by each row's label, the oldest first."""
        workspace = self._workspace
        return {
            workspace.label(row): saved
            for row in workspace.state.measurements
            if (saved := saved_results.saved_estimates(workspace, row))
        }

    def use_saved_electrodes(self) -> None:
        """Put every result that now chooses other electrodes back on those it was saved with."""
        compute_awaited(self._workspace)
        saved_results.use_saved_electrodes(self._workspace)

    @property
    def bad_channels(self) -> list[int]:
        """The channels that every analysis leaves out. Assign a list to change them.

        They count the recording's own channels from 1. Text such as "file:56-58" gives the file's.
        """
        return sorted(channel + 1 for channel in self._workspace.state.bad_channels)

    @bad_channels.setter
    def bad_channels(self, channels: Iterable[int]) -> None:
        self._workspace.edit(bad_channels=frozenset(self._indices(channels)))

    def set_filters(self, **filters: Any) -> None:
        """Change the filters. One that is not named stays as it is.

        Parameters
        ----------
        band : the band-pass as (low, high) in Hz, or None for none
        notch_hz : the mains frequency to remove with its harmonics, or None for none
        """
        if unknown := filters.keys() - {"band", "band_hz", "notch_hz"}:
            raise InputError(f"There is no filter '{min(unknown)}'; choose band or notch_hz.")
        before = self._workspace.state.preprocessing
        self._workspace.edit(preprocessing=replace(before, **filter_choices(filters)))

    def mark_damaged(self, start_s: float, end_s: float, channels: Iterable[int] = ()) -> None:
        """Leave a stretch of the recording out of every analysis.

        Parameters
        ----------
        start_s, end_s : the stretch
        channels : the numbers of the damaged channels; by default all
        """
        self._mark(mark_damaged, start_s, end_s, channels)

    def mark_sound(self, start_s: float, end_s: float, channels: Iterable[int] = ()) -> None:
        """Use a stretch of the recording, although it was found or marked as damaged.

        Parameters
        ----------
        start_s, end_s : the stretch
        channels : the numbers of the channels to use; by default all
        """
        self._mark(mark_sound, start_s, end_s, channels)

    def set_force(
        self,
        track: str | None = None,
        offset: float | str | None = None,
        maximum: float | None = None,
    ) -> None:
        """Choose and calibrate the force, so that it reads in % of maximum. None changes nothing.

        Parameters
        ----------
        track : the name of the auxiliary track
        offset : its value at rest, or "auto" to read that at the start or the end
        maximum : the maximal voluntary force above the offset, in the track's unit
        """
        Setup(force_track=track, force_offset=offset, max_force=maximum).apply(self._workspace)

    def plateau(self) -> tuple[float, float]:
        """Find the force plateau: the longest time in which force is held steady.

        Returns
        -------
        Its start and end, in seconds.
        """
        return force_plateau(self.recording)

    def measure(self, **choices: Any) -> Result:
        """Estimate the CV of a span, a unit or some firings, as a new row of the results.

        Parameters
        ----------
        start_s, end_s : the span; by default the whole recording. `plateau=True` takes the plateau.
        epoch_s : also estimate each epoch of this length
        unit : the number of a motor unit. The other units are subtracted first, unless
            `plain_average` is true.
        firings : sample numbers, of some of the unit's firings or of any potentials
        evoked, bursts : if true, estimate each stimulus's M-wave or each burst of activity, marked
            by the auxiliary `track` if one is named
        m_wave_ms : the first and last time after a stimulus at which its M-wave is measured
        column, electrodes : where, such as 3 and (3, 9); by default between zone and tendon
        derivation : "dd" (the default) or "sd"
        zone_mm : the innervation zone in mm from row 1, instead of the one that is found
        excluded_lines : the middles (s, mm) of conduction lines to leave out
        method : by default "mle", and for a unit's single firings "template"
        **settings : the method's own

        Returns
        -------
        A result with the `estimate` of the whole, its `parts` (epochs or firings), and `notes` on
        what was left out. With epochs it has a `trend` and `fatigue`, and for a span on a grid
        every usable column's estimate in `columns` and their `pooled` value.
        """
        workspace, question = self._workspace, self._question(choices)
        result: Result
        if isinstance(question, UnitQuestion):
            with one_blas_thread():
                result = measure_firings_later(workspace.signals, question, no_progress)
        else:
            with self._watched("Measuring") as progress:
                result = measure(workspace.signals, question, progress)
        self._keep(question, result)
        return result

    def measure_units(self, **choices: Any) -> list[Result]:
        """Estimate the CV of every motor unit, on all cores, as a row of the results each.

        Parameters
        ----------
        **choices : as for `measure`, without the unit

        Returns
        -------
        A result for each unit.
        """
        signals = self._workspace.signals
        questions = [self._question(choices | {"unit": n}) for n in self._unit_numbers()]
        with self._watched("Measuring") as progress:
            results = for_each(partial(measure_for_table, signals), questions, progress)
        with self._workspace.as_one_step():
            for question, result in zip(questions, results, strict=True):
                self._keep(question, result)
        return list(results)

    def compare_methods(self, **choices: Any) -> list[Estimate]:
        """Estimate the CV of one selection by every method that applies, each at its defaults.

        Parameters
        ----------
        **choices : the span, unit or firings and the electrodes, as for `measure`

        Returns
        -------
        An `Estimate` for each method. They are not added to `results`.
        """
        question, notes = cv_question_from(choices)
        self._warn(notes + without_effect(question, IDLE_IN_COMPARISON))
        with self._watched("Measuring") as progress:
            return compare_methods(self._workspace.signals, question, progress)

    def set_zone_method(self, method: str, **settings: Any) -> None:
        """Choose how the innervation zone is located by `zones`, in reports and in recipes.

        Parameters
        ----------
        method : "model" (the default), "nom" or a plug-in's
        **settings : the method's own
        """
        question = ZoneQuestion(method=method, settings=tuple(settings.items()))
        resolve.check(question)
        self._workspace.edit(zones=question)

    def zones(self, **choices: Any) -> list[Zone]:
        """Locate the innervation zone.

        Parameters
        ----------
        **choices : the keywords of `emgbench.locate_iz`, and `plateau`, `firings` and
            `plain_average` as for `measure`

        Returns
        -------
        A zone for each column and epoch, with its `position_mm` from row 1, `ci95_mm` and `status`.
        """
        question, notes = question_from(ZoneQuestion, choices)
        if not question.method:
            usual = self._workspace.state.zones
            settings = (*usual.settings, *question.settings)
            question = replace(question, method=usual.method, settings=settings)
        with self._watched("Locating") as progress:
            result = locate_zones(self._workspace.signals, question, progress)
        self._warn(notes + result.notes)
        return result.zones

    def fibre_angle(self, **choices: Any) -> FibreAngle:
        """Estimate the angle between the fibres and a grid's columns.

        Parameters
        ----------
        **choices : the span, as for `measure`. Its middle 4 s are used.

        Returns
        -------
        `angle_deg` and the CV along the fibres (`corrected_cv_m_s`), each with its 95% interval,
        and a `status`. With fewer than three columns it is refused.
        """
        question, notes = question_from(ZoneQuestion, choices)
        self._warn(notes + without_effect(question, _IDLE_FOR_ANGLE))
        return measure_angle(self._workspace.signals, question)

    def find_units(
        self,
        method: str | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        **settings: Any,
    ) -> tuple[MotorUnit, ...]:
        """Decompose the signal into motor units, which take the place of the recording's.

        Parameters
        ----------
        method : "convolutive" (the default), "infomax", "matching" or a plug-in's
        start_s, end_s : the span; by default the whole recording
        **settings : the method's own

        Returns
        -------
        The units, each with its `number` and its `firings` as sample numbers.
        """
        choices = {"method": method, "start_s": start_s, "end_s": end_s}
        question, notes = question_from(UnitSearch, choices | settings)
        self._warn(notes)
        with self._watched("Finding units") as progress:
            units = find_units(self._workspace.signals, question, progress)
        self._workspace.set_units(units, question)
        return self.recording.units

    def components(self, **settings: Any) -> Floats:
        """Separate the first 40 s into independent components by infomax (Zhou et al. 2006).

        Parameters
        ----------
        **settings : those of the method "infomax"

        Returns
        -------
        An array of components × samples.
        """
        question = UnitSearch(method="infomax", settings=tuple(settings.items()))
        return components_of(self._workspace.signals, question).values

    def firing_at(self, time_s: float, column: int = 1, row: float = 1.5) -> tuple[int, int] | None:
        """Find the firing that a click on the signal picks: the one that makes most of it there.

        Parameters
        ----------
        time_s, column : the instant and the column
        row : the place along the column; 4.5 is the single differential of electrodes 4 and 5

        Returns
        -------
        The unit's number and the firing's sample number, or None if no known unit explains the
        signal there.
        """
        return firing_at(self._workspace.signals, time_s, column, row)

    def find_similar(
        self, sample: int, column: int = 1, max_error: float | None = None
    ) -> MotorUnit:
        """Make a new unit of the potentials that are shaped like one of them.

        Parameters
        ----------
        sample, column : where the example lies; the potential nearest to that sample is taken
        max_error : how unlike it a potential may be; by default chosen from the signal

        Returns
        -------
        The new unit.
        """
        signals = self._workspace.signals
        resolve.resolve(signals, SpanQuestion(start_s=sample / signals.fs_hz, column=column))
        matches = find_similar(signals, column, picking.nearest_potential(signals, column, sample))
        firings = matches.within(matches.suggested_threshold() if max_error is None else max_error)
        unit = MotorUnit(unit_edits.next_number(self._workspace), firings)
        unit_edits.put_unit(self._workspace, unit)
        return unit

    def unit_table(self) -> list[UnitSummary]:
        """Measure every motor unit, with the settings of its row of results if it has one.

        Returns
        -------
        A summary for each, with the `unit`, its CV as a `result`, its peak-to-peak `amplitude_uv`,
        and its action potential `muap_uv` as columns × rows × samples.
        """
        signals = self._workspace.signals

        def summary(question: UnitQuestion, step: Progress) -> UnitSummary:
            return summarise_unit(
                signals, question, step, measure_for_table(signals, question, step)
            )

        return for_each(summary, self._unit_questions(), no_progress)

    def recruitment(self) -> Recruitment:
        """Measure each unit's thresholds, discharge rates, amplitude and CV, as `emgbench units`.

        Returns
        -------
        A table with these `units`, and the `regressions` of CV, amplitude and discharge rate on
        recruitment threshold.
        """
        with self._watched("Measuring") as progress:
            return recruitment_of(self._workspace, progress)

    def match_units(self) -> tuple[Link, ...]:
        """Find the same units in the project's recordings. Accepted and rejected tracks stay.

        Returns
        -------
        The tracks, each with its `units` (a number or None for each recording), its `similarity`
        from 0 to 1, the matching's `status`, and your `decision`.
        """
        self._match()
        return self._project.links

    def tracks(self) -> Tracks:
        """Measure the tracked units in each recording.

        Returns
        -------
        An object with the tracks as `links`. Its `values(variable)` gives tracks × recordings of
        "cv_m_s", "recruitment_force" or "discharge_rate_hz", and its `changes()` the mean paired
        changes from the first recording.
        """
        return self._tracks(with_cv=True)

    def change(
        self,
        *,
        recordings: Iterable[int] | None = None,
        windows: Iterable[tuple[float, float]] | None = None,
        firings: Iterable[Iterable[int]] | None = None,
        unit: int | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        plateau: bool = False,
    ) -> list[LabelledChange]:
        """Measure the change of CV between recordings, two windows, or two sets of firings.

        Parameters
        ----------
        recordings : their numbers, the baseline first; by default all. Units that have no tracks
            yet are matched for the purpose
        windows : two (start, end) in seconds, in the selected recording
        firings : two lists of `unit`'s firings, as sample numbers
        unit : this unit alone, by its number in the baseline
        start_s, end_s, plateau : the span to take of each of the `recordings`

        Returns
        -------
        For each later recording the whole muscle's change, and then each unit's. Each has
        `recording`, `unit` (None for the muscle), `percent`, `ci95_percent`, `status`, `reason`,
        `reason_code`, `shift_mm`, `mean_frequency` and `amplitude`.
        """
        span = Window(start_s, end_s, plateau)
        with self._watched("Comparing") as progress:
            if windows is None and firings is None:
                numbers = None if recordings is None else _whole_numbers(recordings, "recording")
                return changes.between_recordings(self._project, numbers, span, unit, progress)
            if recordings is not None or span != Window():
                raise InputError("Give recordings with their span, or windows or firings of one.")
            return changes.within_recording(self._project, windows, firings, unit, progress)

    def decide_track(self, track: int, is_accepted: bool | None) -> None:
        """Accept or reject a track.

        Parameters
        ----------
        track : its place among those of `match_units`, counted from 1
        is_accepted : True or False; None leaves the decision to the matching again
        """
        decision: links.Decision = "accepted" if is_accepted else "rejected"
        links.decide(self._project, track - 1, "" if is_accepted is None else decision)

    def link_units(self, *units: int | None) -> None:
        """Declare units of different recordings to be one motor unit. They leave any other track.

        Parameters
        ----------
        *units : a unit's number for each recording, or None where it was not found
        """
        links.relink(self._project, None, units)

    def compare_units(self) -> list[Difference]:
        """Test every two `ok` units for a difference in CV, by the errors that they do not share.

        Returns
        -------
        For each pair, the `unit`, the `other_unit`, their `difference_m_s`, `t`, `p`, and
        `p_corrected` by Holm's method.
        """
        work = partial(measure, self._workspace.signals)
        return compare_units(for_each(work, self._unit_questions(), no_progress))

    def add_firings(self, unit: int, samples: Iterable[int]) -> None:
        """Add firings to a motor unit.

        Parameters
        ----------
        unit : its number
        samples : the sample numbers of the new firings
        """
        added = np.array(_whole_numbers(samples, "sample"), np.int64)
        unit_edits.put_unit(
            self._workspace, with_firings(self.recording.unit(unit), added, self.recording.fs_hz)
        )

    def delete_firings(self, unit: int, samples: Iterable[int]) -> None:
        """Remove firings from a motor unit.

        Parameters
        ----------
        unit : its number
        samples : the sample numbers of the firings, as in the unit's `firings`
        """
        unit_edits.delete_firings(self._workspace, unit, _whole_numbers(samples, "sample"))

    def update_filter(self, unit: int) -> None:
        """Fit a unit's separation filter to its present firings, and detect its firings anew.

        Parameters
        ----------
        unit : its number
        """
        signals, recording = self._workspace.signals, self.recording
        unit_edits.put_unit(
            self._workspace, refit_unit(signals, recording.unit(unit), others=recording.units)
        )

    def merge_units(self, unit: int, other: int) -> None:
        """Merge two units that are one motor unit.

        Parameters
        ----------
        unit : the number of the one that stays, and gets the firings of both
        other : the number of the one that is removed
        """
        unit_edits.merge_units(self._workspace, unit, other)

    def rename_unit(self, unit: int, name: str) -> None:
        """Name a motor unit.

        Parameters
        ----------
        unit : its number
        name : the text that stands beside the number
        """
        unit_edits.rename_unit(self._workspace, unit, name)

    def delete_unit(self, unit: int) -> None:
        """Remove a motor unit. The others keep their numbers.

        Parameters
        ----------
        unit : its number
        """
        unit_edits.delete_unit(self._workspace, self.recording.unit(unit).number)

    def restore_units(self, unit: int | None = None) -> None:
        """Discard corrections, and put units back as they were read or found.

        Parameters
        ----------
        unit : the number of one unit; by default all of them
        """
        unit_edits.restore_units(self._workspace, unit)

    def decide_unit(self, unit: int, is_accepted: bool | None) -> None:
        """Accept or reject a motor unit. A study does not count a rejected one.

        Parameters
        ----------
        unit : its number
        is_accepted : True or False; None takes the decision back
        """
        decision: links.Decision = "accepted" if is_accepted else "rejected"
        number, review = self.recording.unit(unit).number, self._workspace.state.review
        self._workspace.edit(
            review=review.deciding(number, "" if is_accepted is None else decision)
        )

    def review(self, is_reviewed: bool = True, left_out: str = "") -> None:
        """Mark the recording for its study.

        Parameters
        ----------
        is_reviewed : whether it has been looked through
        left_out : the reason why the study should not count it; empty to count it
        """
        review, reason = self._workspace.state.review, str(left_out or "").strip()
        self._workspace.edit(review=replace(review, is_reviewed=bool(is_reviewed), left_out=reason))

    def undo(self) -> None:
        """Take back the last edit, in whichever recording it was made."""
        self._project.history.undo()

    def redo(self) -> None:
        """Repeat the edit that `undo` last took back."""
        self._project.history.redo()

    def to_dataframe(self, what: str = "results") -> Any:
        """A table as a pandas `DataFrame`. It needs the extra `pandas`.

        Parameters
        ----------
        what : "results" (every row measured so far, with its epochs or firings), "units",
            "firings", "tracks", or any other table that `save` writes

        Returns
        -------
        The table, with the columns of its CSV export.
        """
        from emgbench.output.analysis import Analysis
        from emgbench.output.tables import sheets_of
        from emgbench.output.track_table import track_sheets

        with needs_extra("pandas", "A DataFrame"):
            import pandas
        if what == "tracks":
            sheets = track_sheets(self._project)
        else:
            compute_awaited(self._workspace)
            sheets = sheets_of(Analysis(self._workspace), what, is_workbook=False)
        headers, *rows = next(iter(sheets.values()))
        return pandas.DataFrame(rows, columns=headers)

    def save(self, path: str | PathLike[str], what: str | None = None) -> list[str]:
        """Write a project, an export, a table, a figure, a report (.html) or a recipe (.toml).

        Parameters
        ----------
        path : the file, whose extension chooses the format. It never replaces a recording that
            emgbench did not write, nor a project with less than that project.
        what : which table or figure, as for `emgbench convert --what`

        Returns
        -------
        Sentences on whatever the format could not hold.
        """
        from emgbench.output.analysis import complete
        from emgbench.output.export import export
        from emgbench.output.report import write_report

        workspace, target = self._workspace, Path(path)
        extension = target.suffix.lower()
        check_target(target, *self.recordings)
        if extension == ".toml":
            Recipe.of(workspace, self._read_options.get(workspace, ReadOptions())).save(target)
        elif extension in (".html", ".htm"):
            complete((copy := self._project.copy()).active)
            write_report(copy, target)
        else:
            compute_awaited(workspace)
            return export(self._project.copy(), target, what)
        return []

    @property
    def _workspace(self) -> Workspace:
        return self._project.active

    def _warn(self, sentences: Iterable[str]) -> None:
        for sentence in dict.fromkeys(sentences):
            warnings.warn(sentence, stacklevel=_depth_of_caller())

    def _watched(self, title: str) -> AbstractContextManager[Progress]:
        """Whoever follows the progress of a long job. In a script nobody does."""
        return nullcontext(no_progress)

    def _question(self, choices: Choices) -> CvQuestion:
        """The checked question that the choices make, as a row of results holds it."""
        question, notes = cv_question_from(choices)
        resolved = resolve.resolve(self._workspace.signals, question)
        self._warn(notes + resolved.notes)
        question = resolved.question
        if isinstance(question, WindowQuestion):
            end_s = self.recording.duration_s if question.end_s is None else question.end_s
            question = replace(question, start_s=question.start_s or 0.0, end_s=end_s)
        return question

    def _keep(self, question: CvQuestion, result: Result) -> None:
        put_row(self._workspace, question)
        # What is saved or exported is measured in full, so that the order of edits leaves no trace.
        if not isinstance(result, DeferredUnitResult):
            self._workspace.store_outcome(self._workspace.signals, question, result)

    def _unit_questions(self) -> list[UnitQuestion]:
        return [unit_question(self._workspace, unit.number) for unit in self.recording.units]

    def _unit_numbers(self) -> list[int]:
        if not self.recording.units:
            name = self.recording.name or "The recording"
            raise InputError(f"{name} holds no motor units; find some with emgbench decompose.")
        return [unit.number for unit in self.recording.units]

    def _match(self) -> Matching:
        with self._watched("Matching") as progress:
            matching = links.find_links(self._project.workspaces, progress)
        links.put_links(self._project, matching.links)
        return matching

    def _tracks(self, with_cv: bool) -> Tracks:
        with self._watched("Measuring") as progress:
            return links.tracks_of(self._project, progress, with_cv)

    def _mark(
        self, mark: Callable[..., Recording], start_s: float, end_s: float, channels: Iterable[int]
    ) -> None:
        samples, indices = samples_of(self.recording, start_s, end_s), self._indices(channels)
        self._workspace.edit(recording=mark(self.recording, *samples, indices))

    def _indices(self, channels: Iterable[int]) -> list[int]:
        count = self.recording.channel_count
        if isinstance(channels, str):
            return channels_named(channels, self.recording)
        numbers = _whole_numbers(channels, "channel")
        if not all(1 <= number <= count for number in numbers):
            raise InputError(f"The recording has channels 1 to {count}.")
        return [number - 1 for number in numbers]

    def _open(self, source: object, options: dict[str, Any]) -> Opened:
        filters = filter_choices(
            {key: options.pop(key) for key in ("band", "notch_hz") if key in options}
        )
        if isinstance(source, Recording):
            if options:
                raise InputError(f"{min(options)} applies to a file, not to a recording.")
            return open_recording(source, filters)
        if not isinstance(source, str | PathLike):
            raise InputError(
                f"Pass a file or a Recording, not a {type(source).__name__}; "
                "emgbench.from_array(samples, fs_hz=..., ied_mm=...) makes one of an array."
            )
        read = with_preset(options_from(options, "Workbench"))
        opened = open_file(Path(source), read, filters)
        self._read_options[opened.workspace] = read
        return opened


def _whole_numbers(given: Any, noun: str) -> list[int]:
    """One number counts as a list of one."""
    try:
        return [int(each) for each in (given if isinstance(given, Iterable) else [given])]
    except (TypeError, ValueError):
        raise InputError(f"Pass a list of {noun} numbers, not {given!r}.") from None


def _depth_of_caller() -> int:
    """How many frames up from our caller the user's own code is, for a warning to point at."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("emgbench."):
        frame, depth = frame.f_back, depth + 1
    return depth
