"""Output that any encoding can hold. On Windows, a pipe or a file has a legacy one."""

import codecs
import io
import sys

# The symbols of our own labels and messages. Any other character gets an escape, which loses
# nothing. JSON is ASCII already.
_SPELLED = {
    **{"Ω": "Ohm", "µ": "u", "μ": "u", "°": " deg", "²": "^2", "³": "^3"},
    **{"τ": "tau", "λ": "lambda", "σ": "sigma", "Δ": "delta ", "Σ": "sum "},
    **{"−": "-", "–": "-", "×": "x", "·": "*", "≤": "<=", "…": "...", "“": '"', "”": '"'},
}
_SPELL, _SPELL_OR_RESTORE = "morphdiam-spell", "morphdiam-spell-or-restore"


def spell_what_cannot_be_encoded() -> None:
    """The streams keep their encoding, since that is what their reader expects."""
    codecs.register_error(_SPELL, _spell)
    codecs.register_error(_SPELL_OR_RESTORE, _spell_or_restore)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            restores = stream.errors in ("surrogateescape", _SPELL_OR_RESTORE)
            stream.reconfigure(errors=_SPELL_OR_RESTORE if restores else _SPELL)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    escape = character.encode("ascii", "backslashreplace").decode("ascii")
    return _SPELLED.get(character, escape), error.start + 1


def _spell_or_restore(error: UnicodeError) -> tuple[str | bytes, int]:
    """A stream that gave back the undecodable bytes of a file's name still does."""
    if isinstance(error, UnicodeEncodeError) and "\udc80" <= error.object[error.start] <= "\udcff":
        return error.object[error.start].encode("ascii", "surrogateescape"), error.start + 1
    return _spell(error)
