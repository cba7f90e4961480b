"""MATLAB, HDF5 and NumPy files, told apart by the variables that they hold."""

from pathlib import Path
from typing import IO

from emgbench.formats import project
from emgbench.formats.containers import load_variables
from emgbench.formats.options import ReadOptions
from emgbench.formats.readers.demuse import read_demuse
from emgbench.formats.readers.matrix import read_matrix
from emgbench.formats.readers.muedit import read_muedit, read_muedit2
from emgbench.formats.readers.otb_mat import read_otb_export
from emgbench.formats.source import Source


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    name, variables = path.name, load_variables(path.name, file)
    signal = variables.get("signal")
    if project.HEADER in variables:
        return project.read_project(name, variables)
    if options.variable is None:
        if {"Data", "Description", "SamplingFrequency"} <= variables.keys():
            return read_otb_export(name, variables)
        if isinstance(signal, dict) and {"data", "fsamp"} <= signal.keys():
            return read_muedit(name, signal, variables.get("edition") or {})
        if {"discharge_times", "fsamp"} <= variables.keys():
            return read_muedit2(name, variables)
        if {"SIG", "MUPulses"} & variables.keys():
            return read_demuse(name, variables)
    return read_matrix(name, variables, options.variable)
