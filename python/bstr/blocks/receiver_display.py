"""A Qt window on the receiver: beams, a user's constellation, SNR, errors and timing."""

import copy
import threading
import time
from typing import Any

import pmt
from gnuradio import gr

from ..errors import InputError
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..results import picture
from ..results.summary import Summary
from ._runtime import ProfileSource, fail, guarded, result_of

_TICK_MS = 100
_REST = 4  # drawing holds Python's lock, so it waits this many times as long as it took


@guarded
class receiver_display(gr.basic_block):
    """Takes the receiver's ``report`` port. Make it in Qt's thread and show ``qwidget()``."""

    def __init__(self, profile: ProfileSource, user: int = 0) -> None:
        self._users = load_profile(profile).waveform.users
        gr.basic_block.__init__(self, "receiver_display", None, None)
        self._summary, self._lock = Summary(layout_of(load_profile(profile))), threading.Lock()
        self._drawn: tuple[int, int] | None = None
        self._next_drawing = 0.0
        self.set_user(user)
        self._build_widget()
        self.message_port_register_in(pmt.intern("report"))
        self.set_msg_handler(pmt.intern("report"), self._add)

    def qwidget(self) -> Any:
        return self._widget

    def set_user(self, user: int) -> None:
        """Chooses whose beams are marked and whose constellation is shown."""
        if user not in range(self._users):
            raise InputError(f"there is no user {user}; choose one from 0 to {self._users - 1}")
        self._user, self._next_drawing = int(user), 0.0

    def _build_widget(self) -> None:
        picture.require_matplotlib()
        # Before Matplotlib, which takes whichever Qt is already loaded; GNU Radio 3.10 uses Qt 5.
        from PyQt5 import QtCore, QtWidgets

        if QtWidgets.QApplication.instance() is None:
            raise InputError("the display needs Qt running; set Generate Options to QT GUI")
        from matplotlib.backends.backend_qt5agg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        self._canvas = FigureCanvasQTAgg(Figure(figsize=picture.SIZE_INCHES, dpi=90))
        self._canvas.setMinimumSize(860, 720)
        self._chooser = QtWidgets.QSpinBox(prefix="User ", maximum=self._users - 1, wrapping=True)
        self._chooser.setValue(self._user)
        self._chooser.valueChanged.connect(self.set_user)
        self._widget = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(self._widget)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._chooser, alignment=QtCore.Qt.AlignLeft)
        column.addWidget(self._canvas, stretch=1)
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_TICK_MS)
        QtCore.QTimer.singleShot(0, self._make_room)

    def _make_room(self) -> None:
        """GRC's window opens small, and would scroll the figure rather than show it."""
        window, least = self._widget.window(), self._widget.minimumSizeHint()
        if window.width() < least.width() or window.height() < least.height():
            screen = window.screen().availableSize()
            window.resize(window.size().expandedTo(least * 1.3).boundedTo(screen))

    def _add(self, message: Any) -> None:
        result = result_of(message)
        with self._lock:
            self._summary.add(result.report, result.dropped_before)

    def _refresh(self) -> None:
        began, user = time.monotonic(), self._user
        if self._drawn == (self._summary.frames, user) or began < self._next_drawing:
            return
        with self._lock:  # the report itself is never changed, so it need not be copied
            latest = self._summary.latest
            summary = copy.deepcopy(self._summary, {id(latest): latest})
        self._chooser.setValue(user)
        try:
            picture.draw(self._canvas.figure, summary, user)
            self._canvas.draw()
        except Exception as error:  # noqa: BLE001  PyQt would abort the process
            self._timer.stop()
            fail(self, error)
        self._drawn = (summary.frames, user)
        self._next_drawing = time.monotonic() + _REST * (time.monotonic() - began)
