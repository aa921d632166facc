"""Standard output and error, made to behave alike on every system."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import TextIO, cast


class _OutlivesItsReader:
    """A stream that drops its output once a reader such as `head` has gone.

    The command then still writes its files, and exits with its own status.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._reader_gone = stream, False

    def write(self, text: str) -> int:
        if not self._reader_gone:
            with self._watching():
                self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        if not self._reader_gone:
            with self._watching():
                self._stream.flush()

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._reader_gone = True
            self._discard_buffer()
            # Windows reports a closed pipe as EINVAL.
            if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
                raise

    def _discard_buffer(self) -> None:
        """Keep Python's last flush from failing in its turn."""
        with (
            contextlib.suppress(OSError, ValueError, AttributeError),
            open(os.devnull, "w") as null,
        ):
            os.dup2(null.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


@contextlib.contextmanager
def guarded_streams() -> Iterator[None]:
    """While this lasts, redirected output is UTF-8, and a closed pipe is no error."""
    with contextlib.ExitStack() as stack:
        streams = []
        for stream in (sys.stdout, sys.stderr):
            stream = stream or stack.enter_context(open(os.devnull, "w"))
            if hasattr(stream, "reconfigure"):
                # Windows would write a file or a pipe in its old code page, which has no τ.
                encoding = stream.encoding if stream.isatty() else "utf-8"
                stream.reconfigure(encoding=encoding, errors="backslashreplace")
            streams.append(cast(TextIO, _OutlivesItsReader(stream)))
        stack.enter_context(contextlib.redirect_stdout(streams[0]))
        stack.enter_context(contextlib.redirect_stderr(streams[1]))
        yield
