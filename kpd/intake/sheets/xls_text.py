"""Text in an Excel 97-2003 file, which may run on over several records."""

from struct import iter_unpack, unpack

_WIDE, _PHONETIC, _RICH = 1, 4, 8


class Continued:
    """A record and its continuations, read as one."""

    def __init__(self, pieces: list[bytes]) -> None:
        self._pieces = iter(pieces)
        self._piece, self._at = next(self._pieces), 0

    def take(self, size: int) -> bytes:
        taken = b""
        while len(taken) < size:
            if self._at >= len(self._piece):
                self._advance()
            more = self._piece[self._at : self._at + size - len(taken)]
            taken, self._at = taken + more, self._at + len(more)
        return taken

    def text(self, length: int, wide: bool) -> str:
        """Each continuation says anew whether its characters take one byte or two."""
        text = ""
        while length:
            if self._at >= len(self._piece):
                self._advance()
                wide = bool(self.take(1)[0] & _WIDE)
            here = min(length, -((self._at - len(self._piece)) // (1 + wide)))
            text += self.take(here * (1 + wide)).decode("utf-16-le" if wide else "latin-1", "replace")
            length -= here
        return text

    def _advance(self) -> None:
        if (piece := next(self._pieces, None)) is None:
            raise EOFError
        self._piece, self._at = piece, 0


def run_fonts(pieces: list[bytes]) -> dict[int, set[int | None]]:
    """The fonts of each shared string that has its own, by index. None is the font of its cell."""
    table, fonts = Continued(pieces), {}
    for index in range(unpack("<4xI", table.take(8))[0]):
        try:
            length, flags = unpack("<HB", table.take(3))
        except EOFError:  # Some programs overstate the number of strings.
            break
        runs = unpack("<H", table.take(2))[0] if flags & _RICH else 0
        phonetic = unpack("<I", table.take(4))[0] if flags & _PHONETIC else 0
        text = table.text(length, bool(flags & _WIDE))
        starts = [(0, None), *iter_unpack("<HH", table.take(4 * runs))]
        table.take(phonetic)
        if runs:
            ends = [start for start, _ in starts[1:]] + [length]
            fonts[index] = {
                font for (start, font), end in zip(starts, ends, strict=True) if text[start:end].strip()
            }
    return fonts
