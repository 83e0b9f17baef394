"""Made-up cohorts with a known signal, for the tests of the studies."""

import numpy as np

from homegait.analysis.study.cohort import Case, gather


def table_cohort(people=40, features=6, signal=2.0, rows_each=1, seed=0):
    """The first feature tells the classes apart by `signal`; a person's rows are almost the same."""
    random = np.random.default_rng(seed)
    cases = []
    for person in range(people):
        own = random.normal(size=features)
        own[0] += signal * (person % 2)
        for row in range(rows_each):
            samples = (own + random.normal(0, 0.01, features))[None]
            cases.append(Case(f"p{person}", f"p{person}/{row}", "ab"[person % 2], samples))
    return gather(cases, [f"f{n}" for n in range(features)], {})


def window_cohort(people=24, windows=12, frames=32, seed=0):
    """Class b swings faster. Each person has an amplitude and an offset of their own."""
    random = np.random.default_rng(seed)
    cases = []
    for person in range(people):
        cycles = (2, 5)[person % 2] * random.uniform(0.85, 1.15)
        phase = 2 * np.pi * cycles * np.linspace(0, 1, frames)[None, :, None] + random.uniform(0, 7, (windows, 1, 6))
        samples = (
            random.uniform(0.7, 1.3) * np.sin(phase) + random.normal(0, 0.1, 6) + random.normal(0, 0.2, phase.shape)
        )
        cases.append(Case(f"p{person}", f"p{person}", "ab"[person % 2], samples))
    return gather(cases, [f"c{n}" for n in range(6)], {})
