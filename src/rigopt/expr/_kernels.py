"""The interpreter that runs a tape on a batch of boxes."""

import numpy as np
from numpy.typing import NDArray

from ..interval._compiler import INT, kernel, reads, writes
from ..interval._numbers import Floats
from ..interval._rows import GROUP, LANES, call_row
from ..interval._span import Grade

Ints = NDArray[np.int64]

UNKNOWN, SMOOTH = float(Grade.UNKNOWN), float(Grade.SMOOTH)
# Rows are as long as lets all of them stay in a core's own cache, within these limits.
_CACHE_BYTES, _MAX_GROUPS = 1 << 19, 16


@kernel(
    *[reads(2, INT)] * 2, reads(2), *[reads(1, INT)] * 2, INT, *[reads(2)] * 3, *[writes(3)] * 2
)
def run(
    forward: Ints,
    backward: Ints,
    constants: Floats,
    variables: Ints,
    outputs: Ints,
    registers: int,
    lo: Floats,
    hi: Floats,
    targets: Floats,
    values: Floats,
    boxes: Floats,
) -> None:
    """Evaluate on the boxes (lo, hi), and contract them if there are `targets` for the outputs.

    An instruction is a row kernel's address and four registers. The first registers hold the
    `variables`, the next the `constants`. `values[:, box, output]` gets lo, hi and the grade, and
    `boxes[:, box, variable]` the contracted bounds of the variables in use.
    """
    total = lo.shape[0]
    groups = max(1, min(_MAX_GROUPS, -(-total // LANES), _CACHE_BYTES // (8 * GROUP * registers)))
    memory = np.empty(registers * groups * GROUP + 8)
    skip = -np.int64(memory.ctypes.data) % 64 // 8  # to the start of a cache line
    rows = memory[skip : skip + registers * groups * GROUP].reshape(registers, groups, 3, LANES)
    base, stride = np.int64(rows.ctypes.data), 8 * groups * GROUP

    for c in range(len(constants)):
        for group in range(groups):
            for lane in range(LANES):
                rows[len(variables) + c, group, 0, lane] = constants[c, 0]
                rows[len(variables) + c, group, 1, lane] = constants[c, 1]
                rows[len(variables) + c, group, 2, lane] = SMOOTH

    for start in range(0, total, groups * LANES):
        count = min(groups * LANES, total - start)
        used = -(-count // LANES)
        for v in range(len(variables)):
            for i in range(used * LANES):
                box = start + min(i, count - 1)  # spare lanes repeat the last box
                a, b = lo[box, variables[v]], hi[box, variables[v]]
                rows[v, i // LANES, 0, i % LANES] = a
                rows[v, i // LANES, 1, i % LANES] = b
                rows[v, i // LANES, 2, i % LANES] = SMOOTH if a <= b else UNKNOWN

        for sweep in range(2 if len(targets) else 1):
            code = backward if sweep else forward
            for j in range(len(code)):
                call_row(
                    code[j, 0],
                    base + code[j, 1] * stride,
                    base + code[j, 2] * stride,
                    base + code[j, 3] * stride,
                    base + code[j, 4] * stride,
                    used,
                )
            if sweep:
                break
            for o in range(len(outputs)):
                for i in range(count):
                    for field in range(3):
                        values[field, start + i, o] = rows[outputs[o], i // LANES, field, i % LANES]
            for o in range(len(targets)):
                if len(variables) <= outputs[o] < len(variables) + len(constants):
                    continue  # a constant's row serves the next block too
                for i in range(count):
                    r, group, lane = outputs[o], i // LANES, i % LANES
                    a, b = rows[r, group, 0, lane], rows[r, group, 1, lane]
                    if a < targets[o, 0] or b > targets[o, 1]:
                        a, b = max(a, targets[o, 0]), min(b, targets[o, 1])
                        rows[r, group, 0, lane] = a if a <= b else np.inf
                        rows[r, group, 1, lane] = b if a <= b else -np.inf
                        rows[r, group, 2, lane] = UNKNOWN

        if len(targets):
            for v in range(len(variables)):
                for i in range(count):
                    boxes[0, start + i, variables[v]] = rows[v, i // LANES, 0, i % LANES]
                    boxes[1, start + i, variables[v]] = rows[v, i // LANES, 1, i % LANES]
