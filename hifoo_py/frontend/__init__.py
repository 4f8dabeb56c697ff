"""The MATLAB-style call: its arguments, options, plants and outputs."""
