"""The `histories` gradient and the whole fit, on the chub table and on West Brook's."""

from collections.abc import Iterator

import numpy as np

import fishmark as fm
from benchmarks.measure import CHUB, DATA, NO_DATA, Row, duration, have_real_data, in_new_process
from fishmark.inference.hessian import products
from fishmark.inference.intervals import delta_variance
from fishmark.inference.threads import available_cores, using_threads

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
    mb=peak_mb(),
)
if {is_default}:
    from benchmarks.histories import against_full_hessian
    from benchmarks.measure import seconds_for_errors
    result["for_errors"] = seconds_for_errors(fit)
    result["errors"] = against_full_hessian(fit)
    result["alone"] = seconds(lambda: fm.LSMR(table, **{settings}).fit(threads=1), repeats=1)
"""
_CHUB = str(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv"), {}
_BROOK_TROUT = (
    str(DATA / "programmes" / "cdWB_electro0.csv"),
    {"where": "species == 'bkt' and year >= 2002 and year <= 2015"},
)
# The table, the settings, and the targets for a gradient and for a fit.
_FITS = {
    "chub, default": (_CHUB, {"adult_length": 200}, ("", "about 10 s")),
    "West Brook, default": (_BROOK_TROUT, {"adult_length": 100}, ("", "about 10 s")),
    "chub, classic": (_CHUB, {"preset": "classic"}, ("", "5 s")),
}


def against_full_hessian(fit: fm.LSMRFit) -> str:
    """The fit's standard errors beside those from a full gradient for every column."""
    solution, optimum = fit._solution, fit._solution.optimum
    problem, x = optimum.problem, optimum.x
    with using_threads(available_cores()):
        whole = products(problem, x, np.eye(x.size), np.ones(x.size, dtype=bool))
    both = optimum.estimate.covariance, np.linalg.inv((whole + whole.T) / 2)
    slopes = solution.quantities.slopes.uncaught[:, :, solution.adult_bins].sum(axis=(1, 2))
    of_adults, of_all = (
        np.abs(np.sqrt(delta_variance(own, both[0]) / delta_variance(own, both[1])) - 1)
        for own in (slopes, np.eye(x.size))
    )
    return (
        f"adults {of_adults.max():.1%}, parameters {of_all.max():.1%} "
        f"({(of_all > 0.01).sum()} of {x.size} over 1%)"
    )


def rows() -> Iterator[Row]:
    if not have_real_data():
        yield NO_DATA
        return
    for name, ((path, reading), settings, targets) in _FITS.items():
        is_default = "preset" not in settings
        found = in_new_process(
            _CODE.format(path=path, reading=reading, settings=settings, is_default=is_default)
        )
        if is_default:
            yield f"two threads over one, {name}", f"{found['alone'] / found['fit']:.2f}", "1.6"
            yield f"largest difference from a full Hessian's errors, {name}", found["errors"], "1%"
            yield f"standard errors alone, {name}", duration(found["for_errors"]), ""
        yield f"value and gradient, {name}", duration(found["gradient"]), targets[0]
        yield f"whole fit, {name}", f"{duration(found['fit'])}, {found['mb']:.0f} MB", targets[1]
        adults = "{:,.0f} ({:,.0f} to {:,.0f})".format(*found["adults"])
        yield (
            f"adults in 2008, {name}",
            f"{adults}, overdispersion {found['overdispersion']:.1f}",
            "",
        )
