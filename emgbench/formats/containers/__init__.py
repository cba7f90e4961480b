"""Files that hold named arrays or raw samples, and what their readers share.

`variables` opens MATLAB, HDF5 and NumPy files alike. `project` is our own content of them.
"""
