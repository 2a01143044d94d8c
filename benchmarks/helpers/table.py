"""The rows of the table of speeds."""

from pathlib import Path


def _shown(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(work, seconds, peer="", theirs=None, *, note=""):
    beside = ratio = ""
    if theirs is not None:
        beside, times = f"{peer}: {_shown(theirs)}", max(theirs / seconds, seconds / theirs)
        ratio = f"{times:.3g}× {'as fast' if theirs > seconds else 'as long'}"
    print(f"| {work} | {_shown(seconds)} | {beside} | {ratio} | {note} |", flush=True)


def peak_memory():
    # The kernel's high-water mark, since getrusage's is inherited from the parent process.
    status = Path("/proc/self/status").read_text()
    return f"{int(status.partition('VmHWM:')[2].split()[0]) / 1e3:,.0f} MB"
