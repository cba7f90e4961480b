"""Noise-free potentials of a unit: one firing, and its whole train."""

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.physics.fibre import fibre_spectra
from emgbench.physics.waveform import Spectra, Waveform, sample_mm
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.simulation.firing import Firings
from emgbench.simulation.needle import needle_gains, needle_spectra
from emgbench.simulation.pool import Unit
from emgbench.simulation.settings import SimulationSettings

# Few enough to stay in the processor's cache.
_VALUES_PER_BATCH = 100_000


def unit_potential(settings: SimulationSettings, unit: Unit) -> Floats:
    """One firing at the start of the recording, as channels × samples."""
    spectra, points = _spectra(settings, unit, np.zeros(1), unit.cv_m_s, no_progress)
    return spectra.waveform(points[0]).sampled(unit.cv_m_s, settings.fs_hz)


def add_train(
    samples_uv: Floats,
    settings: SimulationSettings,
    unit: Unit,
    firings: Firings,
    progress: Progress,
) -> float:
    """Add a unit's firings to channels × samples, and return the energy of a typical one.

    The energy is that of the single differentials, where there are any: the monopolar signal is
    dominated by what all electrodes share.
    """
    if not firings.time_s.size:
        return 0.0
    slides_mm, slide_of_firing = np.unique(firings.slide_mm, return_inverse=True)
    spectra, points = _spectra(
        settings, unit, slides_mm, firings.cv_m_s.max(), progress_part(progress, 0, 0.5)
    )
    for slide, at_slide in enumerate(points):
        waveform = spectra.waveform(at_slide)
        chosen = slide_of_firing == slide
        _add_firings(
            samples_uv,
            waveform,
            firings.time_s[chosen] * settings.fs_hz,
            firings.cv_m_s[chosen] * sample_mm(1, settings.fs_hz),
            progress_part(progress, *(0.5 + np.array([slide, slide + 1]) / (2 * len(points)))),
        )
    table_uv = spectra.waveform(points[len(points) // 2]).table_uv
    by_column = table_uv.reshape(-1, settings.columns, settings.rows)
    return float(np.sum(np.diff(by_column, n=min(1, settings.rows - 1)) ** 2) / unit.cv_m_s)


def _spectra(
    settings: SimulationSettings,
    unit: Unit,
    slides_mm: Floats,
    fastest_m_s: float,
    progress: Progress,
) -> tuple[Spectra, Ints]:
    """The unit's spectra, and slides × channels indices into them."""
    points_mm, points = settings.array.points(slides_mm)
    step_mm = sample_mm(fastest_m_s, settings.fs_hz)
    if settings.conductor != "needle":
        return fibre_spectra(unit.fibres, points_mm, settings.tissue, step_mm, progress), points
    along_mm = points_mm[points.ravel(), 1]
    origin_mm = along_mm.min() if unit.iz_mm is None else settings.array.along_fibres_mm(unit.iz_mm)
    # Every other unit lies nearer to the second needle.
    gains = np.roll(needle_gains(settings.needle_coupling), unit.rank)
    gains = np.tile(gains, len(points)) * unit.fibre_count / settings.max_fibres
    spectra = needle_spectra(np.abs(along_mm - origin_mm), gains, unit.cv_m_s, step_mm)
    return spectra, np.arange(points.size).reshape(points.shape)


def _add_firings(
    samples_uv: Floats, waveform: Waveform, instants: Floats, steps_mm: Floats, progress: Progress
) -> None:
    """`instants` are in samples, not rounded; `steps_mm` is each firing's travel in a sample."""
    channels, total = samples_uv.shape
    length = int(waveform.length_mm / steps_mm.min()) + 1
    starts = np.ceil(instants + waveform.start_mm / steps_mm).astype(int)
    batch = max(1, _VALUES_PER_BATCH // (length * channels))
    for first in range(0, instants.size, batch):
        progress(first / instants.size)
        part = slice(first, first + batch)
        since = (starts[part] - instants[part])[:, None] + np.arange(length)
        potentials = waveform.at(since * steps_mm[part, None])
        for start, potential in zip(starts[part].tolist(), potentials, strict=True):
            low, high = max(start, 0), min(start + length, total)
            if low < high:
                samples_uv[:, low:high] += potential[low - start : high - start].T
