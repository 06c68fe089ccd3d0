"""Opening a saved fit of any model, or a saved study."""

from pathlib import Path
from typing import cast, get_args

from fishmark._files import PathLike
from fishmark.errors import InputError
from fishmark.inference.storage import FIT_FILE, FORMAT_VERSION, read_document, restore
from fishmark.models.asmr.fit import ASMRFit
from fishmark.models.cjs.fit import CJSFit
from fishmark.models.growth.days import GrowthDaysFit
from fishmark.models.growth.fit import GrowthFit
from fishmark.models.huggins.fit import HugginsFit
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.simulation.study_result import STUDY_FILE, STUDY_FORMAT, Study

Saved = LSMRFit | ASMRFit | HugginsFit | CJSFit | GrowthFit | GrowthDaysFit | Study
_KINDS: dict[str, type[Saved]] = {kind._model_name: kind for kind in get_args(Saved)[:-1]} | {
    "study": Study
}


def load(folder: PathLike) -> Saved:
    """Opens the fit in a folder that `save` or a command wrote or, failing that, the study.

    The path of `fit.json` or `study.json` will do too.
    """
    path = Path(folder)
    if path.is_dir():
        only_study = (path / STUDY_FILE).exists() and not (path / FIT_FILE).exists()
        path /= STUDY_FILE if only_study else FIT_FILE
    document = read_document(path, STUDY_FORMAT if path.name == STUDY_FILE else FORMAT_VERSION)
    kind = _KINDS.get(str(document.get("model")))
    if kind is None:
        raise InputError(f"{path} holds an unknown model, {document.get('model')!r}.")
    return cast("Saved", restore(kind, document, path))
