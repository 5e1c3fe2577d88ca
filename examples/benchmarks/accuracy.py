"""Count right answers, beside python-control's: python accuracy.py [options] [CASES.jsonl ...]

Ours is right when the normal rank and all indices are, with the points to six digits. python-control
(ss, minreal, poles, zeros) gives no orders, and is right when it finds the points to two digits.
The computed models of families.py are judged by as much of the answer as theory gives. The rows
"minimal" count the realizations with the exact degree that match G to 1e-8.
"""

import argparse
import contextlib
import warnings
from collections import Counter
from pathlib import Path

import cases
import control as ct
import families
import numpy as np
from scipy.optimize import linear_sum_assignment

import mcmillan as mm

FORMS = ("given", "units", "hidden", "rotated")
VERDICTS = ("right", "right, warned", "wrong, warned", "wrong, silent")


def near(a, b, digits, scale):
    """For all pairs; a point at the origin is measured by a hundredth of the typical size."""
    a, b = np.array(a, complex)[:, None], np.array(b, complex)
    return np.abs(a - b) <= 10.0**-digits * (np.abs(a) + scale / 100)


def is_right(truth, points, scale, S):
    if S.normal_rank != truth["normal_rank"]:
        return False
    if "infinity" in truth and list(S.infinity.indices) != truth["infinity"]:
        return False
    where = [z for z, _ in points]
    twins, matches = (near(where, others, 6, scale) for others in (where, [x.point for x in S.points]))
    for own, match in zip(twins, matches):
        true = [points[i][1] for i in np.flatnonzero(own)]
        found = [list(S.points[i].indices) for i in np.flatnonzero(match)]
        # Of true points that agree to six digits, only the net count can be asked for.
        if found != true if len(true) == 1 else np.sum(found) != np.sum(true):
            return False
    return bool(matches.any(axis=0).all())


def control_points(G):
    """The poles and the zeros by python-control, or None if it fails."""
    try:
        reduced = ct.ss(G).minreal()
        return reduced.poles(), reduced.zeros()
    except (ValueError, ArithmeticError, NotImplementedError):
        return None


def control_is_right(G, points, scale):
    if (answers := control_points(G)) is None:
        return False
    for sign, found in zip((-1, 1), answers):
        true = [z for z, indices in points for index in indices for _ in range(sign * index)]
        close = near(true, found, 2, scale)
        if len(true) != len(found) or not close[linear_sum_assignment(close, maximize=True)].all():
            return False
    return True


def verdict_of(right, reliable):
    if right:
        return "right" if reliable else "right, warned"
    return "wrong, silent" if reliable else "wrong, warned"


def tally(collection, form, verbose):
    counts = Counter()
    for k, case in enumerate(collection):
        if (G := cases.system(case, form, np.random.default_rng(k))) is None:
            continue
        points = [(complex(*x["point"]), x["indices"]) for x in case["truth"]["points"]]
        scale = np.median([abs(z) for z, _ in points if z] or [1])
        S = mm.global_structure(G)
        verdict = verdict_of(is_right(case["truth"], points, scale, S), S.reliable)
        counts.update(["cases", verdict])
        if isinstance(G, ct.LTI):
            counts.update(tried=1, control=int(control_is_right(G, points, scale)))
        if verbose and verdict != "right":
            print(f"  {case['id']} ({form}): {verdict}")
    return counts


def tally_family(family, seeds, verbose):
    counts = Counter()
    for seed in range(seeds):
        for case in family(np.random.default_rng(seed)):
            S = mm.global_structure(case.model, atol=case.atol)
            fault = case.fault(S)
            verdict = verdict_of(not fault, S.reliable)
            counts.update(["cases", verdict])
            if isinstance(case.model, ct.LTI):
                answers = control_points(case.model)
                counts.update(tried=1, control=int(bool(answers) and not case.misplaced(*answers, digits=2)))
            if verbose and verdict != "right":
                print(f"  {case.name} (seed {seed}): {verdict}: {fault or S.doubts[0]}")
    return counts


def realizes(G, R, degree, scale):
    """Whether R has that many states, and matches G to 1e-8 around its typical frequency."""
    z = (0.6 + 0.8j) * scale * np.geomspace(0.08, 12, 5)
    wanted, found = (np.reshape(system(z), (-1, len(z))) for system in (G, R))
    errors, sizes = np.linalg.norm(found - wanted, axis=0), np.linalg.norm(wanted, axis=0)
    return R.nstates == degree and bool((errors <= 1e-8 * np.where(sizes > 0, sizes, 1)).all())


def tally_realizations(collection, verbose):
    """minimal_realization on the proper systems, beside ct.ss(G).minreal()."""
    counts = Counter()
    for k, case in enumerate(collection):
        G, truth = cases.system(case, "given", np.random.default_rng(k)), case["truth"]
        if min(truth.get("infinity") or [0]) < 0 or case["kind"] == "poly":
            continue
        degree = -sum(index for x in truth["points"] for index in x["indices"] if index < 0)
        scale = np.median([abs(complex(*x["point"])) for x in truth["points"] if any(x["point"])] or [1])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mm.StructureWarning)
            R = mm.minimal_realization(G)
        verdict = verdict_of(realizes(G, R, degree, scale), not caught)
        counts.update(["cases", verdict])
        if isinstance(G, ct.LTI):
            counts.update(tried=1)
            with contextlib.suppress(ValueError, ArithmeticError):
                counts.update(control=int(realizes(G, ct.ss(G).minreal(), degree, scale)))
        if verbose and verdict != "right":
            print(f"  {case['id']} (minimal): {verdict}")
    return counts


def print_row(name, form, counts):
    if counts:
        ours = (f"{counts[verdict]:{len(verdict)}}" for verdict in VERDICTS)
        theirs = f"{counts['control']} of {counts['tried']}"
        print(f"{name:12}{form:12}{counts['cases']:5}", *ours, f"{theirs:>20}", sep="  ")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--built", type=int, default=400, metavar="N", help="how many cases to build")
    parser.add_argument("--seeds", type=int, help="draws of each computed family; by default N / 40")
    parser.add_argument("-v", action="store_true", help="name every case that is not simply right")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    collections = [("own", [cases.build(seed) for seed in range(args.built)])]
    collections += [(path.stem, cases.read(path)) for path in args.files]
    print(f"{'set':12}{'form':12}cases", *VERDICTS, "python-control right", sep="  ")
    for name, collection in collections:
        for form in FORMS:
            print_row(name, form, tally(collection, form, args.v))
        print_row(name, "minimal", tally_realizations(collection, args.v))
    total = Counter()
    for family in families.FAMILIES:
        counts = tally_family(family, args.built // 40 if args.seeds is None else args.seeds, args.v)
        print_row("computed", family.__name__, counts)
        total += counts
    print_row("computed", "all", total)


if __name__ == "__main__":
    main()
