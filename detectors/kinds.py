"""The kinds of evidence, and the families in which they answer for false checks."""

# On every channel. Those that come in pairs are up, then down.
STEP_UP, STEP_DOWN, JUMP, LEVEL_UP, LEVEL_DOWN, WEAR_UP, WEAR_DOWN, NOISE, STUCK = range(9)
KINDS = 9
# Over all signals together.
POOLED_NOISE, POOLED_LEVEL = range(2)
POOLED_KINDS = 2

# A new level explains those up to WORN. The rest last until they pass.
SURPRISE, SUDDEN, LEVEL, WORN, NOISY, FROZEN, POOLED = range(7)
FAMILIES = 7
FAMILY_OF = (SURPRISE, SURPRISE, SUDDEN, LEVEL, LEVEL, WORN, WORN, NOISY, FROZEN)
