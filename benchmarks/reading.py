"""Reading, auditing and binning large capture tables."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Row, in_new_process

_CODE = """
import numpy as np
from fishmark.data.shapes.binning import bin_encounters, encounters
edges = np.arange(50.0, 510, 10)
work = lambda: bin_encounters(encounters(fm.read_captures({path!r}), 1, 150), edges, "")
result = dict(seconds=seconds(work, repeats=1))
"""


def write_table(path: Path, rows: int, plain: bool) -> None:
    """A database export, with a number and a time of its own for each capture; or four columns."""
    random = np.random.default_rng(0)
    days = pd.date_range("1989-01-01", "2011-12-31")
    day_texts = np.array([f"{day.month}/{day.day}/{day.year} " for day in days], dtype=object)
    minutes = pd.date_range("2000-01-01", periods=1440, freq="min")
    time_texts = minutes.strftime("%I:%M:00.000 %p").to_numpy(dtype=object)
    for start in range(0, rows, 10**6):
        size = min(rows - start, 10**6)
        fish = random.integers(int(0.6 * rows), size=size)
        days_old = random.integers(2000, size=size)
        day = fish % (len(days) - 2000) + days_old
        table = pd.DataFrame(
            {
                "FISHNO": start + np.arange(size),
                "TRIP_ID": "LC" + pd.Series(day // 30).astype(str),
                "DATES": day_texts[day] + time_texts[random.integers(1440, size=size)],
                "GEAR_CODE": random.choice(["HN", "TK"], size),
                "RIV": random.choice(["LCR", "COR"], size),
                "TL": np.round(400 - 240 * np.exp(-days_old / 2000) + random.normal(0, 4, size)),
                "TAGNO": [f"3D9.{0x1C00000000 + 7 * i:X}" for i in fish],
            }
        )
        if plain:
            table = table.assign(DATES=days[day])[["TAGNO", "DATES", "TL", "GEAR_CODE"]]
        table.to_csv(path, mode="a", header=start == 0, index=False)


def rows() -> list[Row]:
    results: list[Row] = []
    for size, plain in product((10**6, 10**7), (True, False)):
        with tempfile.TemporaryDirectory() as folder:
            write_table(Path(folder) / "captures.csv", size, plain)
            found = in_new_process(_CODE.format(path=f"{folder}/captures.csv"))
        time, memory, millions = found["seconds"], found["mb"], size / 1e6
        results.append(
            (
                f"{size:,} rows, {'plain' if plain else 'export'}",
                f"{time:.1f} s, {memory:,.0f} MB",
                f"{3 * millions:.0f} s, {1000 * millions:,.0f} MB",
            )
        )
    return results
