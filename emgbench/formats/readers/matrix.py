"""Any other MATLAB, HDF5 or NumPy file: plain matrices and vectors."""

from emgbench.formats.containers.variable_readers import read_any_matrix
from emgbench.formats.containers.variables import is_container
from emgbench.formats.recognition import CATCH_ALL_RANK
from emgbench.registry import READERS, Reader

READERS.add(
    Reader(
        name="matrix",
        title="a matrix",
        help="Matrices and vectors in MATLAB, HDF5 and NumPy files.",
        function=read_any_matrix,
        extensions=(".mat", ".npy", ".npz", ".h5", ".hdf5"),
        recognises=lambda path, file: is_container(file),
        rank=CATCH_ALL_RANK,
    )
)
