"""How CV, frequency and amplitude change on the force plateau: python fatigue.py [FILE]"""

import sys

import emgbench

source = sys.argv[1] if len(sys.argv) > 1 else emgbench.simulate("biceps", ramp_s=3)
bench = emgbench.Workbench(source)

start_s, end_s = bench.plateau()
result = bench.measure(start_s=start_s, end_s=end_s, epoch_s=0.5)

for name, series in result.fatigue.series.items():
    line = series.line
    print(f"{name}: from {line.initial:.3g}, {100 * line.slope / line.initial:+.2f}% a second")

bench.save("fatigue.pdf", what="fatigue")
