"""A window on the screen."""

import io
import time

from PIL import Image

from gosc_env.errors import OptionError

_INSTEAD = "use render_mode='rgb_array' or 'ansi', or save an animation with gosc watch --out"
_POLL_SECONDS = 0.02


class NoWindow(OptionError):
    """There is no display, or no toolkit to draw on it."""


class Window:
    """Shows pictures at a steady pace. Space pauses. Once closed, it ignores pictures."""

    def __init__(self, fps: float) -> None:
        try:
            import tkinter
        except ImportError as error:
            raise NoWindow(f"a window needs Python's tkinter: install it, or {_INSTEAD}") from error
        try:
            self._root = tkinter.Tk()
        except tkinter.TclError as error:
            raise NoWindow(f"cannot open a window ({error}): {_INSTEAD}") from error
        self._paused = False
        self._root.title("gosc-env (space pauses, Esc closes)")
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        self._root.bind("<Escape>", lambda event: self.close())
        self._root.bind("<space>", lambda event: setattr(self, "_paused", not self._paused))
        self._photo = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._photo, borderwidth=0).pack()
        self._period, self._due = 1 / fps, 0.0
        self.is_open = True

    def show(self, picture: Image.Image) -> None:
        self.wait(self._due - time.monotonic())
        if not self.is_open:
            return
        self._due = time.monotonic() + self._period
        screen = (self._root.winfo_screenwidth(), self._root.winfo_screenheight())
        picture, data = picture.copy(), io.BytesIO()
        picture.thumbnail(screen)
        picture.save(data, "PPM")
        self._photo.configure(data=data.getvalue(), width=picture.width, height=picture.height)
        self._root.update()

    def wait(self, seconds: float) -> None:
        """Answer keys and clicks for that long, and for as long as the window is paused."""
        end = time.monotonic() + seconds
        while self.is_open and (self._paused or time.monotonic() < end):
            self._root.update()
            time.sleep(_POLL_SECONDS if self._paused else _POLL_SECONDS / 4)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._root.destroy()
