"""Count the vector instructions in the kernels that the timed filters run.

numba cannot show the machine code of a kernel that came from its cache, so they are compiled in a
process with an empty one.
"""

import os
import re
import subprocess
import sys
from tempfile import TemporaryDirectory

import numpy as np
from numba.extending import is_jitted

import autotune
from autotune.indices.m import MIndex

FILTERS = ("lee", "kuan", "gamma-map", "frost", "srad", "ppb", "fans", "sar-bm3d", "tv", "atv")
_X86 = r"^\s*v?(?:add|sub|mul|div|sqrt|min|max|cmp\w*?|fn?m(?:add|sub)\d+)"
_ARM = r"^\s*f(?:add|sub|mul|div|sqrt|min\w*|max\w*|cm\w+|ml[as]|n?madd|n?msub)"
VECTOR = re.compile(rf"{_X86}p[sd]\s|{_ARM}(?:\.\d[sd]\s|\s+v\d)", re.MULTILINE)
SCALAR = re.compile(rf"{_X86}s[sd]\s|{_ARM}\s+[sd]\d", re.MULTILINE)


def vector_table() -> str:
    with TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        return subprocess.check_output([sys.executable, __file__], env=environment, text=True)


def main() -> None:
    noisy = np.random.default_rng(0).exponential(size=(256, 256)).astype(np.float32)
    for name in FILTERS:
        filtered = autotune.despeckle(noisy, name, looks=1)
    MIndex(noisy, 1)(filtered)

    print("Floating-point instructions in each kernel and those it calls.\n")
    print("| kernel | vector | scalar | vectorised |\n|---|--:|--:|---|")
    for module in sorted(sys.modules):
        if not module.startswith(("autotune.filters.", "autotune.indices.")):
            continue
        for name, kernel in vars(sys.modules[module]).items():
            if is_jitted(kernel) and kernel.__module__ == module and kernel.signatures:
                code = kernel.inspect_asm(kernel.signatures[0])
                vector, scalar = (len(kind.findall(code)) for kind in (VECTOR, SCALAR))
                if vector or scalar:
                    label = f"{module.rpartition('.')[2]}.{name}"
                    print(f"| `{label}` | {vector} | {scalar} | {'yes' if vector else '**no**'} |")


if __name__ == "__main__":
    main()
