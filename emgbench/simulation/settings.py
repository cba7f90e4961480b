"""Everything that can be set in a simulation."""

from dataclasses import dataclass

from emgbench.parameters import parameter
from emgbench.recording.recording import MONTAGES
from emgbench.simulation.protocol_settings import ProtocolSettings


@dataclass(frozen=True)
class SimulationSettings(ProtocolSettings):
    """The presets share these settings and differ in their defaults."""

    snr_db: float | None = parameter(
        20.0,
        "SNR",
        "Power of the EMG over that of the white noise, before any filter.",
        unit="dB",
        low=-40,
        high=100,
        none_label="no noise",
    )
    snr_derivation: str = parameter(
        "sd",
        "SNR measured on",
        "The derivation on which the ratio holds.",
        choices=MONTAGES,
        advanced=True,
    )
    mains_uv: float = parameter(
        0.0,
        "Mains",
        "Mean amplitude of the mains on the electrodes.",
        unit="µV",
        low=0,
        high=100000,
        advanced=True,
    )
    mains_hz: float = parameter(
        50.0,
        "Mains frequency",
        "Frequency of the mains.",
        unit="Hz",
        low=10,
        high=200,
        advanced=True,
    )
    gain_sd_percent: float = parameter(
        0.0,
        "Gain errors",
        "SD of the electrodes' gains, as with uneven contact.",
        unit="%",
        low=0,
        high=50,
        advanced=True,
    )
    lag_sd_ms: float = parameter(
        0.0,
        "Lag errors",
        "SD of the electrodes' lags, as with uneven contact.",
        unit="ms",
        low=0,
        high=1,
        advanced=True,
    )
    flat_channels: str = parameter(
        "", "Flat channels", "Channels that record nothing, such as 3,7.", advanced=True
    )
    noisy_channels: str = parameter(
        "", "Noisy channels", "Channels that noise swamps.", advanced=True
    )
    mains_channels: str = parameter(
        "", "Mains channels", "Channels that the mains swamps.", advanced=True
    )
    clipped_channels: str = parameter(
        "", "Clipped channels", "Channels whose amplifier saturates.", advanced=True
    )

    @property
    def sample_count(self) -> int:
        return round(self.duration_s * self.fs_hz)

    @property
    def channel_count(self) -> int:
        return self.rows * self.columns
