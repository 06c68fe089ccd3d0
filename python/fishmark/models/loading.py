"""Opening a saved fit of any model."""

from fishmark._files import PathLike
from fishmark.errors import InputError
from fishmark.inference.storage import read_document
from fishmark.models.lsmr.fit import LSMRFit


def load(folder: PathLike) -> LSMRFit:
    """Opens the fit that `save`, or a command, wrote to a folder."""
    path, document = read_document(folder)
    if document.get("model") != LSMRFit._model_name:
        raise InputError(f"{path} holds an unknown model, {document.get('model')!r}.")
    try:
        return LSMRFit._restore(document)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {reason}. Run the fit again.") from None
