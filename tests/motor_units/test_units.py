import numpy as np

import emgbench
from emgbench.cli.main import main
from emgbench.formats.writing import write_recording
from emgbench.motor_units.convolutive import ConvolutiveParameters, find_convolutive
from emgbench.motor_units.quality import rate_of_agreement
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.signals import Signals


def test_the_units_of_a_span_are_true_ones_and_are_saved_at_their_samples(tmp_path):
    recording = emgbench.simulate("grid", duration_s=10, units=12, known_units=0)
    write_recording(recording, tmp_path / "raw.npz")
    assert (
        main(
            [
                "decompose",
                str(tmp_path / "raw.npz"),
                "--from",
                "2",
                "-o",
                str(tmp_path / "out.emgb"),
            ]
        )
        == 0
    )
    units = emgbench.read(tmp_path / "out.emgb").units
    trains = [true.firings[true.firings >= 4096] for true in recording.truth.units]
    agreements = [
        max(rate_of_agreement(unit.firings, train, 2048) for train in trains) for unit in units
    ]
    assert len(units) >= 5 and min(agreements) >= 0.9


def test_noise_holds_no_units():
    noise = np.random.default_rng(0).standard_normal((16, 16_000))
    signals = Signals(emgbench.Recording(noise, 2048, ElectrodeLayout.regular(16, 1, 5)))
    assert find_convolutive(signals, 0, 16_000, ConvolutiveParameters()) == ()
