import os

import pytest
from qtpy.QtCore import QSettings, QTimer
from qtpy.QtWidgets import QApplication

from napari_scaleset.apps.scene import panel, weights

pytest_plugins = ["window"]


@pytest.fixture
def ask(user, tmp_path, monkeypatch):
    """Ask as the dock does and press a button. Gives the answer, and the words that were shown."""
    place = str(tmp_path / "preferences.ini"), QSettings.Format.IniFormat
    monkeypatch.setattr(panel, "_open_preferences", lambda: QSettings(*place))

    def asked(words, action=lambda: panel.confirm_download(user.viewer.window._qt_window)):
        shown = []

        def answer():
            if box := QApplication.activeModalWidget():
                shown.append(box.text())
                next(each for each in box.buttons() if words in each.text()).click()

        timer = QTimer()
        timer.timeout.connect(answer)
        timer.start(20)
        agreed = action()
        timer.stop()
        return agreed, "".join(shown)

    return asked


def test_build_names_the_size_and_downloads_only_when_told(ask, user, hub, photograph):
    user.viewer.add_image(photograph, rgb=True)
    widget = user.open()
    user.choose(widget.build_panel.form.controls["preset"], "Scene")
    bound, shown = ask("Cancel", lambda: user.build(widget))
    assert bound is None and "88 MB" in shown and not hub.requests
    bound, _ = ask("Download 88 MB", lambda: user.build(widget))
    assert bound.layer.data.all() and hub.requests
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
