"""Would it have caught our failures? A history and its maintenance log, walked through in order.

`study.py` learns and compares budgets, `walk.py` runs the monitor, `score.py` counts, and
`summary.py` puts that into words.
"""
