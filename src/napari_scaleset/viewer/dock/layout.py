"""Arranging controls: columns, labelled rows, folds and areas that scroll."""

from qtpy.QtCore import QEvent, QObject, QPoint, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

Row = tuple[str, QWidget]  # a label, which may be empty, and its control
_SPACING = 4
_LABEL_WIDTH = 74
_HIDDEN_ON_PURPOSE = Qt.WidgetAttribute.WA_WState_ExplicitShowHide
_FLAT = "text-align: left; border: none; outline: none; background: transparent; padding: 2px;"


def column(parent: QWidget, *children: QWidget) -> QVBoxLayout:
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    for child in children:
        layout.addWidget(child)
    return layout


def inset(*children: QWidget) -> QWidget:
    """Stack widgets within the side margins that a `Scrolling` has."""
    column(made := QWidget(), *children).setContentsMargins(_SPACING, 0, _SPACING, 0)
    return made


def line(*children: QWidget, stretched: int = 0) -> QWidget:
    """Side by side; the child at `stretched` takes the room that is left."""
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    for place, child in enumerate(children):
        layout.addWidget(child, int(place == stretched))
    return made


def grid(columns: int, *children: QWidget) -> QWidget:
    made = QWidget()
    layout = QGridLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    for place, child in enumerate(children):
        layout.addWidget(child, *divmod(place, columns))
    return made


class _Label(QLabel):
    """It is shown whenever its control is."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() in (QEvent.Type.ShowToParent, QEvent.Type.HideToParent):
            self.setVisible(event.type() == QEvent.Type.ShowToParent)
        return False


def rows(*labelled: Row) -> QWidget:
    made = QWidget()
    layout = QGridLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    layout.setColumnMinimumWidth(0, _LABEL_WIDTH)
    layout.setColumnStretch(1, 1)
    for place, (words, control) in enumerate(labelled):
        if not words:
            layout.addWidget(control, place, 0, 1, 2)
            continue
        label = _Label(words)
        label.setToolTip(control.toolTip())
        layout.addWidget(label, place, 0)
        layout.addWidget(control, place, 1)
        control.installEventFilter(label)
        if control.isHidden() and control.testAttribute(_HIDDEN_ON_PURPOSE):
            label.hide()
    return made


class Fold(QWidget):
    """A heading that shows and hides its content, which is free to change its height."""

    toggled = Signal(bool)

    def __init__(self, title: str, *children: QWidget) -> None:
        super().__init__()
        self._title, self._content, self.heading = title, QWidget(), QPushButton()
        self.heading.setCheckable(True)
        self.heading.setStyleSheet(_FLAT)
        column(self._content, *children).setContentsMargins(0, 0, 0, 6)
        column(self, self.heading, self._content).setSpacing(2)
        self.heading.toggled.connect(self._on_toggled)
        self._on_toggled(False)

    @property
    def expanded(self) -> bool:
        return self.heading.isChecked()

    def expand(self, expanded: bool = True) -> None:
        self.heading.setChecked(expanded)

    def _on_toggled(self, expanded: bool) -> None:
        self.heading.setText(f"{'▾' if expanded else '▸'} {self._title}")
        self._content.setVisible(expanded)
        self.toggled.emit(expanded)


class Scrolling(QScrollArea):
    """A column that scrolls. The wheel scrolls it, and never changes a control that it passes.

    A `snug` one is as high as its content where there is room. Others take the room that is left,
    and give it to the child that is `growing`, if there is one.
    """

    def __init__(
        self, *children: QWidget, snug: bool = False, growing: QWidget | None = None
    ) -> None:
        super().__init__()
        self._snug, self._content = snug, QWidget()
        layout = column(self._content, *children)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addStretch()
        if growing is not None:
            layout.setStretchFactor(growing, 1)
        self.setWidget(self._content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        upright = QSizePolicy.Policy.Maximum if snug else QSizePolicy.Policy.Expanding
        self.setSizePolicy(QSizePolicy.Policy.Preferred, upright)
        self._guard = _WheelGuard(self)
        for kind in (QComboBox, QAbstractSpinBox, QSlider):
            for control in self._content.findChildren(kind):
                control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                QObject.installEventFilter(control, self._guard)
        self._opened: Fold | None = None
        self._later = QTimer(self)  # a fold has its new height only once it is laid out
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._reveal)
        for fold in self._content.findChildren(Fold):
            fold.heading.clicked.connect(self._on_fold_clicked)

    def _on_fold_clicked(self) -> None:
        heading = self.sender()
        if heading and isinstance(fold := heading.parent(), Fold) and fold.expanded:
            self._opened = fold
            self._later.start(30)

    def _reveal(self) -> None:
        """Scroll until the fold that was opened is in sight, or at least its beginning."""
        if self._opened is not None and (bar := self.verticalScrollBar()) is not None:
            top = QWidget.mapTo(self._opened, self._content, QPoint(0, 0)).y()
            bar.setValue(min(top, max(bar.value(), top + self._opened.height() - self.height())))

    def sizeHint(self) -> QSize:
        bar = self.verticalScrollBar()  # text must fit beside it, or once there it would stay
        content, width = self._content, self.width() - (bar.sizeHint().width() if bar else 0)
        wraps = content.hasHeightForWidth()
        height = content.heightForWidth(width) if wraps else content.sizeHint().height()
        return QSize(300, height + 2 if self._snug else 120)

    def minimumSizeHint(self) -> QSize:
        return QSize(100, 30)

    def viewportEvent(self, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().viewportEvent(event)


class _WheelGuard(QObject):
    """Hands the wheel's events to an area's scroll bar."""

    def __init__(self, area: QScrollArea) -> None:
        super().__init__()
        self._bar = area.verticalScrollBar()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Wheel:
            QApplication.sendEvent(self._bar, event)
            event.accept()
            return True
        return False
