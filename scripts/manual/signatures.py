"""A Griffe extension for the API reference, which is otherwise read from the source text.

The docstring of `tune` gets the text of a study's options when it is imported.
Every default is the signature's, where Griffe would take the first of a list of choices.
"""

from typing import Any

import griffe


class TrueDefaults(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        for section in func.docstring.parsed if func.docstring else ():
            if isinstance(section, griffe.DocstringSectionParameters):
                for entry in section.value:
                    if entry.name in func.parameters:
                        entry.default = func.parameters[entry.name].default


class DescribedSettings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and "{settings}" in func.docstring.value:
            func.docstring.value = griffe.dynamic_import(func.path).__doc__
