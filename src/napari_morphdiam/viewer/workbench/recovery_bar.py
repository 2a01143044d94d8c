"""The offer to restore edits that were never saved."""

import time
from collections.abc import Callable

from qtpy.QtWidgets import QFrame, QPushButton, QVBoxLayout

from napari_morphdiam.figures.colours import ORANGE
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.viewer import image_records
from napari_morphdiam.viewer.controls.chooser import Chooser
from napari_morphdiam.viewer.controls.layout import line, plain_label
from napari_morphdiam.viewer.model import recovery
from napari_morphdiam.viewer.session import Session


class RecoveryBar(QFrame):
    def __init__(self, session: Session, attempt: Callable[[Callable[[], str]], None]) -> None:
        super().__init__(objectName="offers")
        self._session, self._attempt = session, attempt
        self._put_off: list[recovery.Offer] = []
        self.setStyleSheet(f"#offers {{border: 1px solid {ORANGE}; border-radius: 3px}}")
        self.choice = Chooser("", "Choose one of the cells whose latest edits were not saved.")
        self.restore_button = QPushButton(
            "Restore", toolTip="Reopen this cell with its unsaved edits and its image."
        )
        self.discard_button = QPushButton(
            "Discard", toolTip="Stop offering these edits. Their recovery file is kept for a month."
        )
        self.later_button = QPushButton(
            "Later", toolTip="Hide this offer until you next start napari."
        )
        self.restore_button.clicked.connect(self._on_restore)
        self.discard_button.clicked.connect(self._on_discard)
        self.later_button.clicked.connect(self._on_later)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 6)
        layout.addWidget(plain_label("Unsaved edits can be restored."))
        layout.addWidget(self.choice)
        layout.addWidget(line(self.restore_button, self.discard_button, self.later_button))

    def refresh(self) -> None:
        offers = [offer for offer in recovery.offers() if offer not in self._put_off]
        self.choice.offer([(_described(offer), offer) for offer in offers], next(iter(offers), 0))
        self.setVisible(bool(offers))

    def _chosen(self) -> recovery.Offer:
        offer: recovery.Offer | None = self.choice.value
        if offer is None or not offer.path.exists():
            raise MorphdiamError(
                "those edits were already restored or discarded in another napari window"
            )
        return offer

    def _restore(self) -> str:
        offer, session = self._chosen(), self._session
        snapshot, image = offer.snapshot(), None
        if snapshot.image:
            try:
                image = image_records.reopened(session.viewer, snapshot.image)
                session.choose_image(image)
            except MorphdiamError as refusal:
                warn("not_recovered", "{cause}", about=offer.name, cause=refusal)
        version = session.add(snapshot.cell, is_unsaved=True)
        recovery.keeper().supersede(version, offer)
        session.viewer.reset_view()
        return (
            f"Restored {version.label}{'' if image is None else ', with its image'}. Now save it."
        )

    def _discard(self) -> str:
        offer = self._chosen()
        return (
            f"Discarded the edits to {offer.name}. They are kept in {offer.discard()} for a month."
        )

    def _on_restore(self) -> None:
        self._attempt(self._restore)
        self.refresh()

    def _on_discard(self) -> None:
        self._attempt(self._discard)
        self.refresh()

    def _on_later(self) -> None:
        self._put_off = recovery.offers()
        self.refresh()


def _described(offer: recovery.Offer) -> str:
    image = (offer.record.get("image") or {}).get("name")
    when = time.strftime("%d %b %H:%M", time.localtime(offer.modified))
    return f"{offer.name}, {when}" + (f", on {image}" if image else "")
