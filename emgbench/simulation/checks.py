"""Combinations of settings that are impossible, or too large to simulate."""

from emgbench.errors import InputError
from emgbench.physics.conductor import NEAREST_SOURCE_MM
from emgbench.recording.derivations import DERIVATION_NAMES
from emgbench.recording.recording import MONTAGES
from emgbench.simulation.disturbances import faulty_channels
from emgbench.simulation.firing import SLIDE_STEP_MM
from emgbench.simulation.settings import SimulationSettings

# For memory and time on an ordinary laptop.
_MOST_VALUES = 400_000_000
_MOST_ELECTRODE_PLACES = 32_000
_LARGEST_ARRAY_MM = 640.0


def check_settings(settings: SimulationSettings) -> None:
    """Raise `InputError` unless the settings can be simulated together."""
    for low, high in (("min_fibres", "max_fibres"), ("min_rate_hz", "max_rate_hz")):
        if getattr(settings, low) > getattr(settings, high):
            raise InputError(f"{low} must not exceed {high}, which is {getattr(settings, high):g}.")
    if 2 * settings.ramp_s > settings.duration_s:
        raise InputError(
            f"Two ramps of {settings.ramp_s:g} s do not fit into {settings.duration_s:g} s."
        )
    _check_protocol(settings)
    _check_anatomy(settings)
    _check_electrodes(settings)
    faulty_channels(settings)


def check_size(settings: SimulationSettings, copies: int = 1) -> None:
    """Refuse to fill the memory with `copies` of the recording."""
    values = copies * settings.channel_count * settings.sample_count
    if values > _MOST_VALUES:
        raise InputError(
            f"This simulation would take {4e-9 * values:.1f} GB, and the limit is "
            f"{4e-9 * _MOST_VALUES:.1f} GB; shorten it, or use fewer electrodes or a lower rate."
        )


def _check_protocol(settings: SimulationSettings) -> None:
    if settings.cycle_s is None:
        return
    if settings.stimulation_hz is not None:
        raise InputError("A muscle is either stimulated or moved; unset stimulation_hz or cycle_s.")
    if settings.burst_s >= settings.cycle_s:
        raise InputError(f"A burst must be shorter than its cycle of {settings.cycle_s:g} s.")


def _check_anatomy(settings: SimulationSettings) -> None:
    if settings.depth_mm + settings.tissue.cover_mm < NEAREST_SOURCE_MM:
        raise InputError(f"The units must lie at least {NEAREST_SOURCE_MM:g} mm from the skin.")
    if settings.iz_mm is None:
        if settings.second_iz_mm is not None or settings.iz_movement_mm or settings.cycle_slide_mm:
            raise InputError("A second or a moving innervation zone needs iz_mm to be set.")
        if settings.stagger_mm:
            raise InputError("Endless fibres cannot be staggered; set iz_mm.")
        return
    scatter_mm = settings.iz_spread_mm + settings.end_plate_spread_mm + settings.tendon_spread_mm
    for length_mm in (settings.semi_length_low_mm, settings.semi_length_high_mm):
        if length_mm is not None and length_mm <= scatter_mm / 2:
            raise InputError(
                f"With a semi-length of {length_mm:g} mm, end plates would lie beyond the fibres' "
                "ends; lengthen it, or narrow the IZ, end-plate and tendon spreads."
            )


def _check_electrodes(settings: SimulationSettings) -> None:
    if settings.conductor == "needle" and (settings.rows, settings.columns) != (2, 1):
        raise InputError("The needle model is for one pair: 2 rows and 1 column.")
    if settings.electrode_mm > settings.ied_mm:
        raise InputError(
            f"Electrodes {settings.electrode_mm:g} mm wide would overlap at a spacing of "
            f"{settings.ied_mm:g} mm."
        )
    if settings.snr_db is not None and settings.rows <= MONTAGES.index(settings.snr_derivation):
        raise InputError(
            f"There are too few rows to measure the SNR on the "
            f"{DERIVATION_NAMES[settings.snr_derivation]}; set snr_derivation to monopolar."
        )
    if (max(settings.rows, settings.columns) - 1) * settings.ied_mm > _LARGEST_ARRAY_MM:
        raise InputError(f"The array must not be longer or wider than {_LARGEST_ARRAY_MM:g} mm.")
    movement_mm = abs(settings.iz_movement_mm) + abs(settings.cycle_slide_mm)
    if (movement_mm / SLIDE_STEP_MM + 1) * settings.channel_count > _MOST_ELECTRODE_PLACES:
        raise InputError(
            f"A movement of {movement_mm:g} mm under {settings.channel_count} "
            "electrodes is too large to simulate; reduce either."
        )
