# SPDX-License-Identifier: GPL-3.0-or-later
"""`mash.frames`: a recording or a radio, frame by frame."""

from __future__ import annotations

import atexit
import contextlib
import inspect
import queue
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from .. import mash_python as native
from .frame import Frame
from .outputs import FileName
from .passes import running, samples_in, up_to
from .radios import RadioSettings
from .search import open_receiver
from .source import SampleSource, open_source
from .streams import PATIENCE

_WAITING_FRAMES = 64
_SOURCE_KEYWORDS = set(inspect.signature(open_source).parameters) - {"source"}


def frames(
    input: FileName | Sequence[FileName] | RadioSettings,
    key: native.key | FileName,
    *,
    users: int = 1,
    scheme: str = "mash",
    duration: float | None = None,
    **options: Any,
) -> Iterator[Frame]:
    """Yields each frame that the receiver finds or expects, decoded or not, in order.

    `input` is what `io.open_source` takes, and `key` a key or its file's name. Further keywords go
    to `io.open_source` or to `mash.receiver`. It ends after `duration` seconds of signal, with the
    input, or when the loop is left. A file waits for a slow loop, and a radio overflows.
    """
    if duration is not None and not duration > 0:
        raise ValueError(f"duration must be above 0 seconds, not {duration}")
    secret = key if isinstance(key, native.key) else native.key.load(key)
    opening = {name: options.pop(name) for name in _SOURCE_KEYWORDS & set(options)}
    waiting: queue.Queue[Frame] = queue.Queue(_WAITING_FRAMES)
    left = threading.Event()

    def hand_over(report: native.frame_report) -> None:
        frame = Frame(report, secret, scheme)
        while not left.is_set():
            with contextlib.suppress(queue.Full):
                return waiting.put(frame, timeout=PATIENCE)
        return None

    with contextlib.ExitStack() as cleanup:
        source: SampleSource = cleanup.enter_context(open_source(input, **opening))
        length = samples_in(duration, source.samp_rate)
        stages = up_to(length)
        receiver = open_receiver(
            source, [secret], users, samples=length, stages=stages, scheme=scheme, **options
        )
        receiver._keep_samples()
        receiver.on_frame(hand_over)
        flowgraph = cleanup.enter_context(running(source, stages, receiver))
        cleanup.callback(left.set)
        # A script may end with its loop unfinished, and no thread may call into Python after that.
        atexit.register(cleanup.close)
        cleanup.callback(atexit.unregister, cleanup.close)
        while flowgraph.is_alive() or not waiting.empty():
            try:
                frame = waiting.get(timeout=PATIENCE / 10)
            except queue.Empty:
                if source.finish and receiver.status().samples >= length:
                    source.finish()
            else:
                yield frame
        if error := source.error():
            raise error
