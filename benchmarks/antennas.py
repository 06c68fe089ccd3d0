"""Reading and pooling many detections, and West Brook's fit with its antennas."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import fishmark as fm
from benchmarks.measure import DATA, NO_DATA, Row, duration, have_real_data, in_new_process

_POOLING = """
table = fm.read_captures({captures!r})
make = lambda: fm.LSMR(table, adult_length=120, detections={detections!r})
result = dict(seconds=seconds(make, repeats=1))
"""
_WEST_BROOK = """
table = fm.read_captures({captures!r}, where="species == 'bkt' and year >= 2002 and year <= 2015")
fit = lambda **more: fm.LSMR(table, adult_length=100, **more).fit().abundance()
result = dict(
    without=seconds(fit, repeats=1),
    antennas=seconds(lambda: fit(detections={detections!r}), repeats=1),
)
"""


def write_detections(path: Path, seen: pd.DataFrame, rows: int) -> None:
    """Repeats the simulated detections, each time at another second of the same day."""
    random = np.random.default_rng(0)
    seconds = pd.date_range("2000-01-01", periods=86400, freq="s").strftime(" %H:%M:%S")
    days = pd.to_datetime(seen["date"]).dt.strftime("%Y-%m-%d")
    for start in range(0, rows, 10**6):
        chosen = random.integers(len(seen), size=min(rows - start, 10**6))
        times = days.to_numpy(object)[chosen] + random.choice(seconds.to_numpy(object), chosen.size)
        table = seen.iloc[chosen].assign(date=times)
        table.to_csv(path, mode="a", header=start == 0, index=False)


def rows() -> Iterator[Row]:
    simulation = fm.simulate("trout", antenna_chance=0.5)
    for size in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            files = {"captures": f"{folder}/captures.csv", "detections": f"{folder}/many.csv"}
            simulation.captures.to_csv(files["captures"], index=False)
            write_detections(Path(files["detections"]), simulation.detections, size)
            found = in_new_process(_POOLING.format(**files))
        measured = f"{duration(found['seconds'])}, {found['mb']:,.0f} MB"
        yield f"{size:,} detections read and pooled", measured, "linear, 3,000 MB"
    if not have_real_data():
        yield NO_DATA
        return
    files = {"captures": "cdWB_electro0.csv", "detections": "cdWB_antenna0.RData"}
    paths = {name: str(DATA / "programmes" / file) for name, file in files.items()}
    found = in_new_process(_WEST_BROOK.format(**paths))
    ratio = found["antennas"] / found["without"]
    measured = f"{duration(found['antennas'])}, {ratio:.1f} times that without"
    yield "West Brook, read and fitted with its antennas", measured, "3 times"
