import os

import pytest
from qtpy.QtCore import QSettings, QTimer
from qtpy.QtWidgets import QApplication

from napari_scaleset.apps.scene import panel, weights
from napari_scaleset.runtime.progress import Progress

pytest_plugins = ["window"]


@pytest.fixture
def ask(user, tmp_path, monkeypatch):
    """Ask as the dock does and press a button. Gives the answer, and the words that were shown."""
    place = str(tmp_path / "preferences.ini"), QSettings.Format.IniFormat
    monkeypatch.setattr(panel, "_open_preferences", lambda: QSettings(*place))

    def asked(words):
        shown = []

        def answer():
            shown.append((box := QApplication.activeModalWidget()).text())
            next(each for each in box.buttons() if words in each.text()).click()

        timer = QTimer(singleShot=True)
        timer.timeout.connect(answer)
        timer.start(0)
        agreed = panel.confirm_download(user.viewer.window._qt_window)
        timer.stop()
        return agreed, "".join(shown)

    return asked


def test_the_question_names_the_size_and_fetches_nothing(ask, hub):
    agreed, shown = ask("Cancel")
    assert not agreed and "88 MB" in shown
    assert ask("Download 88 MB")[0] and not hub.requests
    weights.load_weights(Progress())
    assert ask("Cancel") == (True, "")


def test_a_folder_is_checked_and_remembered(ask, user, tiny_folder, tmp_path, monkeypatch):
    monkeypatch.setenv(weights.VARIABLE, "")
    user.will_choose(tmp_path)
    assert not ask("folder")[0] and "There is no model.safetensors" in user.messages.pop()
    user.will_choose(tiny_folder)
    assert ask("folder")[0] and weights.find_weights().parent == tiny_folder
    monkeypatch.setenv(weights.VARIABLE, "")  # as in a new process
    assert ask("Cancel") == (True, "") and weights.find_weights().parent == tiny_folder
    monkeypatch.setenv(weights.VARIABLE, str(tmp_path / "gone"))
    agreed, shown = ask("Download")
    assert agreed and "gone" in shown and weights.VARIABLE not in os.environ
