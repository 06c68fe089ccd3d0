"""The `histories` gradient and the whole fit, on the chub table."""

from collections.abc import Iterator

from benchmarks.measure import CHUB, NO_DATA, Row, duration, have_real_data, in_new_process

_CODE = """
table = fm.read_captures({path!r})
fit = fm.LSMR(table, **{settings}).fit()
result = dict(
    gradient=seconds(lambda: fit._problem.evaluate(fit._estimate.x), calls=50),
    fit=seconds(lambda: fm.LSMR(table, **{settings}).fit().abundance(), repeats=3),
)
"""
_FORMS = {
    "default": ({}, ("1.5 ms", "5 s")),
    "one growth group": ({"growth_groups": 1}, ("1.5 ms", "5 s")),
    "quarters": ({"step": "quarter"}, ("", "")),
}


def rows() -> Iterator[Row]:
    if not have_real_data():
        yield NO_DATA
        return
    path = str(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")
    for name, (settings, targets) in _FORMS.items():
        found = in_new_process(_CODE.format(path=path, settings=settings))
        yield f"value and gradient, {name}", duration(found["gradient"]), targets[0]
        yield f"whole fit, {name}", f"{duration(found['fit'])}, {found['mb']:.0f} MB", targets[1]
