"""Writing recipe files: the one that `describe` is asked for, and the one that repeats a fit."""

from dataclasses import replace
from pathlib import Path

from recapture.data.reading import recipe_file
from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.files import replacing
from recapture.results.fit import Fit
from recapture.settings import Settings


def is_read_from(trial: object, file: Path) -> bool:
    """Return whether this is the trial's own recipe, which may be brought up to date: its edits are carried over."""
    own = trial.reread.request.file if isinstance(trial, Trial) and trial.reread else None
    return own is not None and own.resolve() == file.resolve()


def of_fit(fit: Fit, given: Settings, file: Path) -> bytes | None:
    """Return the recipe that repeats a fit with the `given` settings, if it was of a table that is in a file."""
    if not (isinstance(fit.trial, Trial) and fit.trial.reread and fit.trial.reread.is_of_files):
        return None
    options, usual = (
        replace(given, model=given.model or fit.result.model, seed=fit.result.seed).saved(),
        Settings().saved(),
    )
    return fit.trial.reread.recipe_text(
        file, {name: each for name, each in options.items() if each != usual[name]}
    ).encode()


def write(trial: object, file: Path) -> None:
    """Write a trial's recipe. It replaces only the recipe that the trial was read from, or an unedited one."""
    if not (isinstance(trial, Trial) and trial.reread):
        raise InputError("`write_recipe` needs a table of catches.")
    if not recipe_file.is_recipe(file):
        raise InputError(f"`write_recipe` is {file.name}. A recipe is known by its name, which must end in .toml.")
    if file.exists() and not (is_read_from(trial, file) or recipe_file.is_unedited(file)):
        raise InputError(
            f"`write_recipe` would overwrite {file}, which was written or edited by hand. Give another name."
        )
    text = trial.reread.recipe_text(file, trial.reread.request.fit)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as scratch:
            scratch.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Give another name.") from None
