"""What the report adds to each command, with the import of matplotlib."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import CHUB, NO_DATA, Row, command_seconds, have_real_data
from benchmarks.simulated import bass

_ROUNDS = 3


def rows() -> list[Row]:
    if not have_real_data():
        return [NO_DATA]
    results: list[Row] = []
    table = CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv"
    with tempfile.TemporaryDirectory() as folder:
        bass.simulate(0)[0].to_csv(passes := Path(folder) / "bass.csv", index=False)
        for command in (
            ["fit", CHUB / "HBC2011_ANNUAL.dat"],
            ["asmr", table, "--linf", "394", "--k", "0.12", "--mortality", "0.13"],
            ["growth", CHUB / "HBC_Annual_GI.dat"],
            ["closed", passes, "--p", bass.FULL],
            ["survival", table],
            ["summarize", table],
        ):
            asked = [*command, "--out", Path(folder) / command[0]]
            added = [
                command_seconds(*asked) - command_seconds(*asked, "--no-report")
                for _ in range(_ROUNDS)
            ]
            results.append((f"the report of {command[0]}", f"{np.median(added):.1f} s", "2 s"))
    return results
