"""The settings of a simulation's fibres and tissue."""

from dataclasses import dataclass

from emgbench.parameters import parameter
from emgbench.physics.conductor import Conductor
from emgbench.simulation.activity_settings import ActivitySettings
from emgbench.simulation.electrodes import ElectrodeArray


@dataclass(frozen=True)
class AnatomySettings(ActivitySettings):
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
    angle_spread_deg: float = parameter(
        0.0,
        "Angle spread",
        "Range of the angles of one unit's bundles of fibres.",
        unit="°",
        low=0,
        high=30,
        advanced=True,
    )
    fibre_dip_deg: float = parameter(
        0.0,
        "Fibre dip",
        "Slant of the fibres to the skin; positive when they run deeper as rows rise.",
        unit="°",
        low=-25,
        high=25,
        advanced=True,
    )
    fibre_arch_deg_per_cm: float = parameter(
        0.0,
        "Fibre arch",
        "Rise of the dip along the fibres; positive when both ends run deeper, as in a belly.",
        unit="°/cm",
        low=-5,
        high=5,
        advanced=True,
    )
    stagger_mm: float = parameter(
        0.0,
        "Stagger",
        "Width over which one unit's fibres are shifted along the muscle, each with its end plate "
        "and ends, as on the aponeurosis of a pennate muscle.",
        unit="mm",
        low=0,
        high=80,
        advanced=True,
    )
    fibre_cv_spread_percent: float = parameter(
        0.0,
        "Fibre CV spread",
        "Range of the velocities of one unit's bundles of fibres.",
        unit="%",
        low=0,
        high=30,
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

    @property
    def zones_mm(self) -> list[float]:
        return [zone_mm for zone_mm in (self.iz_mm, self.second_iz_mm) if zone_mm is not None]

    @property
    def array(self) -> ElectrodeArray:
        return ElectrodeArray(self.rows, self.columns, self.ied_mm, self.fibre_angle_deg)

    @property
    def tissue(self) -> Conductor:
        return Conductor(self.fat_mm, self.skin_mm, self.conductor == "layered", self.electrode_mm)
