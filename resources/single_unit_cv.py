"""From a raw grid to a table of single-unit CVs: python single_unit_cv.py [FILE]"""

import sys

import emgbench

source = sys.argv[1] if len(sys.argv) > 1 else emgbench.simulate("grid", duration_s=6, units=8)
bench = emgbench.Workbench(source)

for unit in bench.find_units():
    result = bench.measure(unit=unit.number)
    print(f"{unit.label}, {unit.firings.size} firings: {result.estimate}")

bench.save("units.xlsx")
