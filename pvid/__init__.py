"""The single-diode model of a photovoltaic module, for microcontrollers. docs/python.md is the manual."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvid_trainer import __version__
from pvid_trainer.support.errors import DatasheetWarning, MissingToolError, PvidError, ReadWarning

# A type checker sees the imports, and no __getattr__, which would make it accept any misspelt name.
# A program imports each name on first use, so that the command line starts at once.
if TYPE_CHECKING:
    from pvid.api.comparison import compare
    from pvid.api.engines import load_model, save_model
    from pvid.api.fitting import fit, fit_curves, fit_dark
    from pvid.api.generation import export_regressor, generate, train
    from pvid.api.identification import identify
    from pvid.api.learning import current, learn
    from pvid.api.modules import read_datasheets
    from pvid.api.monitoring import replay, replay_history
    from pvid.api.prediction import predict, sense_conditions, sense_irradiance
    from pvid.api.pvlib_models import dc_model, desoto_parameters
    from pvid.api.tracking import track, track_history
    from pvid.hardware.device import Device
    from pvid.hardware.monitor import Monitor
    from pvid.health.history import History
    from pvid.readers.curves import read_curves
    from pvid_trainer.learning.elm import ExtremeLearningMachine
    from pvid_trainer.learning.levenberg import LevenbergMLP
    from pvid_trainer.learning.mlp import CurrentNetwork
    from pvid_trainer.learning.parametric import ParameterNetwork, TranslationRegression
    from pvid_trainer.physics.curve import Curve
else:
    _HOMES = {
        "CurrentNetwork": "pvid_trainer.learning.mlp",
        "Curve": "pvid_trainer.physics.curve",
        "Device": "pvid.hardware.device",
        "ExtremeLearningMachine": "pvid_trainer.learning.elm",
        "History": "pvid.health.history",
        "LevenbergMLP": "pvid_trainer.learning.levenberg",
        "Monitor": "pvid.hardware.monitor",
        "ParameterNetwork": "pvid_trainer.learning.parametric",
        "TranslationRegression": "pvid_trainer.learning.parametric",
        "compare": "pvid.api.comparison",
        "current": "pvid.api.learning",
        "dc_model": "pvid.api.pvlib_models",
        "desoto_parameters": "pvid.api.pvlib_models",
        "export_regressor": "pvid.api.generation",
        "fit": "pvid.api.fitting",
        "fit_curves": "pvid.api.fitting",
        "fit_dark": "pvid.api.fitting",
        "generate": "pvid.api.generation",
        "identify": "pvid.api.identification",
        "learn": "pvid.api.learning",
        "load_model": "pvid.api.engines",
        "predict": "pvid.api.prediction",
        "read_curves": "pvid.readers.curves",
        "read_datasheets": "pvid.api.modules",
        "replay": "pvid.api.monitoring",
        "replay_history": "pvid.api.monitoring",
        "save_model": "pvid.api.engines",
        "sense_conditions": "pvid.api.prediction",
        "sense_irradiance": "pvid.api.prediction",
        "track": "pvid.api.tracking",
        "track_history": "pvid.api.tracking",
        "train": "pvid.api.generation",
    }

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pvid' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


__all__ = [
    "CurrentNetwork",
    "Curve",
    "DatasheetWarning",
    "Device",
    "ExtremeLearningMachine",
    "History",
    "LevenbergMLP",
    "MissingToolError",
    "Monitor",
    "ParameterNetwork",
    "PvidError",
    "ReadWarning",
    "TranslationRegression",
    "__version__",
    "compare",
    "current",
    "dc_model",
    "desoto_parameters",
    "export_regressor",
    "fit",
    "fit_curves",
    "fit_dark",
    "generate",
    "identify",
    "learn",
    "load_model",
    "predict",
    "read_curves",
    "read_datasheets",
    "replay",
    "replay_history",
    "save_model",
    "sense_conditions",
    "sense_irradiance",
    "track",
    "track_history",
    "train",
]


def __dir__() -> list[str]:
    return __all__
