"""Work that the trials of a study share, such as block matches, kept between them."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image

Arrays = tuple[NDArray[Any], ...]


class Memo:
    """Arrays computed from an image, keyed by its pixels, dropped least recently used first.

    With no capacity, as outside a study, it keeps nothing and costs nothing. What it returns is
    shared between threads and must not be written to.
    """

    def __init__(self, capacity_bytes: int = 0) -> None:
        self.capacity_bytes = capacity_bytes
        self._entries: OrderedDict[Hashable, Arrays] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Memo"], tuple[int]]:
        return Memo, (self.capacity_bytes,)

    def key(self, image: Image, *recipe: Hashable) -> Hashable:
        """The key for what `recipe`, a name and every value that matters, makes of `image`."""
        if not self.capacity_bytes:
            return None
        pixels = hashlib.sha256(np.ascontiguousarray(image).data).digest()
        return (pixels, image.shape, *recipe)

    def get(self, key: Hashable) -> Arrays | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: Hashable, arrays: Arrays) -> None:
        size = sum(array.nbytes for array in arrays)
        with self._lock:
            if size >= self.capacity_bytes or key in self._entries:
                return
            self._entries[key] = arrays
            self._bytes += size
            while self._bytes > self.capacity_bytes:
                self._bytes -= sum(array.nbytes for array in self._entries.popitem(last=False)[1])

    def fetch(self, key: Hashable, compute: Callable[[], Arrays]) -> Arrays:
        """The arrays under `key`, computed and kept if they are not there yet."""
        arrays = self.get(key)
        if arrays is None:
            arrays = compute()
            self.put(key, arrays)
        return arrays
