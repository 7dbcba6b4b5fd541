"""The errors that cpuekit raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class CpuekitError(Exception):
    """Something went wrong that has a message for the user."""

    def _render_traceback_(self) -> list[str]:
        # IPython's hook: a notebook shows the message and no stack.
        return [str(self)]


class InputError(CpuekitError):
    """Bad parameters or data. Each argument is one problem with its cure."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class FitError(InputError):
    """A model that these data cannot support."""


class Problems(list[str]):
    """Problems gathered so that the user sees all of them at once."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.args)

    def stop_if_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def message_of(error: Exception) -> str:
    """Ours speak for themselves; any other needs its type."""
    return str(error) if isinstance(error, CpuekitError) else f"{type(error).__name__}: {error}"


def optional_library(module: str, packages: str, purpose: str) -> ModuleType:
    """Import a library of one of the extras, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs a library that is not installed. Run: pip install {packages}") from None


LESS_MEMORY = (
    "Use fewer --jobs; export only the years, species and columns that are needed; group the levels of a factor that "
    "has thousands; or, in a spatial model, raise the cutoff."
)
OUT_OF_MEMORY = f"This machine ran out of memory. {LESS_MEMORY}"
