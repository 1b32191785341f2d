"""The question that the dock asks before the encoder is downloaded."""

import os
from pathlib import Path

from qtpy.QtCore import QSettings, Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...viewer.dock.parts import complain
from .weights import FILE, REPOSITORY, SIZE, VARIABLE, find_weights, read_weights

_KEY = "encoder_folder"


def _open_preferences() -> QSettings:
    return QSettings("napari-scaleset", "napari-scaleset")


def _use_folder(folder: str) -> None:
    """Name the folder to this process and its workers, or raise if it lacks the weights."""
    read_weights(Path(folder).expanduser() / FILE)
    os.environ[VARIABLE] = folder


def confirm_download(parent: QWidget) -> bool:
    """Tell whether a build may start: the weights are at hand, or the user wants them fetched."""
    preferences, fault = _open_preferences(), ""
    if not os.environ.get(VARIABLE) and find_weights():
        return True
    if folder := os.environ.get(VARIABLE) or str(preferences.value(_KEY, "")):
        try:
            _use_folder(folder)
            return True
        except (ValueError, OSError):
            fault = f"\n\nThe folder that was named for it does not hold it whole: {folder}"
    box, roles = QMessageBox(parent), QMessageBox.ButtonRole
    box.setWindowTitle("Download the encoder?")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(
        f"The Scene preset needs a pretrained encoder, {REPOSITORY} (Apache-2.0). It is "
        f"{SIZE / 1e6:.0f} MB, and is downloaded once from Hugging Face. Your images stay on this "
        f"computer.\n\nIf you already have its {FILE}, choose the folder that holds it.{fault}"
    )
    download = box.addButton(f"Download {SIZE / 1e6:.0f} MB", roles.AcceptRole)
    browse = box.addButton("Use a folder…", roles.ActionRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.exec()
    answer = box.clickedButton()
    box.deleteLater()
    if answer is download:
        os.environ.pop(VARIABLE, None)
        preferences.remove(_KEY)
    elif answer is browse and (folder := QFileDialog.getExistingDirectory(parent, f"Find {FILE}")):
        try:
            _use_folder(folder)
        except (ValueError, OSError) as error:
            complain(error)
            return False
        preferences.setValue(_KEY, folder)
        return True
    return answer is download
