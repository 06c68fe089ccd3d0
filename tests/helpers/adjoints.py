"""The one checker that every adjoint goes through."""

import numpy as np


def slope(function, step):
    """The derivative at zero by five-point differences."""
    near, far = (function(k * step) - function(-k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def check_stages(workspace, random):
    for stage in workspace.stages():
        check_declaration(workspace, stage)
        check_stage(workspace, stage, random)


def check_declaration(workspace, stage):
    """A stage must neither read nor write any table that it does not declare."""
    values, declared = workspace.values(), workspace.declaration(stage)
    workspace.forward(stage)
    before = {name: table.copy() for name, table in values.items()}
    others = values.keys() - set().union(*declared.values())
    for name in others:
        values[name][:] = np.nan
    workspace.forward(stage)
    for name in declared["writes"]:
        assert np.array_equal(values[name], before[name]), f"{stage} reads more than it declares"
    for name in others:
        assert np.isnan(values[name]).all(), f"{stage} writes {name}, and does not declare it"
        values[name][:] = before[name]


def check_stage(workspace, stage, random, step=1e-4):
    """Compares a stage's adjoint with finite differences, one table that it reads at a time."""
    values, derivatives = workspace.values(), workspace.derivatives()
    declared = workspace.declaration(stage)
    reads, writes = sorted(declared["reads"]), sorted(declared["writes"])
    weights = {name: random.normal(size=values[name].shape) for name in writes}
    workspace.forward(stage)
    size = sum(np.abs(weights[name] * values[name]).sum() for name in writes)
    if "likelihood" in writes:
        size = max(size, 1)
    for name, table in derivatives.items():
        table[:] = weights.get(name, 0)
    workspace.adjoint(stage)
    touched = {name for name, table in derivatives.items() if table.any()}
    assert touched <= {*reads, *writes}, f"{stage} reads more than it declares"

    for name in reads:
        table, centre = values[name], values[name].copy()
        direction = random.normal(size=centre.shape)
        if not name.startswith("log"):
            direction *= centre  # keeps signs and structural zeros

        def output(distance, table=table, centre=centre, direction=direction):
            table[:] = centre + distance * direction
            workspace.forward(stage)
            return sum((weights[written] * values[written]).sum() for written in writes)

        numeric, exact = slope(output, step), (derivatives[name] * direction).sum()
        rounding = 1e-13 * size / step
        if abs(exact - numeric) > 1e-6 * abs(numeric) + rounding:
            # Where a stage bends sharply, as an equilibrium can, five points are too few.
            numeric = (16 * slope(output, step / 2) - numeric) / 15
        output(0)
        assert abs(exact - numeric) <= 1e-6 * abs(numeric) + rounding, (stage, name, exact, numeric)
