"""The sizes beyond which input is refused, before anything is allocated for it."""

from fishmark.errors import InputError

LIMITS = {
    "rows": 20_000_000,
    "columns": 2_000,
    "bins": 500,
    "steps": 1_000,
    "gears": 20,
    "areas": 6,
    "populations": 30,
    "ages": 500,
}
_REMEDIES = {
    "rows": "Split the table, or filter it in the database.",
    "columns": "Keep only the columns that matter.",
    "ages": "Put the oldest ages together.",
    "bins": "Use wider bins.",
    "steps": "Use longer steps or fewer years.",
    "areas": "Put neighbouring sites together, in a column of their own.",
    "populations": "Put some together, or fit them in turn with --where.",
    "gears": "Put the gears into groups with --gear-groups.",
}


def check_limit(name: str, size: float, source: str) -> None:
    if size > LIMITS[name]:
        raise InputError(
            f"{source}: {size:,.0f} {name} are over the limit of {LIMITS[name]:,} {name}. "
            f"{_REMEDIES[name]}"
        )
