"""The C of the shipped model, kept in the cache, since rendering it takes longer than most runs of it."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path

import pvid_codegen
import pvid_trainer
from pvid_codegen.generate import sources
from pvid_codegen.runners import tools
from pvid_trainer.support.atomic import write_atomically

ORIGINS = (Path(pvid_trainer.__file__).parent, Path(pvid_codegen.__file__).parent, sources.LIBRARY)
"""The folders of all that the C is made from: the model, the generator, its templates and the fixed C."""
_ENDINGS = (".json", ".py", ".j2", ".c", ".h")


def _key() -> str:
    digest = hashlib.sha256()
    for path in sorted(path for folder in ORIGINS for path in folder.rglob("*") if path.suffix in _ENDINGS):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:24]


@cache
def c_files() -> dict[str, str]:
    """What ``render.c_files`` gives for the shipped model."""
    path = tools.cache_folder() / f"{_key()}.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_bytes()))
    from pvid_codegen.generate import library, render

    files = render.c_files(library.Library())
    write_atomically(path, json.dumps(files))
    return files
