"""Would it have caught our failures? A history and its maintenance log, walked through in order.

`run.py` learns and compares budgets, `walk_forward.py` runs the monitor, `score.py` counts, and
`summary.py` puts that into words.
"""
