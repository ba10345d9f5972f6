"""What turnfill says when it cannot fill an export, or wants a person to look."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reason:
    """Why a result is for review or failed. Programs rely on `code`; people read `message`."""

    code: str
    message: str


class TurnfillError(Exception):
    """A fault in the input, with its cause and remedy. Trying again unchanged will not help."""

    def __init__(self, code: str, cause: str, remedy: str, source: str | None = None) -> None:
        super().__init__(code, cause, remedy, source)
        self.code, self.cause, self.remedy, self.source = code, cause, remedy, source

    def __str__(self) -> str:
        where = f"{self.source}: " if self.source else ""
        return f"{where}{self.cause.rstrip('.')}. {self.remedy.rstrip('.')}."

    def naming(self, source: str) -> "TurnfillError":
        """The same error about `source`, unless it names a file already."""
        return type(self)(self.code, self.cause, self.remedy, self.source or source)

    @property
    def reason(self) -> Reason:
        return Reason(self.code, str(self))


class ExportError(TurnfillError):
    """The export cannot be read, or not without guessing."""


class RecipeError(TurnfillError):
    """A setting is wrong, or does not suit the export."""


class FitError(TurnfillError):
    """The valid points cannot carry a model."""
