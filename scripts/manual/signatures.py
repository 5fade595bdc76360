"""A Griffe extension for the API reference, which is otherwise read from the source text.

A function that `takes_settings` gets the rest of its arguments and their text when it is imported.
Every default is the signature's, where Griffe would take the first of a list of choices.
"""

import inspect
from typing import Any

import griffe

DECORATOR = "autotune.tuning.settings.takes_settings"


class TrueDefaults(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        for section in func.docstring.parsed if func.docstring else ():
            if isinstance(section, griffe.DocstringSectionParameters):
                for entry in section.value:
                    if entry.name in func.parameters:
                        entry.default = func.parameters[entry.name].default


class SpelledOutSettings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not any(decorator.callable_path == DECORATOR for decorator in func.decorators):
            return
        imported = griffe.dynamic_import(func.path)
        func.docstring.value = inspect.getdoc(imported)
        del func.parameters["settings"]
        for name, parameter in inspect.signature(imported).parameters.items():
            if name not in func.parameters:
                kind, default = griffe.ParameterKind.keyword_only, repr(parameter.default)
                func.parameters.add(griffe.Parameter(name, kind=kind, default=default))
