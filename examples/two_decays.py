"""Two lifetimes from one decay curve, with no starting point and with proved confidence intervals.

The data are synthetic: Poisson counts around the model at 900, 0.8, 300 and 4.5.
"""

import numpy as np

import rigopt as ro

NANOSECONDS = 0.75 * np.arange(16)
COUNTS = np.array([1143, 630, 323, 235, 185, 135, 111, 88, 85, 62, 68, 47, 38, 29, 26, 28])


def decay(t, a, fast, b, slow):
    return a * np.exp(-t / fast) + b * np.exp(-t / slow)


fit = ro.curve_fit(
    decay,
    NANOSECONDS,
    COUNTS,
    sigma=np.sqrt(COUNTS),
    absolute_sigma=True,
    box={"fast": (0.1, 50), "slow": (0.1, 50)},  # the amplitudes enter linearly, and need none
    constraints="fast <= slow",  # or else the two terms could change places
)
print(fit)

intervals = fit.confidence(0.95)
print("\nThe 95% profile intervals lie within")
for name, interval in zip(fit.names, intervals, strict=True):
    print(f"  {name:<5}{interval:.4}")
