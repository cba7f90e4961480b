"""Every command on a simulated grid of 20 s and of 200 s."""

import shutil

import emgbench
from emgbench.formats.writing import write_recording
from tests.benchmarks.common import command, repeated, tell

COMMANDS = (
    "info",
    "cv",
    "cv --epoch 0.5",
    "cv --method ridges",
    "cv --method ipe",
    "cv --method autocorrelation --epoch 1",
    "cv --unit all --per-firing",
    "iz --epoch 1",
    "iz --method nom --column 3",
    "decompose",
    "decompose --method infomax",
    "decompose --method matching",
    "compensate --column 3 -o OUT/a.emgb",
    "convert -o OUT/a.edf",
    "report -o OUT/a.html",
    "batch -o OUT",
    "simulate",
)


def run(folder, peer):
    short, out = emgbench.simulate("grid"), folder / "out"
    for times in (1, 10):
        write_recording(repeated(short, times), folder / f"{times}.emgb")
    for text in COMMANDS:
        figures = []
        for times in (1, 10):
            out.mkdir()
            name, *options = (word.replace("OUT", str(out)) for word in text.split())
            simulated = ["grid", "--set", f"duration_s={20 * times}", "-o", out / "a.emgb"]
            figures.append(
                command(
                    name,
                    *(simulated if name == "simulate" else [folder / f"{times}.emgb", *options]),
                )[:2]
            )
            shutil.rmtree(out)
        (short_s, short_mb), (long_s, long_mb) = figures
        ratios = long_s / short_s, long_mb / short_mb
        figure = f"{short_s:.1f} to {long_s:.1f} s ({ratios[0]:.1f}×), "
        figure += f"{short_mb:.0f} to {long_mb:.0f} MB ({ratios[1]:.1f}×)"
        tell(text, figure, max(ratios) <= 12)
