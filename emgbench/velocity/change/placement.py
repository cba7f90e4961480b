"""Where the second grid lies on the first, and what both would record at the same places."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Complexes, Floats
from emgbench.velocity.change.spectra import Grid, derivation

# The prior of the interpolation: a standing part and a wave of a usual CV, which both vary
# smoothly over the skin, over about the reach of a unit's potential. The noise keeps it stable.
_ALONG_MM, _ACROSS_MM = 30.0, 20.0
_USUAL_CV_M_S, _CV_SPREAD = 4.0, 0.15
_STANDING_SHARE, _NOISE_SHARE = 3.0, 1e-4

LAG_UNIT_HZ = 200.0
"""An electrode's lag is counted in radians at this frequency, which makes it as large as a gain."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The second grid, once turned back, lies `whole` + `part` spacings from the first.

    Both are towards higher (rows, columns) of the first. `contacts` holds the log gain and the lag
    that even out each pair of electrodes: 2 × the first grid's electrodes. `error_sd` is what
    the two leave in any log ratio that is read through them.
    """

    is_turned: bool = False
    whole: tuple[int, int] = (0, 0)
    part: tuple[float, float] = (0.0, 0.0)
    contacts: Floats | None = None
    error_sd: float = 0.0

    @property
    def midway(self) -> Floats:
        """Along and across: from 0 where the electrodes coincide to 1 where they lie midway."""
        return np.abs(np.sin(np.pi * np.array(self.part)))

    def shift_mm(self, ied_mm: float) -> tuple[float, float]:
        along, across = (ied_mm * np.add(self.whole, self.part)).tolist()
        return along, across


class CommonPlaces:
    """The places that both grids cover. Each grid goes half way, so that both are blurred alike.

    The second grid's electrodes are those after any turn. Side 0 is the first, and 1 the second.
    """

    def __init__(
        self, grid: Grid, usable: tuple[Bools, Bools], whole: tuple[int, int], hz: Floats
    ) -> None:
        self.grid, self.hz, self._usable, self._whole = grid, hz, usable, whole
        self.shared = shared_electrodes(grid, usable, whole)
        self.derivation = derivation(grid, self.shared)
        prior = self._covariance(0.0, 0.0)
        self._inverses = []
        for known in usable:
            among = np.outer(known, known)
            inverse = np.linalg.inv(prior * among + np.diag(np.where(known, _NOISE_SHARE, 1)))
            self._inverses.append(inverse * among)

    def interpolation(self, side: int, part: tuple[float, float] | Floats) -> Floats:
        """Frequencies × places × electrodes, by Gaussian-process regression."""
        along, across = np.divide(part, 2) if side == 0 else -np.divide(part, 2) - self._whole
        return self._covariance(along, across) @ self._inverses[side]

    def evened(self, side: int, placement: Placement) -> Complexes:
        """The interpolation, with half of the difference in contact taken up by each side."""
        matrix = self.interpolation(side, placement.part).astype(np.complex64)
        if placement.contacts is None:
            return matrix
        gains, lags = (side - 0.5) * placement.contacts
        factors = np.exp(gains + 1j * np.outer(self.hz / LAG_UNIT_HZ, lags))
        return factors[..., None].astype(np.complex64) * matrix

    def _covariance(self, along: float, across: float) -> Floats:
        """Between the electrodes moved by so many spacings, and the electrodes."""
        rows, columns = np.arange(self.grid.rows), np.arange(self.grid.columns)
        along_mm = self.grid.ied_mm * (rows[:, None] + along - rows)
        across_mm = self.grid.ied_mm * (columns[:, None] + across - columns)
        phases = 2 * np.pi * self.hz[:, None, None] * along_mm / (1000 * _USUAL_CV_M_S)
        wave = np.cos(phases) * np.exp(-0.5 * (_CV_SPREAD * phases) ** 2)
        lengthwise = _smooth(along_mm / _ALONG_MM) * (_STANDING_SHARE + wave)
        both = _smooth(across_mm / _ACROSS_MM)[:, None, :, None] * lengthwise[:, None, :, None]
        return both.reshape(self.hz.size, self.shared.size, -1)


def shared_electrodes(grid: Grid, usable: tuple[Bools, Bools], whole: tuple[int, int]) -> Bools:
    """Which electrodes of the first grid have a usable partner in the second."""
    columns, rows = np.divmod(np.arange(grid.columns * grid.rows), grid.rows)
    rows, columns = rows - whole[0], columns - whole[1]
    inside = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    partners = np.where(inside, columns * grid.rows + rows, 0)
    return usable[0] & inside & usable[1][partners]


def _smooth(distances: Floats) -> Floats:
    """Matérn's covariance of order 5/2."""
    scaled = np.sqrt(5) * np.abs(distances)
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
