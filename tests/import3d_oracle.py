"""The area and input resistance that NEURON's own Import3d gives an SWC or ASC file.

It runs in a child process, because Import3d crashes on some files.
"""

import json
import os
import subprocess
import sys


def import3d_measures(path):
    (measures,) = import3d_measures_of([path])
    assert measures, f"Import3d crashed on {path}"
    return measures


def import3d_measures_of(paths):
    """None for each file that it crashes on."""
    command = [sys.executable, __file__, *map(str, paths)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    found = dict(json.loads(line) for line in lines if line.startswith('["'))
    return [found.get(str(path)) for path in paths]


def _measure(h, path):
    is_asc = path.lower().endswith(".asc")
    reader = h.Import3d_Neurolucida3() if is_asc else h.Import3d_SWC_read()
    reader.quiet = 1
    reader.input(path)
    h.Import3d_GUI(reader, 0).instantiate(None)
    for section in h.allsec():
        section.insert("pas")
        section.g_pas, section.Ra = 1e-4 / 1.6, 198
        section.nseg = 2 * int(section.L / 4) + 1
    h.finitialize()
    impedance = h.Impedance()
    site = (h.soma[0], 0.5) if hasattr(h, "soma") else (next(iter(h.allsec())), 0)
    impedance.loc(site[1], sec=site[0])
    impedance.compute(0)
    return {
        "area_um2": sum(segment.area() for section in h.allsec() for segment in section),
        "input_resistance_mohm": impedance.input(site[1], sec=site[0]),
    }


def _each_apart(paths):
    from neuron import h

    h.load_file("stdlib.hoc")
    h.load_file("import3d.hoc")
    for path in paths:
        if child := os.fork():
            os.waitpid(child, 0)
            continue
        try:
            print("\n" + json.dumps([path, _measure(h, path)]), flush=True)
        finally:
            os._exit(0)


if __name__ == "__main__":
    _each_apart(sys.argv[1:])
