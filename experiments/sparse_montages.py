"""python experiments/sparse_montages.py DATA [DRAWS]

How many channels of sound data are taken for bad when only 4 to 19 random electrodes are used.
"""

import sys

import numpy as np

import jaxeeg


def main(data: str, draws: int) -> None:
    random, names, counts = np.random.default_rng(0), jaxeeg.load_windows(data).channels, []
    for _ in range(draws):
        chosen = random.choice(names, random.integers(4, 20), replace=False).tolist()
        counts.append(len(jaxeeg.load_windows(data, channels=chosen).cleaning.bad_channels))
    print(f"{data}: bad channels in {np.count_nonzero(counts)} of {draws} choices")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 20)
