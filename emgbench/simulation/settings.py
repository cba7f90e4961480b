"""Everything that can be set in a simulation."""

from dataclasses import dataclass

from emgbench.parameters import Parameters, parameter
from emgbench.recording.recording import MONTAGES
from emgbench.simulation.conductor import Conductor
from emgbench.simulation.electrodes import ElectrodeArray


@dataclass(frozen=True)
class SimulationSettings(Parameters):
    """The presets share these settings and differ in their defaults."""

    fs_hz: float = parameter(
        2048.0,
        "Sampling rate",
        "Samples per second.",
        unit="Hz",
        low=500,
        high=50000,
        advanced=True,
    )
    duration_s: float = parameter(
        20.0, "Duration", "Length of the recording.", unit="s", low=0.05, high=3600
    )
    rows: int = parameter(16, "Rows", "Electrodes along the fibres.", low=1, high=64, advanced=True)
    columns: int = parameter(
        1, "Columns", "Electrodes across the fibres.", low=1, high=32, advanced=True
    )
    ied_mm: float = parameter(
        5.0,
        "Spacing",
        "Distance between neighbouring electrodes.",
        unit="mm",
        low=0.5,
        high=50,
        advanced=True,
    )
    electrode_mm: float = parameter(
        0.0,
        "Electrode size",
        "Diameter of each electrode; 0 is a point.",
        unit="mm",
        low=0,
        high=20,
        advanced=True,
    )
    arrangement: int | None = parameter(
        None,
        "Arrangement",
        "Zhou's arrays, which set rows, columns, spacing and angle: 1 is 3 × 3 along the "
        "fibres, 2 is turned by 30°, 3 is a line across them.",
        low=1,
        high=3,
        none_label="custom",
        advanced=True,
    )
    cv_m_s: float = parameter(
        4.0, "CV", "Mean conduction velocity of the units at the start.", unit="m/s", low=1, high=10
    )
    cv_sd_m_s: float = parameter(
        0.3,
        "CV spread",
        "SD of CV between units; larger units are faster.",
        unit="m/s",
        low=0,
        high=2,
        advanced=True,
    )
    cv_jitter_percent: float = parameter(
        0.0,
        "CV jitter",
        "SD of a unit's CV from firing to firing.",
        unit="%",
        low=0,
        high=15,
        advanced=True,
    )
    cv_percent_per_hz: float = parameter(
        0.0,
        "CV with rate",
        "Rise of a firing's CV with its instantaneous firing rate.",
        unit="%/Hz",
        low=0,
        high=5,
        advanced=True,
    )
    fatigue_percent_per_s: float = parameter(
        0.0,
        "Fatigue",
        "Fall of CV each second. It levels off at half the initial CV.",
        unit="%/s",
        low=0,
        high=25,
        advanced=True,
    )
    muscle: str = parameter(
        "limb",
        "Muscle",
        "In a limb each unit has its own territory; in the hand all share a half disc.",
        choices=("limb", "hand"),
        advanced=True,
    )
    units: int = parameter(12, "Motor units", "Units in the pool.", low=1, high=500, advanced=True)
    active_units: int | None = parameter(
        None,
        "Active units",
        "Keep only so many of the recruited units, chosen at random.",
        low=1,
        high=500,
        none_label="all",
        advanced=True,
    )
    known_units: int = parameter(
        5,
        "Known units",
        "How many of the largest units at the skin come with their firings.",
        low=0,
        high=500,
        advanced=True,
    )
    min_fibres: int = parameter(
        50, "Fewest fibres", "Fibres of the smallest unit.", low=1, high=2000, advanced=True
    )
    max_fibres: int = parameter(
        550, "Most fibres", "Fibres of the largest unit.", low=1, high=2000, advanced=True
    )
    territory_mm: float | None = parameter(
        None,
        "Territory",
        "Diameter of a limb unit's territory; by default it grows with the unit.",
        unit="mm",
        low=0,
        high=20,
        advanced=True,
    )
    force_percent: float = parameter(
        10.0,
        "Force",
        "Share of maximal force; it sets recruitment and firing rates.",
        unit="%",
        low=1,
        high=100,
        advanced=True,
    )
    recruitment_percent: float | None = parameter(
        None,
        "Last recruited",
        "Force at which the last unit starts. Without it, every unit is active.",
        unit="%",
        low=1,
        high=100,
        none_label="all active",
        advanced=True,
    )
    ramp_s: float = parameter(
        0.0,
        "Force ramp",
        "Time over which force rises at the start and falls at the end.",
        unit="s",
        low=0,
        high=1800,
        advanced=True,
    )
    min_rate_hz: float = parameter(
        8.0,
        "Lowest rate",
        "Firing rate of a unit that has just been recruited.",
        unit="Hz",
        low=1,
        high=50,
        advanced=True,
    )
    max_rate_hz: float = parameter(
        35.0,
        "Highest rate",
        "Firing rate that the first unit nears at maximal force.",
        unit="Hz",
        low=1,
        high=60,
        advanced=True,
    )
    interval_sd_percent: float = parameter(
        15.0,
        "Irregularity",
        "SD of the intervals between firings, as a share of their mean.",
        unit="%",
        low=0,
        high=40,
        advanced=True,
    )
    depth_mm: float = parameter(
        5.0,
        "Unit depth",
        "Mean depth of the units below the top of the muscle.",
        unit="mm",
        low=0,
        high=40,
        advanced=True,
    )
    depth_spread_mm: float = parameter(
        6.0,
        "Depth spread",
        "Range of the units' depths; in the hand, the muscle's radius.",
        unit="mm",
        low=0,
        high=40,
        advanced=True,
    )
    lateral_mm: float = parameter(
        0.0,
        "Lateral offset",
        "Mean distance of the units from the array's centre, towards higher columns.",
        unit="mm",
        low=-100,
        high=100,
        advanced=True,
    )
    lateral_spread_mm: float | None = parameter(
        None,
        "Lateral spread",
        "Width over which the units lie; by default 16 mm more than the array.",
        unit="mm",
        low=0,
        high=200,
        advanced=True,
    )
    fibre_angle_deg: float = parameter(
        0.0,
        "Fibre angle",
        "Positive when the fibres lean towards higher columns as rows rise.",
        unit="°",
        low=-60,
        high=60,
        advanced=True,
    )
    iz_mm: float | None = parameter(
        26.0,
        "IZ position",
        "Innervation zone at the start, from row 1; it may lie outside the array. With none, "
        "endless fibres conduct towards higher rows.",
        unit="mm",
        low=-200,
        high=500,
        none_label="none",
        advanced=True,
    )
    second_iz_mm: float | None = parameter(
        None,
        "Second IZ",
        "A second zone, which serves every other unit.",
        unit="mm",
        low=-200,
        high=500,
        none_label="none",
        advanced=True,
    )
    iz_spread_mm: float = parameter(
        3.0,
        "IZ spread",
        "Width of the band in which the units of a zone are innervated.",
        unit="mm",
        low=0,
        high=40,
        advanced=True,
    )
    iz_movement_mm: float = parameter(
        0.0,
        "IZ movement",
        "How far the muscle slides towards higher rows over the recording.",
        unit="mm",
        low=-60,
        high=60,
        advanced=True,
    )
    end_plate_spread_mm: float = parameter(
        4.0,
        "End-plate spread",
        "Width over which one unit's end plates scatter.",
        unit="mm",
        low=0,
        high=30,
        advanced=True,
    )
    semi_length_low_mm: float | None = parameter(
        75.0,
        "Length, low side",
        "From the zone to the tendon towards lower rows.",
        unit="mm",
        low=5,
        high=300,
        none_label="infinite",
        advanced=True,
    )
    semi_length_high_mm: float | None = parameter(
        75.0,
        "Length, high side",
        "From the zone to the tendon towards higher rows.",
        unit="mm",
        low=5,
        high=300,
        none_label="infinite",
        advanced=True,
    )
    tendon_spread_mm: float = parameter(
        10.0,
        "Tendon spread",
        "Width over which the fibres' ends scatter.",
        unit="mm",
        low=0,
        high=40,
        advanced=True,
    )
    conductor: str = parameter(
        "layered",
        "Conductor",
        "Muscle under fat and skin, infinite anisotropic muscle, or Spinelli's needle potential.",
        choices=("layered", "infinite", "needle"),
        advanced=True,
    )
    fat_mm: float = parameter(
        3.0, "Fat", "Thickness of the fat.", unit="mm", low=0, high=30, advanced=True
    )
    skin_mm: float = parameter(
        1.0, "Skin", "Thickness of the skin.", unit="mm", low=0, high=5, advanced=True
    )
    needle_coupling: float = parameter(
        0.4,
        "Needle coupling",
        "Spinelli's k2/k1; at 0.5 both needles see the same signal.",
        low=0,
        high=0.5,
        advanced=True,
    )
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

    @property
    def zones_mm(self) -> list[float]:
        return [zone_mm for zone_mm in (self.iz_mm, self.second_iz_mm) if zone_mm is not None]

    @property
    def array(self) -> ElectrodeArray:
        return ElectrodeArray(self.rows, self.columns, self.ied_mm, self.fibre_angle_deg)

    @property
    def tissue(self) -> Conductor:
        return Conductor(self.fat_mm, self.skin_mm, self.conductor == "layered", self.electrode_mm)
