"""Opening a saved fit of any model, or a saved study."""

from typing import Any, get_args

from fishmark._files import PathLike, at_home
from fishmark._summary import list_names
from fishmark.errors import InputError
from fishmark.models.asmr.fit import ASMRFit
from fishmark.models.encounters.cjs.fit import CJSFit
from fishmark.models.encounters.huggins.fit import HugginsFit
from fishmark.models.encounters.multistate.fit import MultistateFit
from fishmark.models.encounters.popan.fit import POPANFit
from fishmark.models.encounters.rates.fit import ReturnRatesFit
from fishmark.models.encounters.recoveries.fit import RecoveriesFit
from fishmark.models.encounters.robust.fit import RobustDesignFit
from fishmark.models.growth.days.fit import GrowthDaysFit
from fishmark.models.growth.fit import GrowthFit
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.populations import MODEL_NAME, PopulationsFit, restore_populations
from fishmark.results.fit import restore
from fishmark.results.storage import FIT_FILE, FORMAT_VERSION, read_document
from fishmark.simulation.study_result import STUDY_FILE, STUDY_FORMAT, Study, restore_study

Encounters = HugginsFit | CJSFit | MultistateFit | RobustDesignFit | POPANFit | RecoveriesFit
AnyFit = LSMRFit | ASMRFit | Encounters | GrowthFit | GrowthDaysFit | ReturnRatesFit
Saved = AnyFit | PopulationsFit | Study
_FITS: list[Any] = list(get_args(AnyFit))


def load(folder: PathLike) -> Saved:
    """Opens a fit or a study that `save` or a command wrote, with this or an earlier release.

    It reads no other file and runs no code, so someone else's fit is safe to open.

    Args:
        folder: The output folder, or its `fit.json` or `study.json`. A folder that holds both
            gives the fit.

    Returns:
        The fit, with the results that it had when it was saved, or the study.

    Raises:
        InputError: If the file is missing, damaged, or from a later release.
    """
    path = at_home(folder)
    if path.is_dir() and not any((path / name).exists() for name in (FIT_FILE, STUDY_FILE)):
        held = sorted(own.name for own in path.iterdir() if not own.name.startswith("."))
        raise InputError(
            f"{folder} holds no fit, since it has no {FIT_FILE}. It holds "
            f"{list_names(held) or 'nothing'}. Give the folder that the fit was written to."
        )
    if path.is_dir():
        only_study = (path / STUDY_FILE).exists() and not (path / FIT_FILE).exists()
        path /= STUDY_FILE if only_study else FIT_FILE
    document = read_document(path, STUDY_FORMAT if path.name == STUDY_FILE else FORMAT_VERSION)
    if document.get("model") == "study":
        return restore_study(document, path)
    if document.get("model") == MODEL_NAME:
        return restore_populations(document, path)
    if (fit := restore(_FITS, document, path)) is None:
        raise InputError(f"{path} holds an unknown model, {document.get('model')!r}.")
    return fit
