"""The zeros of the quadruple tank (Johansson, 2000) in its non-minimum-phase setting."""

import control as ct

import mcmillan  # noqa: F401

s = ct.tf("s")
tank = ct.combine_tf(
    [
        [1.5 / (63 * s + 1), 2.5 / ((39 * s + 1) * (63 * s + 1))],
        [2.5 / ((56 * s + 1) * (91 * s + 1)), 1.6 / (91 * s + 1)],
    ],
    name="tank",
    inputs=["pump1", "pump2"],
    outputs=["level1", "level2"],
)

print(tank.zero_structure, end="\n\n")
print(ct.ss(tank, name="tank in state space").zero_structure, end="\n\n")
print(tank.global_structure())
