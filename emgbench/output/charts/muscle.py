"""The muscle under the electrodes: the fibres that the model places, and the innervation zones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.angle import FibreAngle
from emgbench.innervation.zone import Zone
from emgbench.measure.results import Result
from emgbench.output.charts.chart import (
    GREY,
    INK,
    WARNING,
    ZONE,
    Axis,
    Boxes,
    Chart,
    ColourScale,
    Dots,
    Lines,
    Mark,
    Texts,
)
from emgbench.output.charts.contacts import contact_marks, poor_contacts
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.recording.signals import Signals
from emgbench.velocity.anatomy import Anatomy
from emgbench.velocity.estimate import Estimate

# In spacings: how far the map reaches past the outer electrodes, and how far it follows a fibre.
_MARGIN, _FARTHEST = 0.9, 2.5
# Or differences within the fits' own error would look large.
_LEAST_CV_RANGE_M_S = 0.5


@dataclass(frozen=True, eq=False)
class Fibre:
    """`ends_mm` holds its two ends and `end_plate_mm` its end plate, each as across and down."""

    estimate: Estimate
    ends_mm: Floats
    has_ends: list[bool]
    end_plate_mm: tuple[float, float] | None
    is_second_bundle: bool


def mapped_estimates(results: Iterable[Result]) -> list[Estimate]:
    """The fibre model's own estimates, where it places a fibre."""
    fits = (r.model.estimate.changed(unit=r.estimate.unit) for r in results if r.model)
    return [fit for fit in fits if fit.cv_m_s and fit.anatomy]


def fibres_of(
    estimates: Sequence[Estimate], layout: ElectrodeLayout, selected: int | None = None
) -> list[Fibre]:
    """Each estimate's fibre. Only the selected unit shows its second bundle."""
    fibres = []
    for lane, estimate in enumerate(estimates, 1):
        assert estimate.anatomy is not None
        # A linear array cannot place fibres sideways, so they are drawn side by side.
        shift_mm = lane * layout.ied_mm if layout.columns == 1 else 0.0
        fibres.append(_fibre(estimate, estimate.anatomy, layout, shift_mm))
        if estimate.unit == selected and (second := estimate.anatomy.second_bundle):
            fibres.append(_fibre(estimate, second, layout, shift_mm))
    return fibres


def muscle_chart(
    signals: Signals,
    results: Sequence[Result],
    zones: Sequence[Zone],
    angle: FibreAngle | None = None,
    selected: int | None = None,
) -> Chart:
    """Fibres are coloured by the model's CV, and grey where its fit is doubtful."""
    layout, estimates = signals.layout, mapped_estimates(results)
    fibres, scale = fibres_of(estimates, layout, selected), _scale_of(estimates)
    ied_mm, (top_mm, bottom_mm) = layout.ied_mm, _edges_mm(layout)
    intervals, *zone_bars = _zone_marks(zones, layout, fibres)
    marks = [intervals, *_electrode_marks(signals)]
    for fibre in sorted(fibres, key=lambda fibre: fibre.estimate.unit == selected):
        is_selected = selected is not None and fibre.estimate.unit == selected
        marks += _fibre_marks(fibre, scale, is_selected, ied_mm)
    # Over the fibres, which in a real muscle lie too close to let anything show through.
    marks += [*zone_bars, *_direction_marks(angle, layout)]
    marks.sort(key=lambda mark: mark.name in ("end plate", "rim"))
    marks += contact_marks(poor_contacts(results), layout)
    marks += _unit_numbers(fibres, selected, ied_mm)
    width_mm = (layout.columns - 1) * ied_mm
    across_mm = np.concatenate([[0, width_mm], *(fibre.ends_mm[:, 0] for fibre in fibres)])
    is_grid = layout.columns > 1
    if is_grid:
        across_mm = across_mm.clip(-_FARTHEST * ied_mm, width_mm + _FARTHEST * ied_mm)
    limits_mm = (across_mm.min() - ied_mm, across_mm.max() + ied_mm)
    across = Axis("Across the columns (mm)", limits_mm)
    return Chart(
        across if is_grid else Axis("Fibres, side by side", limits_mm, []),
        Axis("From row 1 (mm)", (bottom_mm, top_mm - 0.5 * ied_mm)),
        marks,
        scale=scale,
        is_to_scale=is_grid,
    )


def _edges_mm(layout: ElectrodeLayout) -> tuple[float, float]:
    return -_MARGIN * layout.ied_mm, (layout.rows - 1 + _MARGIN) * layout.ied_mm


def _fibre(estimate: Estimate, bundle: Anatomy, layout: ElectrodeLayout, shift_mm: float) -> Fibre:
    """An end that lies beyond the map is drawn up to its edge, without a mark."""
    top_mm, bottom_mm = _edges_mm(layout)
    low, high = (None if e is None or not top_mm < e < bottom_mm else e for e in bundle.ends_mm)
    ends_mm = np.array(replace(bundle, ends_mm=(low, high)).end_points_mm(top_mm, bottom_mm))
    across_mm = (bundle.lateral_mm or 0) + shift_mm
    return Fibre(
        estimate,
        ends_mm[:, ::-1] + np.array([shift_mm, 0]),
        [low is not None, high is not None],
        None if bundle.iz_mm is None else (across_mm, bundle.iz_mm),
        bundle is not estimate.anatomy,
    )


def _scale_of(estimates: Sequence[Estimate]) -> ColourScale | None:
    """That of the sound fits, as one wild value would leave all the others one colour."""
    values = [estimate.cv_m_s or 0 for estimate in estimates if estimate.status == "ok"]
    if not values:
        return None
    spare_m_s = max(0, _LEAST_CV_RANGE_M_S - np.ptp(values)) / 2
    return ColourScale("Model CV", "m/s", min(values) - spare_m_s, max(values) + spare_m_s)


