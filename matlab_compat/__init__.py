"""MATLAB data and idioms for Python."""
