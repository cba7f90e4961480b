"""A gain and a lag for each electrode, which all the units of a muscle share.

The monopolar signal is many times the double differential, so an error of a few per cent on one
electrode rivals the travelling wave there. The errors are found by ridge regression of the fits'
residuals on the electrodes' own signals. What a change of velocity or anatomy would explain as
well, such as a lag that grows evenly along the rows, is left to those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats, Ints

# Lags are solved for as phases at this frequency, where they do about as much as gains.
_TYPICAL_HZ = 150.0
_RADIANS_PER_MS = 2 * np.pi * _TYPICAL_HZ / 1000
# The scatter of the errors is estimated with them. It starts at that of a fair grid, and is kept
# between one that no fit could show and one at which electrodes should be left out instead.
_FIRST_SD, _LEAST_SD, _LARGEST_SD = 0.05, 0.002, 0.2
_ROUNDS = 4
# Up to a cubic along a column counts as smooth, and is allowed this share of the errors' SD. It
# follows the V of delays about a zone, and leaves the errors of single electrodes nearly whole.
_SMOOTH_TERMS, _SMOOTH_SHARE = 4, 0.15


@dataclass(frozen=True, eq=False)
class Corrections:
    """How each electrode records, against the others: columns × rows, NaN where not fitted.

    A `gain` of 0.8 records a fifth too little, and a positive `lag_ms` records late. The model
    undoes both. A poor contact shows in them, and so does uneven fat beneath the electrode.
    """

    gain: Floats
    lag_ms: Floats

    def errors(self, used: Bools) -> Floats:
        """2 × the used electrodes: log gains and phases, both 0 where they are not known."""
        return np.nan_to_num([np.log(self.gain[used]), self.lag_ms[used] * _RADIANS_PER_MS])

    def factors(self, used: Bools, hz: Floats) -> Complexes:
        """Used electrodes × frequencies: what corrects their spectra."""
        return np.exp(-self.errors(used).T @ effects(hz).T).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one fit says of the errors of the `used` electrodes: `information` · errors = `pull`."""

    used: Bools
    information: Floats
    pull: Floats

    @classmethod
    def of_fit(cls, used: Bools, errors: Floats, information: Floats, pull: Floats) -> "Evidence":
        """From the normal equations for a step from `errors`, and in the fit's own parameters.

        Those come last, and are eliminated.
        """
        count = errors.size
        shared = information[:count, count:]
        taken = np.linalg.solve(information[count:, count:], shared.T).T
        left = information[:count, :count] - taken @ shared.T
        return cls(used, left, pull[:count] - taken @ pull[count:] + left @ errors.ravel())


def effects(hz: Floats) -> Complexes:
    """Frequencies × 2: the change of a spectrum's logarithm with the log gain, and the phase."""
    return np.column_stack([np.ones(hz.size), -1j * hz / _TYPICAL_HZ]).astype(np.complex64)


def corrections_from(evidence: Sequence[Evidence], lags_follow_gains: bool = False) -> Corrections:
    """The likeliest errors. Their scatter is found with them (MacKay's evidence updates).

    So electrodes that agree get corrections near none, and add no noise to the fits. With
    `lags_follow_gains`, the lags are expected to scatter no more than the gains.
    """
    used = np.any([each.used for each in evidence], axis=0)
    count = int(used.sum())
    information, pull = np.zeros((2 * count, 2 * count)), np.zeros(2 * count)
    for each in evidence:
        places: Ints = np.flatnonzero(np.tile(each.used[used], 2))
        information[np.ix_(places, places)] += each.information
        pull[places] += each.pull
    patterns = _likely_patterns(used)
    information, pull = patterns.T @ information @ patterns, patterns.T @ pull
    sds = np.full(2, _FIRST_SD)
    for _ in range(_ROUNDS):
        if lags_follow_gains:
            sds[1] = sds.min()
        ridge = np.repeat(sds**-2, count)
        covariance = np.linalg.inv(information + np.diag(ridge))
        errors = (covariance @ pull).reshape(2, count)
        determined = (1 - ridge * np.diag(covariance)).reshape(2, count).sum(axis=1)
        sds = np.sqrt(np.sum(errors**2, axis=1) / np.maximum(determined, 1e-9))
        sds = np.clip(sds, _LEAST_SD, _LARGEST_SD)
    errors = (patterns @ errors.ravel()).reshape(2, count)
    grids = np.full((2, *used.shape), np.nan)
    grids[:, used] = errors - np.median(errors, axis=1, keepdims=True)
    return Corrections(np.exp(grids[0]), grids[1] / _RADIANS_PER_MS)


def _likely_patterns(used: Bools) -> Floats:
    """The matrix that makes the errors from independent values: it damps their smooth part.

    A smooth course of lags along a column passes for a velocity, and one of gains for a depth. So
    whatever the model lacks would go there. Such errors hardly reach the differentials.
    """
    column, row = np.nonzero(used)
    patterns = np.eye(2 * row.size)
    for each in np.unique(column):
        own = np.flatnonzero(column == each)
        smooth, _ = np.linalg.qr(
            np.vander(row[own] - row[own].mean(), min(_SMOOTH_TERMS, -(-own.size // 3)))
        )
        for first in (0, row.size):
            patterns[np.ix_(first + own, first + own)] -= (1 - _SMOOTH_SHARE) * smooth @ smooth.T
    return patterns
