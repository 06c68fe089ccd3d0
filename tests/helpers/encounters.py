"""Tables of capture histories, and the check of their models' adjoints."""

import numpy as np
import pandas as pd

from helpers.adjoints import check_stages, slope


def histories(*rows, **columns):
    return pd.DataFrame(rows, columns=["ch", "freq"]).assign(**columns)


def check_adjoints(model):
    random = np.random.default_rng(0)
    x = random.normal(model.start, 0.2)
    numeric = [slope(lambda h, u=u: model.objective(x + h * u)[0], 1e-4) for u in np.eye(x.size)]
    np.testing.assert_allclose(model.objective(x)[1], numeric, rtol=1e-6, atol=1e-6)
    workspace = model._problem._evaluator().workspace
    check_stages(workspace, random)


def as_captures(table):
    """A row for each capture in histories of single fish. Occasions are years, from 2001."""
    rows = [
        (f"T{fish}", f"{2001 + year}-06-10", sign, number < 0 and not ch[year + 1 :].strip("0"))
        for fish, (ch, number) in enumerate(zip(table["ch"], table["freq"], strict=True))
        for year, sign in enumerate(ch)
        if sign != "0"
    ]
    rows = pd.DataFrame(rows, columns=["tag", "date", "sign", "dead"])
    fate = np.where(rows.pop("dead"), "dead", "released")
    return rows.assign(date=pd.to_datetime(rows["date"]), length=300.0, fate=fate)
