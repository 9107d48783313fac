"""The deformation of a relaxation test whose file has only the time and the load."""

import numpy as np

from .signals import noise_of


def share_of_the_hold(
    times: np.ndarray, load: np.ndarray, lines: np.ndarray, notes: list[str], warnings: list[str]
) -> np.ndarray:
    """For each row, how much of the held strain is applied. Rows before the peak of the load lie on a steady ramp."""
    noise = noise_of(load)
    rise = np.abs(load - load[0])
    top = int(rise.argmax())
    has_a_ramp = abs(load[top]) > abs(load[0]) and rise[top] > 0.3 * abs(load[top]) and top < len(load) - 1
    if not has_a_ramp:
        notes.append("the deformation is taken to be applied at time 0, and held")
        if times[0] > 0.2 * np.ptp(times):
            warnings.append(
                f"the hold is taken to begin at time 0, but the first row is at {times[0]:.6g} s. Count the time "
                "from the start of the hold."
            )
        return np.ones(len(load))
    peak = int(np.argmax(rise >= rise[top] - 2 * noise))
    start = int(np.flatnonzero(rise[:peak] <= 4 * noise).max(initial=0))
    # A first row that is already loaded lies on a ramp from time 0.
    begins = min(times[0], 0) if start == 0 and abs(load[0]) > 4 * noise else times[start]
    notes.append(
        f"the deformation is taken to rise steadily from {begins:.6g} s to the peak of the load in line "
        f"{lines[peak]}, and is then held"
    )
    share = np.clip((times - begins) / ((times[peak] - begins) or 1), 0, 1)
    return np.where(np.arange(len(load)) < peak, share, 1)
