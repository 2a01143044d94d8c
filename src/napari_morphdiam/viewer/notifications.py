"""Refusals, warnings and notes as the window shows them, with remedies that name its controls."""

from collections.abc import Iterable

from napari_morphdiam.messages import Message, MorphdiamError, worded
from napari_morphdiam.notes import sorted_out
from napari_morphdiam.options import Front

# Refusals that only ask for the next thing.
_QUESTIONS = {"unknown_voxel_size", "unknown_channel", "unknown_axes"}
_QUESTIONS |= {"no_cell", "no_image", "no_selection", "no_second_cell"}


def in_window(text: str | MorphdiamError) -> str:
    return worded(text, Front.WINDOW)


def error_text(refusal: MorphdiamError) -> str:
    text = in_window(refusal)
    return text[0].upper() + text[1:] if refusal.code in _QUESTIONS else f"Error: {text}"


def with_warnings(said: str, warnings: Iterable[Message]) -> str:
    texts, blocks = sorted_out(warnings, Front.WINDOW)
    lines = [said, *(f"Warning: {text}" for text in texts)]
    for about, notes in blocks.items():
        lines += [f"Notes on {about}:", *(f"• {note}" for note in notes)]
    return "\n".join(filter(None, lines))
