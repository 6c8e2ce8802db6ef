# SPDX-License-Identifier: GPL-3.0-or-later
"""A detector from a user's file, whose errors point into that file."""

import sys
import traceback
import types
from pathlib import Path

import numpy as np

from ..naming import setting
from ..recordings.formats import Samples
from .frame import Frame, checked_estimate

_MODULE = "mash_detector"


class DetectorFile:
    """The function that "file.py:function" names. Loading it runs the file.

    A call never raises, since it comes from a receiver's thread. The first failure is kept in
    `error`, and the function is not called again.
    """

    def __init__(self, name: str) -> None:
        self.path, _, function = name.rpartition(":")
        self.error: ValueError | None = None
        if not self.path or not function.isidentifier():
            raise ValueError(f"{setting.detector} takes FILE.py:FUNCTION, not {name!r}")
        try:
            source = Path(self.path).read_bytes()
        except OSError as error:
            raise ValueError(f"{setting.detector} {self.path}: {error.strerror}") from None
        self._folder = Path(self.path).resolve().parent
        self._first_line = self.path, 1
        self._function = getattr(self._run(source), function, None)
        if not callable(self._function):
            raise ValueError(f"{setting.detector} {self.path} has no function called {function}")
        if code := getattr(self._function, "__code__", None):
            self._first_line = code.co_filename, code.co_firstlineno

    def _run(self, source: bytes) -> types.ModuleType:
        module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
        module.__file__ = self.path
        sys.path.append(str(self._folder))  # so that it can import the files beside it
        if source[:2] in (b"\xff\xfe", b"\xfe\xff"):  # as PowerShell writes it
            source = source.decode("utf-16", "replace").encode()
        try:
            exec(compile(source, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise self._located(error) from None
        return module

    def __call__(self, frame: Frame) -> Samples:
        if not self.error:
            try:
                return checked_estimate(self._function, frame)  # type: ignore[arg-type]
            except BaseException as error:
                self.error = self._located(error)
        return np.zeros_like(frame.beacon[len(frame.known) :])

    def _located(self, error: BaseException) -> ValueError:
        """Names the innermost line that is the user's, or else the function's first."""
        steps = [(step.filename, step.lineno) for step in traceback.extract_tb(error.__traceback__)]
        text = str(error)
        if isinstance(error, SyntaxError) and error.filename:
            steps.append((error.filename, error.lineno))
            text = error.msg
        own = [
            step for step in steps if step[0] == self.path or Path(step[0]).parent == self._folder
        ]
        file, line = own[-1] if own else self._first_line
        return ValueError(
            f"{file}:{line or 1}: {type(error).__name__}" + (f": {text}" if text else "")
        )
