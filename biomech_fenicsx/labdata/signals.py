"""The noise and the local means of a sampled signal."""

import numpy as np


def noise_of(x: np.ndarray) -> float:
    """Estimate the standard deviation of the noise. With few points, noise cannot be separated from curvature."""
    return float(np.median(np.abs(np.diff(x, 3))) / 3.02) if len(x) >= 12 else 0.0


def means_of(x: np.ndarray, stride: int) -> np.ndarray:
    """Of each run of `stride` rows."""
    return x[: len(x) // stride * stride].reshape(-1, stride).mean(axis=1)
