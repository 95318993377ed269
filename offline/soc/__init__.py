"""System operating characteristics (Pollock and Alden): what a sensor and a threshold will buy.

`solver` gives the false checks and the delay at one threshold, for the rules in `rules.py`.
`measures.py` derives every other measure, and `goals.py` searches over thresholds.
`characteristic.py` puts them behind `SOC`, and `answers.py` asks one question of several cases.

Time is counted in observations, and a threshold of the odds rule is a log of odds.
"""
