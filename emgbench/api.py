"""The public functions. Each imports what it needs when called, to keep `import emgbench` light."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from emgbench.errors import InputError
from emgbench.innervation.zone import Zone
from emgbench.recording.filters import Preprocessing, filter_channel, filter_choices
from emgbench.recording.recording import Recording
from emgbench.velocity.estimate import Estimate

if TYPE_CHECKING:
    from emgbench.study.run import BatchSummary
    from emgbench.workbench import Workbench

    Subject: TypeAlias = Recording | Workbench | str | PathLike[str]

# With more channels than this, and more than samples, an array has been passed transposed.
_MOST_LIKELY_CHANNELS = 128


def read(
    path: str | PathLike[str],
    *,
    band: str | tuple[float, float] | None = None,
    notch_hz: float | None = None,
    **options: Any,
) -> Recording:
    """Read a recording from a file.

    Parameters
    ----------
    path : the file, or the folder of a BIDS or openhdemg recording
    band, notch_hz : filters to apply, such as (20, 500) and 50; by default the samples stay as
        recorded
    **options : what the file lacks or gets wrong, as on the command line: `fs_hz`, `ied_mm`,
        `grid`, `channels`, `array`, `montage`, `amplitude_unit`, `variable`, `firings`,
        `transpose`, `flip_rows`, `flip_columns`, `sig_channels`, `decimal` and `preset`

    Returns
    -------
    The recording, with `samples_uv` as channels × samples, its `layout`, `units` and `notes`.
    """
    from emgbench.formats import reading
    from emgbench.formats.assembly import chosen_recording
    from emgbench.formats.layouts.presets import with_preset
    from emgbench.formats.options import options_from

    given = with_preset(options_from(options, "read"))
    source, chosen = chosen_recording(reading.load_source(_path(path), given), given)
    recording = reading.recording_from(source, chosen)
    if source.state and (band, notch_hz) == (None, None):
        from emgbench.project.opening import preparation_of

        return replace(recording, saved_preparation=preparation_of(source, recording, given))
    return _filtered(recording, band, notch_hz)


def from_array(
    samples: ArrayLike,
    *,
    band: str | tuple[float, float] | None = None,
    notch_hz: float | None = None,
    **options: Any,
) -> Recording:
    """Make a recording of samples that are in memory.

    Parameters
    ----------
    samples : channels × samples, or its transpose, in µV unless `amplitude_unit` says otherwise
    band, notch_hz, **options : the keywords of `read`. `fs_hz` and `ied_mm` are needed, and a grid
        needs `grid`, such as (13, 5) for channels that run down column 1, then column 2.

    Returns
    -------
    The recording, with a copy of the samples.
    """
    from emgbench.formats import arrays_in_memory

    return _filtered(arrays_in_memory.from_array(samples, **options), band, notch_hz)


def simulate(preset: str = "biceps", *, seed: int = 0, **settings: Any) -> Recording:
    """Simulate a recording.

    Parameters
    ----------
    preset : the muscle and set-up, such as "biceps" or "grid"
    seed : the same seed gives the same recording
    **settings : changes to the preset, such as `duration_s=10`

    Returns
    -------
    The recording, with what it really holds in its `truth`.
    """
    from emgbench.simulation import presets

    return presets.simulate(preset, seed, **settings)


def estimate_cv(
    signals: ArrayLike, fs_hz: float, ied_mm: float, *, method: str = "mle", **settings: Any
) -> Estimate:
    """Estimate conduction velocity from an array, used as given: no filter, no derivation.

    The interval covers noise alone. For one that also covers the bias from the end plate and the
    tendons, use `Workbench.measure`.

    Parameters
    ----------
    signals : channels × samples, evenly spaced along the fibres
    fs_hz, ied_mm : the sampling rate, and the distance from one channel to the next
    method : any but "template" and "fibre-model", which need a `Workbench`. The one-channel
        methods expect single differentials.
    **settings : the method's own

    Returns
    -------
    The `Estimate`, with its value, interval, direction and status.
    """
    stack = _numbers(signals, "channels × samples")[None]
    return estimate_cvs(stack, fs_hz, ied_mm, method=method, **settings)[0]


def estimate_cvs(
    stack: ArrayLike, fs_hz: float, ied_mm: float, *, method: str = "mle", **settings: Any
) -> Sequence[Estimate]:
    """`estimate_cv` for many arrays at once, which is much faster than one by one.

    Parameters
    ----------
    stack : n × channels × samples
    fs_hz, ied_mm, method, **settings : as for `estimate_cv`

    Returns
    -------
    n estimates.
    """
    from emgbench.measure.cv.estimators import estimate_stack

    for name, value in (("fs_hz", fs_hz), ("ied_mm", ied_mm)):
        if not (isinstance(value, Real | np.ndarray) and 0 < value < np.inf):
            raise InputError(f"{name} must be a positive number, not {value!r}.")
    values = _numbers(stack, "n × channels × samples")
    if values.shape[1] > max(values.shape[2], _MOST_LIKELY_CHANNELS):
        raise InputError(
            f"Pass channels × samples; {values.shape[1]} × {values.shape[2]} seems transposed."
        )
    return estimate_stack(values, float(fs_hz), float(ied_mm), method, settings)


def locate_iz(
    recording: "Subject",
    *,
    method: str | None = None,
    column: int | None = None,
    unit: int | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    epoch_s: float | None = None,
    **settings: Any,
) -> list[Zone]:
    """Locate the innervation zone, as `emgbench iz` does.

    Parameters
    ----------
    recording : a `Recording`, a file or a `Workbench`. A project's filters and bad channels apply;
        otherwise the default band-pass does.
    method : "model" (the default), "nom" or a plug-in's
    column : of a grid; by default each of them
    unit : the number of a motor unit, whose own zone is wanted
    start_s, end_s, epoch_s : the span, and the length of its epochs
    **settings : the method's own

    Returns
    -------
    A zone for each column and epoch, with its `position_mm` from row 1, `ci95_mm` and `status`.
    """
    span = {"start_s": start_s, "end_s": end_s, "epoch_s": epoch_s}
    return _bench(recording).zones(method=method, column=column, unit=unit, **span, **settings)


def compensate(recording: "Subject", *, column: int | None = None) -> Recording:
    """Undo the distortion of a moving innervation zone (Kaneko et al. 1996).

    Parameters
    ----------
    recording : as for `locate_iz`
    column : of a grid; by default each of them

    Returns
    -------
    A recording of the compensated single differentials.
    """
    from emgbench.measure.zones import compensated_recording

    signals = _bench(recording)._workspace.signals
    compensated = compensated_recording(signals, column)
    return replace(compensated, source_files=signals.recording.source_files)


def batch(
    files: Iterable[str | PathLike[str]],
    folder: str | PathLike[str],
    *,
    recipe: str | PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    pattern: str | None = None,
    table: str | PathLike[str] | None = None,
    baseline: str | int | None = None,
    discard_corrections: bool = False,
    **options: Any,
) -> "BatchSummary":
    """Analyse many files into one folder, as `emgbench batch` does.

    Parameters
    ----------
    files : recordings, or folders of them
    folder : where the tables, and each file's project and report, are written
    recipe : a recipe's file; by default the folder's last, or else the automatic analysis
    jobs, scheduler : how many files at a time, or the address of a Dask cluster
    force : analyse even the files that are unchanged since the last run
    pattern, table : where each file's subject, session and condition stand, if not in BIDS names
    baseline : the session from which each subject's changes are counted
    discard_corrections : analyse every file anew, and move corrected projects to `edited/`
    **options : the keywords of `read`, which prevail over the recipe's

    Returns
    -------
    A summary with the paths of the `results` and the `overview`, and the files `analysed`,
    `skipped` and, with their reasons, the `failures`.
    """
    from emgbench.formats.layouts.presets import with_preset
    from emgbench.formats.options import options_from
    from emgbench.project.recipe import Recipe, load_recipe
    from emgbench.study.run import run_batch

    plan = load_recipe(Path(recipe)) if recipe else Recipe()
    filters = filter_choices(
        {key: options.pop(key) for key in ("band", "notch_hz") if key in options}
    )
    given = options_from(options, "batch")
    stated = {key: value for key, value in vars(given).items() if key in options}
    if given.reader_settings:
        stated["reader_settings"] = given.reader_settings
    plan = replace(
        plan, read=with_preset(replace(plan.read, **stated)), filters={**plan.filters, **filters}
    )
    paths = [files] if isinstance(files, str | PathLike) else files
    return run_batch(
        map(_path, paths),
        Path(folder),
        plan if recipe or plan != Recipe() else None,
        jobs,
        scheduler,
        force=force,
        discard_corrections=discard_corrections,
        pattern=pattern,
        table=Path(table) if table else None,
        baseline=None if baseline is None else str(baseline),
        wait_s=None,
        notify=warnings.warn,
    )


def update_study(
    folder: str | PathLike[str],
    *,
    jobs: int = 1,
    force: bool = False,
    pattern: str | None = None,
    table: str | PathLike[str] | None = None,
    baseline: str | int | None = None,
) -> "BatchSummary":
    """Bring a study's tables and pages up to date with its projects, as `emgbench study` does.

    Parameters
    ----------
    folder : one that `batch` has written
    jobs, force, pattern, table, baseline : as for `batch`

    Returns
    -------
    A summary like that of `batch`, which lists the projects.
    """
    from emgbench.study import run

    return run.update_study(
        _path(folder),
        jobs,
        force=force,
        pattern=pattern,
        table=Path(table) if table else None,
        baseline=None if baseline is None else str(baseline),
    )


def show(recording: Recording | None = None) -> Any:
    """Open the window.

    A script waits here until the window is closed; IPython and a running Qt program go on.

    Parameters
    ----------
    recording : the recording to show; by default a simulated one

    Returns
    -------
    The main window.
    """
    from emgbench.ui.launch import launch

    return launch(recording)


def _filtered(recording: Recording, band: object, notch_hz: float | None) -> Recording:
    filters = Preprocessing(**filter_choices({"band": band, "notch_hz": notch_hz}))
    if filters == Preprocessing(None, None):
        return recording
    samples = [filter_channel(row, recording.fs_hz, filters) for row in recording.samples_uv]
    return replace(recording, samples_uv=np.array(samples))


def _bench(subject: "Subject") -> "Workbench":
    from emgbench.workbench import Workbench

    return subject if isinstance(subject, Workbench) else Workbench(subject)


def _path(given: object) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"Pass the path of a file, not a {type(given).__name__}.")
    return Path(given)


def _numbers(values: ArrayLike, shape: str) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("The channels must all have the same length.") from None
    if array.dtype.kind not in "fiu" or array.ndim != shape.count("×") + 1:
        raise InputError(f"Expected real numbers as {shape}, not {array.dtype} of {array.shape}.")
    return array
