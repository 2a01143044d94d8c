"""The choice of a second cell, to compare the chosen one with."""

from napari_morphdiam.messages import refused
from napari_morphdiam.viewer.controls.chooser import Chooser
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.session import Choice, Session, label_of


class OtherCell(Chooser):
    """The user's own choice stays. Until there is one, it is the likeliest other cell."""

    def __init__(self, session: Session, label: str, tooltip: str) -> None:
        super().__init__(label, tooltip)
        self._session = session
        self._picked: Choice = None
        self.activated.connect(self._on_picked)
        self.refresh()

    def refresh(self) -> None:
        others = [
            choice for choice in self._session.choices() if choice is not self._session.chosen
        ]
        best = max(others, key=self._rank, default=None)
        self.offer([(label_of(choice), choice) for choice in others], best)

    def version(self) -> Version:
        if self.value is None:
            text = "there is no second cell; open one, and choose it under {label}"
            raise refused("no_second_cell", text, label=self.label)
        self._picked = version = self._session.own(self.value)
        self.refresh()
        return version

    def _rank(self, choice: Choice) -> tuple[bool, ...]:
        is_ours, chosen = isinstance(choice, Version), self._session.chosen
        is_kin = is_ours and isinstance(chosen, Version) and choice.owner is chosen.owner
        return choice is self._picked, is_ours and not is_kin, "gold" in label_of(choice).lower()

    def _on_picked(self) -> None:
        self._picked = self.value
