"""How fast `hgo` is evaluated on one core, beside FElupe's automatic differentiation.

python benchmarks/point.py PYTHON_WITH_FELUPE
"""

import json
import os
import subprocess
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

C10, K1, K2, KAPPA = 1.5, 2.3632, 0.8393, 0.1
FIBRES = np.array([[0.8, 0.6, 0], [0.8, -0.6, 0]])
F = np.eye(3) + np.random.default_rng(0).uniform(-0.2, 0.2, (1_000_000, 3, 3))
SOME = F[:50_000]


def rate(work, points):
    """Points a second, in the best of five runs."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return points / min(times)


def felupe():
    import felupe
    import tensortrax.math as tm

    def hgo(C):
        C = tm.linalg.det(C) ** (-1 / 3) * C
        energy = C10 * (tm.trace(C) - 3)
        for f in FIBRES:
            I4 = sum(C[i, j] * f[i] * f[j] for i in range(2) for j in range(2))
            strain = KAPPA * (tm.trace(C) - 3) + (1 - 3 * KAPPA) * (I4 - 1)
            energy = energy + K1 / (2 * K2) * (tm.exp(K2 * ((strain + tm.abs(strain)) / 2) ** 2) - 1)
        return energy

    material, states = (
        felupe.Hyperelastic(hgo),
        [np.ascontiguousarray(SOME.transpose(1, 2, 0)[:, :, None]), None],
    )
    both = rate(lambda: (material.gradient(states), material.hessian(states)), len(SOME))
    return {"both": both, "pk1": material.gradient(states)[0][:, :, 0, 0].tolist()}


def main(peer):
    import biomech_fenicsx as bf

    point = bf.MaterialPoint(
        bf.Material("hgo", {"c10": C10, "k1": K1, "k2": K2, "kappa": KAPPA}, directions=FIBRES)
    )
    theirs = json.loads(subprocess.run([peer, __file__], capture_output=True, check=True).stdout)
    np.testing.assert_allclose(point.pk1(F[0]), theirs["pk1"], atol=1e-10)
    both = rate(lambda: point.stress_and_tangent(SOME), len(SOME))
    print(f"second Piola-Kirchhoff stress  {rate(lambda: point.pk2(F), len(F)):12,.0f} points/s")
    print(f"Cauchy stress                  {rate(lambda: point.cauchy(F), len(F)):12,.0f} points/s")
    print(
        f"stress and tangent             {both:12,.0f} points/s, {both / theirs['both']:.1f} times FElupe's"
    )
    command = [sys.executable, "-m", "biomech_fenicsx", "point", "rat-carotid", "--F", "1.1,0,0,0,1,0,0,0,1"]
    seconds = 1 / rate(lambda: subprocess.run(command, capture_output=True, check=True), 1)
    print(f"biomech point                  {seconds:12.2f} s")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else print(json.dumps(felupe()))
