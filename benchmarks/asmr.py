"""ASMR's Monte Carlo over 1,000 age assignments of the chub table."""

from benchmarks.measure import CHUB, NO_DATA, Row, have_real_data, in_new_process

_CODE = f"""
import time
from benchmarks.measure import watch_family_mb
family = watch_family_mb()
table = fm.read_captures({str(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")!r})
curve = {str(CHUB / "FULL_HBC2012.dat")!r}
model = fm.ASMR(table, ages="drawn", mortality=0.13, length_at_age=curve)
began = time.perf_counter()
fits = int(model.fit().monte_carlo()["fits"].iloc[0])
result = dict(seconds=time.perf_counter() - began, fits=fits, family=family())
result["gradient"] = seconds(lambda x=model.start: model.objective(x), calls=2000)
"""


def rows() -> list[Row]:
    if not have_real_data():
        return [NO_DATA]
    found = in_new_process(_CODE)
    return [
        ("value and gradient", f"{found['gradient'] * 1e6:.0f} µs", ""),
        (f"{found['fits']} assignments, with profile limits", f"{found['seconds']:.1f} s", "20 s"),
        ("peak memory of all its processes", f"{found['family']:.0f} MB", "500 MB"),
    ]
