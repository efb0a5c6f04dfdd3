import sys
from importlib import import_module
from types import ModuleType

# A released pickle of a model from `ccai fit` looks here for two records that live in ccai.files.
for _old, _home in {"features": "ccai.files.features", "files": "ccai.files.table"}.items():
    _alias = sys.modules[f"{__name__}.{_old}"] = ModuleType(f"{__name__}.{_old}")
    vars(_alias)["__getattr__"] = lambda name, home=_home: _moved(home, name)


def _moved(home: str, name: str) -> type:
    if name not in ("Layout", "Reading"):
        raise AttributeError(name)
    return getattr(import_module(home), name)