def _electrode_marks(signals: Signals) -> list[Mark]:
    layout = signals.layout
    is_bad = np.isin(layout.channels, list(signals.bad_channels))
    good_mm, bad_mm = (
        layout.ied_mm * np.argwhere(chosen & (layout.channels != NO_ELECTRODE)).T[::-1]
        for chosen in (~is_bad, is_bad)
    )
    arm_mm = 0.12 * layout.ied_mm * np.array([-1, 1])
    crosses = (bad_mm[0, :, None, None] + arm_mm, bad_mm[1, :, None, None] + [arm_mm, -arm_mm])
    return [
        Dots("electrodes", good_mm[0], good_mm[1], INK, 7, opacity=0.24),
        Lines("bad channels", *crosses, WARNING, 1.5),
    ]


def _zone_marks(zones: Sequence[Zone], layout: ElectrodeLayout, fibres: list[Fibre]) -> list[Mark]:
    """A bar in each column, with its interval: thin if doubtful, and dashed for a second zone."""
    rows = [
        (zone.column, zone.position_mm, zone.second_position_mm, *(zone.ci95_mm or [None] * 2))
        for zone in zones
    ]
    table = np.array(rows, float).reshape(-1, 5)
    sides_mm = (table[:, :1] - 1 + np.array([-0.45, 0.45])) * layout.ied_mm
    if layout.columns == 1:  # under all the fibres, which only stand aside to be seen
        sides_mm[:, 1] += max((fibre.ends_mm[0, 0] for fibre in fibres), default=0)
    is_ok = np.array([zone.status == "ok" for zone in zones], bool)
    return [
        Boxes("zone intervals", sides_mm[is_ok], table[is_ok, 3:], ZONE, opacity=0.2),
        Lines("zones", sides_mm[is_ok], table[is_ok, 1:2], ZONE, 3, legend="zone"),
        Lines("doubtful zones", sides_mm[~is_ok], table[~is_ok, 1:2], ZONE),
        Lines("second zones", sides_mm, table[:, 2:3], ZONE, 3, is_dashed=True),
    ]


def _direction_marks(angle: FibreAngle | None, layout: ElectrodeLayout) -> list[Mark]:
    if angle is None or angle.angle_deg is None:
        return []
    edges_mm, middle_mm = _edges_mm(layout), (layout.columns - 1) * layout.ied_mm / 2
    lean_mm = np.tan(np.radians(angle.angle_deg)) * np.ptp(edges_mm) / 2
    text = f"fibre direction, {round(angle.angle_deg)}°{'' if angle.status == 'ok' else '?'}"
    across_mm = [middle_mm - lean_mm, middle_mm + lean_mm]
    return [
        Lines("direction", across_mm, edges_mm, INK, is_dashed=True, opacity=0.6),
        Texts("angle", across_mm[1], edges_mm[1], INK, [text], (1, -1)),
    ]


def _fibre_marks(
    fibre: Fibre, scale: ColourScale | None, is_selected: bool, ied_mm: float
) -> list[Mark]:
    """Its line with a tick at each end that was found, and a dot on its end plate."""
    estimate, marks = fibre.estimate, list[Mark]()
    is_ok, stands_out = estimate.status == "ok", is_selected and not fibre.is_second_bundle
    colour = scale.colour(estimate.cv_m_s or 0) if scale and is_ok else GREY
    opacity = 1.0 if is_ok or is_selected else 0.6
    found_mm = fibre.ends_mm[fibre.has_ends]
    across_mm = [fibre.ends_mm[:, 0], *(found_mm[:, :1] + 0.15 * ied_mm * np.array([-1, 1]))]
    down_mm = [fibre.ends_mm[:, 1], *found_mm[:, [1, 1]]]
    if stands_out:
        marks.append(Lines("halo", fibre.ends_mm[:, 0], fibre.ends_mm[:, 1], INK, 7))
    keys, width = [estimate.unit] * len(down_mm), 5 if stands_out else 2
    legend = "" if is_ok else "doubtful fit"
    marks.append(
        Lines("fibre", across_mm, down_mm, colour, width, keys=keys, opacity=opacity, legend=legend)
    )
    if fibre.end_plate_mm:
        x, y = fibre.end_plate_mm
        size = 15 if stands_out else 10
        marks.append(Dots("end plate", x, y, colour, size, keys=[estimate.unit], opacity=opacity))
        marks.append(Dots("rim", x, y, INK, size, is_hollow=True, opacity=0.7 * opacity))
    return marks


def _unit_numbers(fibres: list[Fibre], selected: int | None, ied_mm: float) -> list[Mark]:
    """Above each fibre its unit's number, and the selected unit's name at its end plate."""
    named = [fibre for fibre in fibres if fibre.estimate.unit and not fibre.is_second_bundle]
    others = [fibre for fibre in named if fibre.estimate.unit != selected]
    tops_mm = np.reshape([fibre.ends_mm[0] for fibre in others], (-1, 2))
    numbers = [str(fibre.estimate.unit) for fibre in others]
    marks: list[Mark] = [Texts("numbers", tops_mm[:, 0], tops_mm[:, 1], INK, numbers)]
    for fibre in set(named) - set(others):
        x, y = fibre.end_plate_mm or fibre.ends_mm.mean(axis=0)
        marks.append(Texts("selected", x, y - 0.2 * ied_mm, INK, [f"Unit {selected}"], (1, -1)))
    return marks
