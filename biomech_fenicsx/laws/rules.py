"""Conditions that several laws require."""

from .definition import Rules

ORTHOGONAL: Rules = {"orthogonal directions": lambda fibres: abs(fibres[0] @ fibres[1]) < 1e-6}


def powers_of(factors: int, real: bool = False) -> Rules:
    """Those of a series in so many factors."""
    rules = {
        f"{factors} exponents in each entry of powers": lambda powers: all(len(p) == factors for p in powers)
    }
    # Below 2, a fractional power has no second derivative at rest.
    usual = {
        "exponents that are 0, 1, 2 or any number above 2": lambda powers: all(
            n in (0, 1) or n >= 2 for p in powers for n in p
        )
    }
    return rules if real else rules | usual
