"""The formats that hold named arrays: MATLAB, Octave, NumPy and JSON. Each gives `Variables`."""
