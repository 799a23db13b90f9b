"""How reading time grows with the rows of a table: python benchmarks/files.py"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import describe_machine, race, verdict

import jaxfish


def lengths(rows):
    """Samples of 100 classes, for 10 fleets and as many years as it takes."""
    index, rng = np.arange(rows), np.random.default_rng(0)
    keys = {"fleet": [f"fleet {own}" for own in index // 100 % 10], "year": 1000 + index // 1000}
    counts = {name: rng.uniform(0, 1e4, rows).round(2) for name in ("landings", "discards")}
    return pd.DataFrame({**keys, "length_mm": 20 + index % 100, **counts})


WRITERS = {
    "CSV": (20_000, lambda frame, folder: frame.to_csv(folder / "lengths.csv", index=False)),
    "CSV with decimal commas": (
        10_000,
        lambda frame, folder: frame.to_csv(
            folder / "lengths.csv", index=False, sep=";", decimal=","
        ),
    ),
    "workbook": (3_000, lambda frame, folder: frame.to_excel(folder / "lengths.xlsx", index=False)),
}


def main():
    describe_machine()
    for kind, (fewest, write) in WRITERS.items():
        print(kind)
        with tempfile.TemporaryDirectory() as temporary:
            readers = {}
            for rows in (fewest, 10 * fewest):
                frame, folder = lengths(rows), Path(temporary, str(rows))
                folder.mkdir()
                write(frame, folder)
                (samples,) = jaxfish.read_fishery(folder).lengths
                np.testing.assert_allclose(samples.landings.sum(), frame.landings.sum())
                readers[f"{rows:,} rows"] = lambda folder=folder: jaxfish.read_fishery(folder)
            few, many = race(readers, rounds=3).values()
        verdict("Time for ten times the rows", many / few, at_most=12)


if __name__ == "__main__":
    main()
