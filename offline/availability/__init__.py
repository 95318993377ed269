"""How often a line meets its demand (Frenkel, Khvatskin and Lisnianski; Grabski).

`units.py` gives each stage's unit a life and a repair time, `parallel.py` and `standby.py` make a
stage of it, and `series.py` a line of the stages.
"""
