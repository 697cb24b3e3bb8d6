"""Finding and running compilers and emulators."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from platformdirs import user_cache_path

from pvid_codegen.runners import packages
from pvid_trainer.support.errors import MissingToolError, PvidError

_INCLUDED_UNIT = re.compile(r'include\s*["<](?:\./)?([^">]+\.[cS])[">]')


def cache_folder() -> Path:
    """For builds that can be made again. ``PVID_CACHE`` moves it."""
    folder = Path(os.environ.get("PVID_CACHE") or user_cache_path("pvid")).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PvidError(f"cannot make the cache {folder} ({error.strerror}): set PVID_CACHE") from error
    return folder


def locate(tool: str) -> str | None:
    """Look on the PATH, and beside this Python for tools that pip installed."""
    found = shutil.which(tool) or shutil.which(tool, path=Path(sys.executable).parent)
    return found and str(Path(found).absolute())  # compilers run in another folder


def absence(tool: str) -> str:
    return f"{tool} is not on the PATH: {packages.remedy(tool)}"


def require(tool: str) -> str:
    found = locate(tool)
    if found is None:
        raise MissingToolError(absence(tool))
    return found


def run(
    command: Sequence[str | Path], stdin: bytes = b"", cwd: Path | None = None, timeout: float = 600
) -> bytes:
    """The output of a command, or an error that quotes its complaint."""
    tool = Path(command[0]).name
    try:
        with tempfile.TemporaryFile() as given:  # Python writes to a pipe in pieces of 4 KB
            given.write(stdin)
            given.seek(0)
            arguments = [require(str(command[0])), *command[1:]]
            done = subprocess.run(arguments, stdin=given, capture_output=True, cwd=cwd, timeout=timeout)
    except subprocess.TimeoutExpired as error:
        raise PvidError(f"{tool} did not finish within {timeout:g} s") from error
    except OSError as error:
        raise PvidError(f"cannot run {tool}: {error.strerror}") from error
    if done.returncode:
        complaint = (done.stderr or done.stdout).decode(errors="replace").strip()[-3000:]
        raise PvidError(f"{tool} failed with status {done.returncode}:\n{complaint}")
    return done.stdout


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _cache_entry(compiler: str, suffix: str, *inputs: object) -> Path:
    path = Path(require(compiler)).resolve()
    return cache_folder() / (_digest(repr((path, path.stat().st_mtime, inputs)).encode()) + suffix)


def _build(product: Path, command: Sequence[str | Path], folder: Path) -> None:
    """Run a compiler in ``folder``. Its product appears in the cache whole or not at all."""
    run([*command, "-o", product.name], cwd=folder)
    (folder / product.name).replace(product)


def _object(compiler: str, flags: Sequence[str], unit: str, folder: Path, texts_key: str) -> Path:
    """Objects are kept by their preprocessed source, so that the libraries of two models share most of theirs.

    A note under ``texts_key`` names the object, and spares the preprocessor the next time.
    """
    note = _cache_entry(compiler, ".txt", flags, unit, texts_key)
    if note.exists() and (product := note.with_name(note.read_text(encoding="ascii"))).exists():
        return product
    source = run([compiler, *flags, "-E", unit], cwd=folder).replace(folder.name.encode(), b"")
    product = _cache_entry(compiler, ".o", flags, unit, _digest(source))
    if not product.exists():
        _build(product, [compiler, *flags, "-c", unit], folder)
    (folder / note.name).write_text(product.name, encoding="ascii")
    (folder / note.name).replace(note)
    return product


def compile_cached(
    compiler: str, flags: Sequence[str], files: dict[str, str], link_flags: Sequence[str] = ()
) -> Path:
    """Build a program from the texts in ``files``, unless the very same build is in the cache.

    Units are compiled in parallel and cached one by one, so programs that differ only in ``link_flags``
    or in some of their units share the other objects.
    """
    digests = {name: _digest(text.encode()) for name, text in files.items()}
    program = _cache_entry(compiler, ".exe", flags, link_flags, sorted(digests.items()))
    if program.exists():
        return program
    units = [name for name in files if name.endswith((".c", ".S"))]
    included = {name for text in files.values() for name in _INCLUDED_UNIT.findall(text)}
    shared = repr(sorted(item for item in digests.items() if item[0] not in units or item[0] in included))
    with tempfile.TemporaryDirectory(dir=program.parent) as scratch:
        folder = Path(scratch)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(
                pool.map(lambda unit: _object(compiler, flags, unit, folder, shared + digests[unit]), units)
            )
        _build(program, [compiler, *flags, *objects, *link_flags], folder)
    return program
