"""Single and double differentials along a column."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.recording.recording import MONTAGES

DERIVATION_NAMES = {
    "monopolar": "monopolar",
    "sd": "single differential",
    "dd": "double differential",
}


@dataclass(frozen=True, eq=False)
class ColumnSignals:
    """Evenly spaced channels along one column.

    `values` is channels × samples, or any stack of such. A channel that needs a missing or bad
    electrode is all NaN. `positions_mm` are the channels' centres, from row 1.
    """

    values: Floats
    positions_mm: Floats


def differences_needed(montage: str, derivation: str) -> int:
    """How often rows recorded in `montage` are differenced to give `derivation`."""
    if derivation not in MONTAGES:
        raise InputError(f"The derivation must be monopolar, sd or dd, not '{derivation}'.")
    order = MONTAGES.index(derivation) - MONTAGES.index(montage)
    if order < 0:
        raise InputError(
            f"A {DERIVATION_NAMES[montage]} recording cannot give "
            f"{DERIVATION_NAMES[derivation]} signals."
        )
    return order


def differentiate(rows: Floats, order: int, ied_mm: float, first_row: int = 0) -> ColumnSignals:
    """The higher row minus the lower, `order` times, on … × rows × samples."""
    values = np.diff(rows, n=order, axis=-2)
    return ColumnSignals(values, (first_row + order / 2 + np.arange(values.shape[-2])) * ied_mm)
