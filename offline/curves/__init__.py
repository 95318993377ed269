"""One curve for each cycle of a machine (Bischoff and Gegg).

`fit.py` turns a curve into a few signals, for files and live sources alike, and `change.py` tests
whether a run of curves changed.
"""
