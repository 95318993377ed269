"""How often `curves` finds a change at the 5% level, in simulation with lognormal noise.

python -m benchmarks.curves
"""

import numpy as np

from millwatch import compare_curves
from tests.offline.curves.test_change import X, ragged, skewed

RUNS = 2000


def paper(dice, count, changed=False):
    """Section 5's curves. With `changed`, the last third have its shift."""
    curves = X + 0.1 * X**2 + 2 * skewed(dice, (count, len(X)))
    curves[2 * count // 3 :] += changed * (1 + 0.02 * X**2)
    return [(X, y) for y in curves]


CASES = {
    "no change, 6 cycles": lambda dice: paper(dice, 6),
    "no change, 60 cycles": lambda dice: paper(dice, 60),
    "no change, 60 cycles with different x": lambda dice: ragged(dice, 60),
    "no change, 60 cycles whose slope varies": lambda dice: ragged(dice, 60, wander=0.2),
    "the paper's change, 6 cycles": lambda dice: paper(dice, 6, changed=True),
    "the paper's change, 60 cycles": lambda dice: paper(dice, 60, changed=True),
}


def main():
    print(f"{'':42}  noise  cycles  warned")
    for title, make in CASES.items():
        dice, found = np.random.default_rng(0), []
        for _ in range(RUNS):
            cycles = make(dice)
            noise = compare_curves(cycles)
            own = compare_curves(cycles, covariance="cycles").p_value if len(cycles) > 6 else np.nan
            found.append(
                (noise.p_value < 0.05, own if np.isnan(own) else own < 0.05, bool(noise.warnings))
            )
        print(f"{title:42}" + "".join(f"{share:8.1%}" for share in np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
