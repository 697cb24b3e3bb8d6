"""The library as an external component of ESPHome, with examples."""

import json
import re
from pathlib import Path

import numpy as np

from pvid_codegen.generate import export, render, sources
from pvid_codegen.generate.library import Library
from pvid_trainer.health.words import DEFAULT_LIMITS
from pvid_trainer.physics.datasheet import MAX_COEFFICIENT, TYPICAL_PERCENT, Datasheets
from pvid_trainer.physics.plausibility import PLAUSIBLE
from pvid_trainer.physics.translation import EFFICIENCY_RANGE
from pvid_trainer.support.atomic import write_atomically
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Status

COMPONENT = "components/pvid"
_SOURCES = sources.BOARDS / "esphome"
_DATASHEET_IN_EXAMPLES = "datasheet: !include datasheets/module.yaml"
_NO_DATASHEET = "# With no datasheet, the first good days stand in for one."


def _limits() -> str:
    """What the component checks a datasheet against, and its default limits, for an environment that has no pvid."""
    limits = {
        "largest_word": np.iinfo(np.int32).max,
        "largest_coefficient": MAX_COEFFICIENT,
        "efficiency": EFFICIENCY_RANGE,
        "plausible_percent": PLAUSIBLE,
        "typical_percent": TYPICAL_PERCENT,
        "default_limits": DEFAULT_LIMITS,
        "statuses": {status.name.lower(): status.text for status in Status},
    }
    return json.dumps(limits, indent=1) + "\n"


def _datasheet(name: str, sheet: Datasheets) -> str:
    shape = sheet.shape()
    percent = {"alpha_sc": 100 * shape.alpha, "beta_voc": 100 * shape.beta, "gamma_pmp": sheet.gamma_pmp}
    values = {
        **{
            key: (getattr(sheet, key), "V" if key[0] == "v" else "A")
            for key in ("v_oc", "i_sc", "v_mp", "i_mp")
        },
        **{key: (value, "%/K") for key, value in percent.items()},
        "relative_efficiency_200": (100 * sheet.relative_efficiency_200, "%"),
    }
    lines = [f"# {' '.join(name.split())}"]
    lines += [
        f"{key}: {value[0]:.9g} {unit}" for key, (value, unit) in values.items() if np.isfinite(value[0])
    ]
    if all(np.isclose(percent[key][0], typical) for key, typical in TYPICAL_PERCENT.items()):
        lines.append("# The temperature coefficients are typical ones: put in the maker's, if they differ.")
    if any(percent[key][0] < low or percent[key][0] > high for key, (low, high) in PLAUSIBLE.items()):
        lines.append("unusual: true  # a temperature coefficient is implausible: check it")
    return "\n".join(lines) + "\n"


def export_component(
    library: Library, folder: Path, module: tuple[str, Datasheets] | None, note: str = ""
) -> dict[str, bool]:
    """Write the component, examples, and for them the datasheet of a module, if one is given with its name.

    The YAML files are the user's to edit, so one that exists is kept. Returns each path, and whether it is up to date.
    """
    library.require_photovoltaic()
    heading = render.comment(note) if note else ""
    files = {file: heading + text for file, text in render.c_files(library).items()}
    files |= {path.name: path.read_text(encoding="utf-8") for path in _SOURCES.glob("pvid/*.*")}
    export.write_files(folder / COMPONENT, files | {"limits.json": _limits()}, "pvid")

    texts, line = {}, _NO_DATASHEET
    if module is not None:
        stem = re.sub("[^a-z0-9]+", "-", module[0].lower()).strip("-")[:80] or "module"
        texts[f"datasheets/{stem}.yaml"] = _datasheet(*module)
        line = _DATASHEET_IN_EXAMPLES.replace("module", stem)
    texts |= {
        path.name: path.read_text(encoding="utf-8").replace(_DATASHEET_IN_EXAMPLES, line)
        for path in sorted(_SOURCES.glob("examples/*.yaml"))
    }
    is_current = {COMPONENT: True}
    try:
        for file, text in texts.items():
            path = folder / file
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                write_atomically(path, text)
            is_current[file] = path.read_text(encoding="utf-8", errors="replace") == text
    except OSError as error:
        raise PvidError(f"cannot write {error.filename}: {error.strerror}") from error
    return is_current
