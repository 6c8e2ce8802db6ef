# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens output files so that nothing is lost: no input, no key, no earlier result."""

from __future__ import annotations

import contextlib
import fcntl
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ..mash_python import key
from ..naming import setting
from .standard import duplicate

FileName = str | os.PathLike[str]
STANDARD_STREAM = "-"
_real_stdout: list[int] = []  # while logs are kept off it


@contextlib.contextmanager
def _stdout_to(descriptor: int) -> Iterator[int]:
    before = fcntl.fcntl(1, fcntl.F_DUPFD_CLOEXEC, 3)  # never in a closed standard input's place
    os.dup2(descriptor, 1)
    try:
        yield before
    finally:
        os.dup2(before, 1)
        os.close(before)


@contextlib.contextmanager
def logs_off_stdout() -> Iterator[None]:
    """GNU Radio, drivers and detectors log to standard output, which may be carrying data.

    This sends them to standard error. `Outputs` still opens the real stream.
    """
    with _stdout_to(2) as real, contextlib.redirect_stdout(sys.stderr):
        _real_stdout.append(real)
        try:
            yield
        finally:
            _real_stdout.pop()


def standard_streams() -> tuple[int, int, int]:
    """The descriptors of input, output and error, as the user has set them up."""
    return 0, _real_stdout[0] if _real_stdout else 1, 2


def _identity(status: os.stat_result) -> tuple[int, int]:
    """The same for every name of a file, through hard and symbolic links."""
    return status.st_dev, status.st_ino


def _status(path: FileName, standard_stream: int) -> os.stat_result | None:
    try:
        return os.fstat(standard_stream) if path == STANDARD_STREAM else Path(path).stat()
    except OSError:
        return None


def _holds_key(path: FileName) -> bool:
    try:
        key.load(path)
    except ValueError:
        return False
    return True


@contextlib.contextmanager
def _stand_in_reader(path: FileName) -> Iterator[None]:
    """Without a reader, opening a FIFO would wait for one."""
    with contextlib.ExitStack() as stack:
        if path != STANDARD_STREAM and Path(path).is_fifo() and os.access(path, os.R_OK):
            stack.callback(os.close, os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        yield


class Outputs:
    """The files that one run writes. "-" is standard output, or standard input among `inputs`.

    An output may not be an input, a key or another output. A file that holds data is refused
    unless `overwrite` is set; devices, FIFOs and empty files are always accepted.

    Opening changes nothing that exists, and leaving the `with` block before `begin()` removes
    what was created. So open every output, finish whatever else can fail, then call `begin()`.
    """

    def __init__(
        self,
        inputs: Iterable[FileName] = (),
        overwrite: bool = False,
        overwrite_option: str | None = None,
    ) -> None:
        found = (_status(path, 0) for path in inputs)
        self._inputs = {_identity(status) for status in found if status}
        self._overwrite, self._overwrite_option = overwrite, overwrite_option or setting.overwrite
        self._labels: dict[tuple[int, int], str] = {}
        self._files: list[BinaryIO] = []
        self._to_empty: list[BinaryIO] = []
        self._created: list[Path] = []

    def open(self, path: FileName, label: str, needs_reader: bool = True) -> BinaryIO:
        """Check `path` and open it for writing. `label` is the setting that gave it."""
        with _stdout_to(_real_stdout[0]) if _real_stdout else contextlib.nullcontext():
            if status := _status(path, 1):
                self._check(path, label, status, self._overwrite)
            try:
                with contextlib.nullcontext() if needs_reader else _stand_in_reader(path):
                    file = self._keep(self._descriptor(path, exists=status is not None), label)
            except OSError as error:
                raise ValueError(f"{label} {path}: {error.strerror}") from None
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode) and path != STANDARD_STREAM:
            self._to_empty.append(file)
        return file

    def reopen(self, old: BinaryIO, path: FileName, label: str) -> BinaryIO:
        """Closes `old`, and appends to the file that now has its name, or to a new one."""
        if (status := _status(path, 1)) and status.st_size:
            self._check(path, label, status, overwrite=True)
        try:
            flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK
            descriptor = os.open(path, flags, 0o666)
        except OSError as error:
            raise ValueError(f"{label} {path}: {error.strerror}") from None
        self._labels.pop(_identity(os.fstat(old.fileno())), None)
        self._files.remove(old)
        with contextlib.suppress(OSError):  # it is no longer ours
            old.close()
        return self._keep(descriptor, label)

    def refuse_inputs(self, inputs: Iterable[FileName]) -> None:
        """Checks inputs that became known only after the outputs were opened."""
        for path in inputs:
            if (status := _status(path, 0)) and (label := self._labels.get(_identity(status))):
                raise ValueError(
                    f"{label} {path} is also an input, and an input is never overwritten"
                )

    def begin(self) -> None:
        """The start has succeeded: empty the files that are overwritten, and keep the new ones."""
        for file in self._to_empty:
            os.ftruncate(file.fileno(), 0)
        self._to_empty.clear()
        self._created.clear()

    def close(self) -> None:
        """Flush and close every file. Before `begin()`, also remove those that were created."""
        with contextlib.ExitStack() as steps:
            while self._created:
                steps.callback(self._created.pop().unlink, missing_ok=True)
            while self._files:
                steps.callback(self._files.pop().close)

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        # A failure to flush must not hide the error that ended the block.
        with contextlib.suppress(OSError) if error_type else contextlib.nullcontext():
            self.close()

    def _keep(self, descriptor: int, label: str) -> BinaryIO:
        self._files.append(file := os.fdopen(descriptor, "wb"))
        self._labels[_identity(os.fstat(descriptor))] = label
        return file

    def _check(self, path: FileName, label: str, status: os.stat_result, overwrite: bool) -> None:
        if stat.S_ISCHR(status.st_mode):  # /dev/null or a terminal
            return
        if other := self._labels.get(_identity(status)):
            raise ValueError(f"{label} {path} is the same file as {other}: choose another name")
        holds_data = stat.S_ISREG(status.st_mode) and status.st_size > 0
        if holds_data and _holds_key("/dev/stdout" if path == STANDARD_STREAM else path):
            raise ValueError(f"{label} {path} holds a key, and a key is never overwritten")
        if _identity(status) in self._inputs and not stat.S_ISSOCK(status.st_mode):
            raise ValueError(f"{label} {path} is also an input, and an input is never overwritten")
        if holds_data and path != STANDARD_STREAM and not overwrite:
            raise ValueError(
                f"{label} {path} exists: choose another name, or replace it with "
                f"{self._overwrite_option}"
            )

    def _descriptor(self, path: FileName, exists: bool) -> int:
        if path == STANDARD_STREAM:
            return duplicate(1)
        if Path(path).is_char_device():  # a serial port would wait for its carrier
            descriptor = os.open(path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
            os.set_blocking(descriptor, True)
            return descriptor
        if exists:
            return os.open(path, os.O_WRONLY)
        target = Path(os.path.realpath(path))  # a dangling link creates the file that it names
        descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._created.append(target)
        return descriptor
