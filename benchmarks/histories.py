"""The `histories` gradient and the whole fit, on the chub table and on West Brook's."""

from collections.abc import Iterator

from benchmarks.measure import CHUB, DATA, NO_DATA, Row, duration, have_real_data, in_new_process

_CODE = """
table = fm.read_captures({path!r}, **{reading})
fits = []
whole = lambda: (fits.append(fm.LSMR(table, **{settings}).fit()), fits[0].abundance())
took = seconds(whole, repeats=1)
fit = fits[0]
optimum = fit._solution.optimum
result = dict(
    gradient=seconds(lambda: optimum.problem.evaluate(optimum.x), calls=10),
    fit=took,
    adults=fit.abundance().set_index("year").loc[2008, ["estimate", "lower", "upper"]].tolist(),
    overdispersion=fit.overdispersion,
)
"""
_CHUB = str(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv"), {}
_BROOK_TROUT = (
    str(DATA / "programmes" / "cdWB_electro0.csv"),
    {"where": "species == 'bkt' and year >= 2002 and year <= 2015"},
)
# The table, the settings, and the targets for a gradient and for a fit.
_FITS = {
    "chub, default": (_CHUB, {"adult_length": 200}, ("", "about 60 s, 1.5 GB")),
    "West Brook, default": (_BROOK_TROUT, {"adult_length": 100}, ("", "about 20 s, 1 GB")),
    "chub, classic": (_CHUB, {"preset": "classic"}, ("1.5 ms", "5 s")),
}


def rows() -> Iterator[Row]:
    if not have_real_data():
        yield NO_DATA
        return
    for name, ((path, reading), settings, targets) in _FITS.items():
        found = in_new_process(_CODE.format(path=path, reading=reading, settings=settings))
        yield f"value and gradient, {name}", duration(found["gradient"]), targets[0]
        yield f"whole fit, {name}", f"{duration(found['fit'])}, {found['mb']:.0f} MB", targets[1]
        adults = "{:,.0f} ({:,.0f} to {:,.0f})".format(*found["adults"])
        yield (
            f"adults in 2008, {name}",
            f"{adults}, overdispersion {found['overdispersion']:.1f}",
            "",
        )
