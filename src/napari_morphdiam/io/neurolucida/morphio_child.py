"""Run as a script: read the file named by the argument with MorphIO, and print its arrays.

MorphIO is C++, and a damaged file can crash it; napari must survive that.
"""

import contextlib
import io
import sys

import morphio
import numpy as np

_MOST_MEMORY = 8 * 2**30


def main(path: str) -> int:
    if sys.platform != "win32":
        import resource

        # A small compressed H5 file can unpack to any size.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        cell = morphio.Morphology(path, warning_handler=morphio.WarningHandlerCollector())
    except (morphio.MorphioError, RuntimeError, MemoryError, ValueError, IndexError) as error:
        print(f"\nrefused: {error}", file=sys.stderr)
        return 1
    parents = np.full(len(cell.section_types), -1)
    for parent, children in cell.connectivity.items():
        parents[children] = parent
    arrays = io.BytesIO()
    np.savez(
        arrays,
        points=np.c_[np.reshape(cell.points, (-1, 3)), cell.diameters / 2],
        soma=np.c_[np.reshape(cell.soma.points, (-1, 3)), cell.soma.diameters / 2],
        offsets=cell.section_offsets,
        types=cell.section_types,
        parents=parents,
    )
    sys.stdout.buffer.write(arrays.getvalue())
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
