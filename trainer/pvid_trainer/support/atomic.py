"""Writing files so that they are either complete or untouched."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from pvid_trainer.support import signals
from pvid_trainer.support.errors import PvidError

Content = str | bytes | Iterable[bytes]


def write_together(files: Mapping[Path, Content], obsolete: Iterable[Path] = ()) -> None:
    """Write each beside its path. Then rename them all and delete ``obsolete``, in a step that Ctrl-C waits for.

    Text is UTF-8 and keeps its line ends on every system.
    """
    partials: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            parts = [data] if isinstance(data, bytes | bytearray) else data
            if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
                with path.open("wb") as device:
                    device.writelines(parts)
                continue
            target = path.resolve()
            partials[path] = target.with_name(f".{target.name}.{os.urandom(4).hex()}.part")
            with partials[path].open("xb") as stream:
                stream.writelines(parts)
                stream.flush()
                os.fsync(stream.fileno())
        with signals.held_back():
            for path in obsolete:
                path.unlink(missing_ok=True)
            for path, partial in partials.items():
                partial.replace(path.resolve())
    except OSError as error:
        raise PvidError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with signals.held_back():
            for partial in filter(os.path.exists, partials.values()):
                partial.unlink()


def write_atomically(path: Path, content: Content) -> None:
    write_together({path: content})


def require_writable(path: Path) -> None:
    """Fail before long work whose result could not be saved."""
    if path.is_dir():
        raise PvidError(f"cannot write {path}: it is a folder")
    if not path.resolve().parent.is_dir():
        raise PvidError(f"cannot write {path}: its folder does not exist")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PvidError(f"cannot make the folder {path}: {error.strerror}") from error
