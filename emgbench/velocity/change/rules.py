"""Why a change of CV is doubtful or refused."""

from emgbench.reasons import Reason, rule
from emgbench.velocity.change.patterns import FEWEST_CHANNELS
from emgbench.velocity.change.spectra import Grid, Spectra, band_centres_hz, derivation

LAYOUTS_DIFFER = rule(
    "change-layouts-differ",
    "The first recording has {first} and the other {second}. A change is measured at the same "
    "places, so open both with the same layout.",
)
FEW_CHANNELS = rule(
    "change-few-channels",
    "A change needs three sound differential channels, of which two lie along the fibres. With "
    "fewer, compare the CVs themselves.",
)
TOO_LITTLE_SIGNAL = rule(
    "change-too-little-signal",
    "There is too little signal to compare: it is too short, flat, damaged or slowly sampled.",
)
NO_MATCH = rule(
    "change-no-match",
    "The patterns match at no change of CV. One recording may be at rest or of another muscle, or "
    "nothing may travel along the electrodes.",
)
FEW_EPOCHS = rule(
    "change-few-epochs", "Fewer than three epochs hold a pattern that the others share."
)
NO_LINE = rule(
    "change-no-line",
    "CV does not follow a straight line here, so its slope says little. Each epoch's value stands; "
    "for a slope, take a span of steady force.",
)
IMPRECISE = rule(
    "change-imprecise",
    "The patterns hardly fix the change: there is much noise or little travel. Try a longer or "
    "stronger contraction.",
)
OTHER_UNITS = rule(
    "change-other-units",
    "The patterns match poorly, most likely as other motor units fire. Compare at the same force, "
    "or compare tracked units.",
)
ZONE_MOVED = rule(
    "change-zone-moved",
    "The patterns match poorly, most likely as the innervation zone has moved by about {mm:.0f} mm "
    "under the electrodes. Compare at the same joint angle.",
)
GRID_ELSEWHERE = rule(
    "change-grid-elsewhere",
    "The patterns match poorly, most likely as the electrodes lie elsewhere, or on another muscle.",
)
OTHER_POTENTIAL = rule(
    "change-other-potential",
    "The two potentials differ in more than their CV, and may be those of two units.",
)

# Fewer bands than this cannot show where a pattern has gone.
_FEWEST_BANDS = 3


def layouts_differ(first: Grid, second: Grid) -> Reason | None:
    return None if first == second else LAYOUTS_DIFFER.about(first=first, second=second)


def why_not_comparable(first: Spectra, second: Spectra) -> Reason | None:
    return layouts_differ(first.grid, second.grid) or why_unusable(first) or why_unusable(second)


def why_unusable(stretch: Spectra) -> Reason | None:
    grid = stretch.grid
    if not stretch.usable.any():
        return TOO_LITTLE_SIGNAL
    along = grid.rows - 1 if grid.montage == "monopolar" else grid.rows
    if along < 2 or len(derivation(grid, stretch.usable)) < FEWEST_CHANNELS:
        return FEW_CHANNELS
    if not stretch.duration_s or band_centres_hz(stretch).size < _FEWEST_BANDS:
        return TOO_LITTLE_SIGNAL
    return None
