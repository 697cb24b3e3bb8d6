"""Writing a library to a folder, without touching any file that pvid did not write."""

import hashlib
import json
from pathlib import Path, PurePosixPath

from pvid_codegen.generate import naming, render
from pvid_codegen.generate.library import Library
from pvid_trainer.learning import model_file
from pvid_trainer.support.atomic import write_together
from pvid_trainer.support.errors import PvidError

MANIFEST = "pvid-manifest.json"
MODEL = "model.json"
_MANIFEST_VERSION = 1
_PACKAGE = {
    "library.json": "library.json",
    "library.properties": "library.properties",
    "CMakeLists.txt": "CMakeLists.txt",
    "idf_component.yml": "idf_component.yml",
    "README.md": "README.md",
    "main.c": "examples/desktop/main.c",
    "sketch.ino": "examples/sketch/sketch.ino",
}


def _sha256(content: bytes) -> str:
    # A checkout on Windows may have changed the line ends; that is no edit.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _manifest(folder: Path) -> tuple[str, dict[str, str]]:
    """The prefix of an earlier export, and the checksum of each of its files."""
    path = folder / MANIFEST
    if not path.exists():
        return "pvid", {}
    try:
        manifest = json.loads(path.read_bytes())
        version, prefix, files = manifest["version"], str(manifest["prefix"]), dict(manifest["files"])
        newer = version > _MANIFEST_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise PvidError(f"{path} is damaged, or not pvid's: move it away or choose another folder") from error
    if newer:
        raise PvidError(f"{path} has version {version}, newer than this pvid's: upgrade pvid")
    if not all((folder / name).resolve().is_relative_to(folder.resolve()) for name in files):
        raise PvidError(f"{path} is damaged: it lists a file outside its folder")
    return prefix, files


def write_files(folder: Path, files: dict[str, str], prefix: str) -> None:
    """Write ``files``, by relative path, in place of an earlier export. Nothing is written if one is in the way."""
    _, before = _manifest(folder)
    after = {name: _sha256(text.encode()) for name, text in files.items()}
    try:
        for name in sorted(before | after):
            path = folder / name
            for parent in PurePosixPath(name).parents:
                if (folder / parent).exists() and not (folder / parent).is_dir():
                    raise PvidError(f"{folder / parent} is a file, where pvid needs a folder")
            if path.is_symlink() or path.is_dir():
                raise PvidError(f"{path} is in the way: pvid did not write it")
            if path.exists() and _sha256(path.read_bytes()) not in (before.get(name), after.get(name)):
                cause = "it was edited after pvid wrote it" if name in before else "pvid did not write it"
                raise PvidError(f"{path} is in the way: {cause}. Move it or choose another folder")
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PvidError(f"cannot write {error.filename}: {error.strerror}") from error
    manifest = json.dumps({"version": _MANIFEST_VERSION, "prefix": prefix, "files": after}, indent=1) + "\n"
    write_together(
        {folder / name: text for name, text in (files | {MANIFEST: manifest}).items()},
        [folder / name for name in before.keys() - after.keys()],
    )


def export(library: Library, folder: Path, prefix: str = "pvid", note: str = "") -> None:
    """Write the library with its package files, its examples and its model. ``note`` heads each C file."""
    naming.check_prefix(prefix)
    c_files = render.c_files(library)
    files = {f"src/{name}": text for name, text in c_files.items()}
    units = [name for name in files if name.endswith(".c")]
    for name, path in _PACKAGE.items():
        files[path] = render.template(f"package/{name}", library=library, units=units)
    heading = render.comment(note) if note else ""
    renamed = {
        naming.rename(name, prefix): heading * name.startswith("src/") + naming.rename(text, prefix)
        for name, text in files.items()
    }
    write_files(folder, renamed | {MODEL: model_file.to_text(library.model)}, prefix)


def edited(folder: Path) -> list[str]:
    """The C files that are no longer as pvid wrote them."""
    return [
        name
        for name, checksum in _manifest(folder)[1].items()
        if name.startswith("src/") and (folder / name).is_file()
        if _sha256((folder / name).read_bytes()) != checksum
    ]


def read_sources(folder: Path) -> tuple[dict[str, str], str]:
    """The C of an exported library as it is now, reachable as ``pvid_call`` under any prefix; and that prefix."""
    files = {
        path.name: path.read_text(encoding="utf-8", errors="replace")
        for path in (folder / "src").glob("*.[ch]")
    }
    if not files:
        raise PvidError(f"{folder} holds no generated library: it has no C under src")
    prefix, _ = _manifest(folder)
    if prefix != "pvid":
        files |= {
            name: render.template(f"adapter/{name}", prefix=prefix) for name in ("pvid_call.h", "pvid_call.c")
        }
    return files, prefix
