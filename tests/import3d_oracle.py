"""The area and input resistance that NEURON's own Import3d gives an SWC file.

It runs in a child process, because Import3d crashes on some files.
"""

import json
import subprocess
import sys


def import3d_measures(path):
    done = subprocess.run(
        [sys.executable, __file__, str(path)], capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def _measure(path):
    from neuron import h

    h.load_file("stdlib.hoc")
    h.load_file("import3d.hoc")
    reader = h.Import3d_SWC_read()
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


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1])))
