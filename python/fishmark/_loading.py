"""Opening a saved fit of any model, or a saved study."""

from pathlib import Path

from fishmark._files import PathLike
from fishmark.errors import InputError
from fishmark.inference.storage import FIT_FILE, FORMAT_VERSION, read_document
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.simulation.study_result import STUDY_FILE, STUDY_FORMAT, Study


def load(folder: PathLike) -> LSMRFit | Study:
    """Opens the fit in a folder that `save` or a command wrote or, failing that, the study.

    The path of `fit.json` or `study.json` will do too.
    """
    path = Path(folder)
    if path.is_dir():
        only_study = (path / STUDY_FILE).exists() and not (path / FIT_FILE).exists()
        path /= STUDY_FILE if only_study else FIT_FILE
    document = read_document(path, STUDY_FORMAT if path.name == STUDY_FILE else FORMAT_VERSION)
    model = document.get("model")
    if model not in (LSMRFit._model_name, "study"):
        raise InputError(f"{path} holds an unknown model, {model!r}.")
    try:
        return Study._restore(document) if model == "study" else LSMRFit._restore(document)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {reason}. Make it again.") from None
