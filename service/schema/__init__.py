"""What the fleet, the store and the outputs say to each other, as typed values.

Times are seconds since 1970, UTC. A *reading time* is on a machine's own clock, and a *host time*
on ours.
"""
