"""Pickles with no format version, which name the private modules and classes of release 0.1."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each module that is gone: the module that holds its classes now, and those renamed.
_MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "_formulas": ("", {}),
    "_formulas.diffusion": ("diffusion._approximations", {}),
    "_formulas.erlang": ("_numerics._erlang", {}),
    "_formulas.time_limit": ("loss._time_limit", {}),
    "sizing._sizing": ("sizing._result", {}),
    "solvers._constant_service": ("solvers._gi_d_c", {"ConstantService": "ConstantServiceResult"}),
    "solvers._exponential_service": ("solvers._gi_m_c", {}),
    "solvers._little": ("solvers._littles_law", {}),
    "solvers._no_room": ("solvers._m_g_c_c", {"NoRoom": "LossResult"}),
    "solvers._one_server_room": ("solvers._m_g_1_k", {"OneServerRoom": "OneServerRoomResult"}),
    "solvers._patience": ("solvers._m_m_c_g", {"Patience": "ImpatientResult"}),
    "solvers._phase_chain": ("solvers._ph_ph_c_chain", {}),
    "solvers._phase_type": ("solvers._ph_ph_c", {"PhaseChain": "PhaseTypeResult"}),
    "solvers._single_server": ("solvers._wiener_hopf", {"SingleServer": "WienerHopfResult"}),
    "solvers._tabulate": ("_numerics._tabulate", {}),
    "solvers._waits": ("solvers._exponential_waits", {}),
}


class _OldModules:
    """The last of Python's finders, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        gone = name.startswith("sojourn.") and name.removeprefix("sojourn.") in _MOVED
        return ModuleSpec(name, self, is_package=True) if gone else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home, renamed = _MOVED[module.__name__.removeprefix("sojourn.")]

        def find(name: str) -> Any:
            if not home or name.startswith("__"):
                raise AttributeError(name)
            return getattr(importlib.import_module(f"sojourn.{home}"), renamed.get(name, name))

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_OldModules())
