"""How far a float32 study's estimates are from float64 fits of the very same samples."""

from collections.abc import Iterator

import numpy as np
from studies import STUDIES, run
from timing import print_table

import ssjax as ss


def rows() -> Iterator[list[str]]:
    for name, (model, *_) in STUDIES.items():
        study = run(name, 2000, sampling="raw", dtype="float32")
        replicates = [study.replay(index) for index in range(100)]
        worst = np.max(
            [abs(ss.estimate(*r[:2], model).reliability - r.reliability) for r in replicates]
        )
        yield [name, f"{worst:.0e}", f"{worst / study.sd:.0e}", str(study.failures)]


if __name__ == "__main__":
    print_table(
        ["Study", "Largest error in R", "As a share of the SD", "Failures in 2,000"], rows()
    )
