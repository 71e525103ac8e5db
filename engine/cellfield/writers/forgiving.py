"""A file for C libraries that crash, or print errors of their own, when a write fails."""

import io
from typing import Any


class ForgivingFile(io.FileIO):
    """From the first failure on, what is written is kept in memory, so that the library can close in order.

    The caller calls `check` between steps, which bounds that memory, and once the library has finished.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def write(self, content: Any) -> int:
        start, content, done = self.tell(), bytes(content), 0
        try:
            while self._failure is None and done < len(content):
                done += super().write(content[done:])
        except OSError as error:
            self._failure = error
        if self._failure is not None:
            self._unwritten.append((start, content))
            self.seek(start + len(content))
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return super().seek(self._end() + offset)
        return super().seek(offset, whence)

    def read(self, size: int | None = -1) -> bytes:
        start = self.tell()
        left = max(self._end() - start, 0)
        size = left if size is None or size < 0 else min(size, left)
        super().seek(start)
        content = bytearray(super().read(size).ljust(size, b"\0"))
        for place, piece in self._unwritten:
            low, high = max(place, start), min(place + len(piece), start + size)
            if low < high:
                content[low - start : high - start] = piece[low - place : high - place]
        super().seek(start + size)
        return bytes(content)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        content = self.read(len(view))
        view[: len(content)] = content
        return len(content)

    def _end(self) -> int:
        return max([super().seek(0, io.SEEK_END), *(place + len(piece) for place, piece in self._unwritten)])
