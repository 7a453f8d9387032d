"""Reading text however it was saved, and replacing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lpa_desk.errors import LpaError
from lpa_desk.text.decoding import decode


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The likeliest reading, with `\\n` line ends. `decode` also says whether that is sure."""
    return decode(data, encoding).text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise LpaError(
            f"Could not write {path}: {error.strerror or error}. Close it in other programs, or choose another folder."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
