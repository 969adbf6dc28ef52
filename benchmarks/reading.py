"""How reading a data file scales, beside `pandas.read_csv` on the same file in the same run.

Run `python benchmarks/reading.py`. pandas is told the separator, the decimal mark and the form of the stamps.
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from microcosim.scenarios.files import FileSource, read_source
from microcosim.scenarios.timegrid import TimeGrid

MINUTES_IN_YEAR = 525_600
REPEATS = 3
DIALECTS = {"ISO, commas": ("%Y-%m-%d %H:%M", ",", "."), "German, semicolons": ("%d.%m.%Y %H:%M", ";", ",")}


def seconds_to_read(folder: Path, rows: int, stamp: str, separator: str, decimal: str) -> tuple[float, float]:
    """The best times of microcosim and of pandas, on local stamps that cross the clock changes."""
    times = pd.date_range("2023-01-01", periods=rows, freq="min", tz="Europe/Berlin")
    load_kw = np.random.default_rng(0).uniform(0, 5000, rows).round(2)
    table = pd.DataFrame({"time": times.tz_localize(None).strftime(stamp), "load_kw": load_kw})
    text, grid = table.to_csv(sep=separator, decimal=decimal, index=False), TimeGrid(times[0], 3600, rows // 60)
    taken = []
    for repeat in range(REPEATS):
        path = folder / f"{rows}-{ord(separator)}-{repeat}.csv"  # A file that was read before would be remembered.
        path.write_bytes(text.encode())
        began = time.process_time()
        reading = read_source(FileSource(file=path.name), grid, "power", folder)
        between = time.process_time()
        pd.read_csv(path, sep=separator, decimal=decimal, parse_dates=["time"], date_format=stamp)
        taken.append((between - began, time.process_time() - between))
        np.testing.assert_allclose(reading.values, load_kw.reshape(-1, 60).mean(axis=1))
    ours, theirs = np.min(taken, axis=0)
    return ours, theirs


def main() -> None:
    print(f"{'dialect':<20}{'rows':>9}{'CPU s':>8}{'pandas s':>10}{'x pandas':>10}{'x a tenth':>11}")
    with tempfile.TemporaryDirectory() as folder:
        for name, dialect in DIALECTS.items():
            before = None
            for rows in (MINUTES_IN_YEAR // 10, MINUTES_IN_YEAR):
                ours, theirs = seconds_to_read(Path(folder), rows, *dialect)
                growth = f"{ours / before:.1f}" if before else ""
                print(f"{name:<20}{rows:>9,}{ours:>8.2f}{theirs:>10.2f}{ours / theirs:>10.1f}{growth:>11}")
                before = ours


if __name__ == "__main__":
    main()
