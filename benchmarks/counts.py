"""The `counts` gradient and the whole default fit, on the annual chub file."""

from benchmarks.measure import CHUB, NO_DATA, Row, have_real_data, in_new_process
from fishmark import _core

_CODE = f"""
data = fm.read_lsmr({str(CHUB / "HBC2011_ANNUAL.dat")!r})
model = fm.LSMR(data, min_length=150, adult_length=200)
best = model.fit()._solution.optimum.x
result = dict(
    gradient=seconds(lambda: model.objective(best), calls=500, repeats=9),
    fit=seconds(lambda: model.fit().abundance()),
    published=seconds(lambda: fm.LSMR(data, preset="published").fit().abundance()),
)
"""


def rows() -> list[Row]:
    if not have_real_data():
        return [NO_DATA]
    results: list[Row] = []
    for level in reversed(_core.LEVELS):
        found = in_new_process(_CODE, FISHMARK_SIMD=level)
        results += [
            (f"value and gradient, {level}", f"{found['gradient'] * 1e6:.0f} µs", "100 µs"),
            (f"whole fit with intervals, {level}", f"{found['fit']:.2f} s", "1.5 s"),
            (f"published form with intervals, {level}", f"{found['published']:.2f} s", "0.15 s"),
            (f"peak memory, {level}", f"{found['mb']:.0f} MB", "300 MB"),
        ]
    return results
