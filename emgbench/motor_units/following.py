"""Known units, followed into another block of a long recording."""

from collections.abc import Mapping

import numpy as np

from emgbench.arrays import Floats
from emgbench.motor_units.pulses import Train, rms
from emgbench.motor_units.search import Search
from emgbench.motor_units.separation import Separation

_PASSES = 4
_FIRINGS_AT_END = 60
_LEAST_LIKENESS = 0.75
_LEAST_HEIGHT_SHARE = 0.6
_LEAST_HEIGHT_OVER_RMS = 5.0


def follow(search: Search, templates: Mapping[int, Floats]) -> None:
    """Peel each template's train, the plainest first, if the unit fires steadily in this block."""
    separation = search.separation
    for _ in range(_PASSES):
        keys = [key for key in templates if key not in separation.trains]
        if not keys:
            break
        whitened, sought = separation.whitened, np.array([templates[key] for key in keys])
        sources = whitened.sources(whitened.filters(sought))
        trains = [Train.detect(source, separation.fs_hz) for source in sources]
        # A silent unit's filter picks out another unit, which this likeness gives away.
        old = whitened.whiten(sought)
        new = whitened.whiten(whitened.templates([train.firings for train in trains]))
        lengths = np.linalg.norm(old, axis=1) * np.linalg.norm(new, axis=1)
        likeness = np.sum(old * new, axis=1) / np.where(lengths > 0, lengths, np.inf)
        order = [place for place in np.argsort(-likeness) if likeness[place] >= _LEAST_LIKENESS]
        trains = search.widened(separation.refined([trains[place].firings for place in order]))
        if not sum(search.admit(keys[p], train) for p, train in zip(order, trains, strict=True)):
            break
        separation.whiten_residual()
    search.polish()


def last_templates(separation: Separation, forwards: bool) -> dict[int, Floats]:
    """The peeled units' potentials as they are where the next block begins."""
    end = slice(-_FIRINGS_AT_END, None) if forwards else slice(_FIRINGS_AT_END)
    return {key: separation.template(key, end) for key in separation.trains}


def sparse_train(separation: Separation, template: Floats) -> tuple[Train, float]:
    """The firings of a unit that fires too seldom here to teach a filter, and their due height."""
    whitened = separation.whitened
    filters = whitened.filters(template[None])
    source, height = whitened.sources(filters)[0], float(filters[0] @ template)
    threshold = max(_LEAST_HEIGHT_SHARE * height, _LEAST_HEIGHT_OVER_RMS * rms(source))
    return Train.above(source, separation.fs_hz, threshold), height
