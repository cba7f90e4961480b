"""Makes doubtful whatever rests on an order of the electrodes that the signals contradict."""

from dataclasses import replace
from typing import Any, TypeVar

from emgbench.innervation.angle import FibreAngle
from emgbench.innervation.zone import Zone
from emgbench.measure.results import BurstsResult, Result, SpanResult
from emgbench.recording.arrangement.suspicion import layout_doubt
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate

AnyResult = TypeVar("AnyResult", bound=Result)


def doubting_layout(signals: Signals, result: AnyResult, fits_whole_grid: bool) -> AnyResult:
    """The result with each of its estimates judged by its own electrodes."""
    if not (anywhere := layout_doubt(signals)):
        return result

    def judged(estimate: Estimate) -> Estimate:
        if fits_whole_grid or not estimate.electrodes:
            return estimate.doubted(anywhere)
        first, last = estimate.electrodes
        return estimate.doubted(layout_doubt(signals, slice(first - 1, last)))

    changes: dict[str, Any] = {"parts": tuple(map(judged, result.parts))}
    if isinstance(result, SpanResult):
        changes["columns"] = tuple(map(judged, result.columns))
        changes["pooled"] = result.pooled and result.pooled.doubted(anywhere)
    if isinstance(result, BurstsResult):
        changes["zones"] = tuple(zone.doubted(anywhere) for zone in result.zones)
    return replace(result, estimate=judged(result.estimate), **changes)


def angle_doubting_layout(signals: Signals, angle: FibreAngle) -> FibreAngle:
    if angle.status != "ok" or not (doubt := layout_doubt(signals)):
        return angle
    return replace(angle, status="doubtful", reason=doubt.sentence, reason_code=doubt.code)


def zone_doubting_layout(signals: Signals, zone: Zone) -> Zone:
    """A zone rests on the whole of its column."""
    return zone.doubted(layout_doubt(signals))
