"""For `drop_in`: in a model's folder, use its template as each framework's users would."""

import json
import re
import sys
from functools import partial
from pathlib import Path

from neuron import h

NANOAMPERES, MILLISECONDS, STEP, REST = 0.01, 400, 0.25, -65


def picofarads():
    return sum(segment.cm * segment.area() for section in h.allsec() for segment in section) / 100


def in_neuron(name, x):
    h.load_file("stdrun.hoc")
    h.load_file("cell.hoc")
    cell = getattr(h, name)()
    clamp = h.IClamp(cell.soma[0](x))
    clamp.dur, clamp.amp, h.dt = 1e9, NANOAMPERES, STEP
    h.finitialize(REST)
    h.continuerun(MILLISECONDS)
    return cell.soma[0](x).v, picofarads()


def in_netpyne(name, x, *, mend_cm=False):
    from netpyne import sim, specs

    params, config = specs.NetParams(), specs.SimConfig()
    params.importCellParams(label="traced", fileName="cell.hoc", cellName=name)
    params.popParams["cells"] = {"cellType": "traced", "numCells": 1}
    params.stimSourceParams["step"] = {"type": "IClamp", "del": 0, "dur": 1e9, "amp": NANOAMPERES}
    site = {"sec": "soma_0", "loc": x}
    params.stimTargetParams["step"] = {"source": "step", "conds": {"pop": "cells"}, **site}
    config.duration, config.dt, config.recordStep = MILLISECONDS, STEP, STEP
    config.recordCells, config.recordTraces = ["all"], {"soma": {"var": "v", **site}}
    sim.create(netParams=params, simConfig=config)
    for entry in sim.net.cells[0].secs.values() if mend_cm else ():
        section = entry["hObj"]
        ratio = section.cm / section.g_pas
        for segment in section:
            segment.cm = ratio * segment.g_pas
    sim.simulate()
    return sim.allSimData["soma"]["cell_0"][-1], picofarads()


def in_lfpy(name, x, **options):
    import LFPy

    cell = LFPy.TemplateCell(
        morphology="cell.hoc",
        templatefile="cell.hoc",
        templatename=name,
        v_init=REST,
        dt=STEP,
        tstop=MILLISECONDS,
        **options,
    )
    index = int(x * cell.template.soma[0].nseg)
    LFPy.StimIntElectrode(cell, idx=index, pptype="IClamp", amp=NANOAMPERES, dur=1e9, delay=0)
    cell.simulate(rec_vmem=True)
    return cell.vmem[index, -1], picofarads()


def in_bluepyopt(name, x):
    from bluepyopt import ephys

    model = ephys.models.HocCellModel(name, morphology_path=".", hoc_path="cell.hoc")
    soma = ephys.locations.NrnSeclistCompLocation("soma", "somatic", sec_index=0, comp_x=x)
    step = ephys.stimuli.NrnSquarePulse(NANOAMPERES, 0, 1e9, MILLISECONDS, location=soma)
    recording = ephys.recordings.CompRecording("soma", location=soma, variable="v")
    protocol = ephys.protocols.SweepProtocol("step", [step], [recording])
    responses = protocol.run(model, {}, sim=ephys.simulators.NrnSimulator(), isolate=False)
    return responses["soma"]["voltage"].iloc[-1], picofarads()


USES = {
    "neuron": in_neuron,
    "netpyne": in_netpyne,
    "netpyne_mended": partial(in_netpyne, mend_cm=True),
    "lfpy": in_lfpy,
    "lfpy_uncut": partial(in_lfpy, nsegs_method=None),
    "bluepyopt": in_bluepyopt,
}

if __name__ == "__main__":
    script = Path("run.hoc").read_text()
    template = re.search(r"cell = new (\w+)", script)[1]
    place = float(re.search(r"cell\.soma\[0\] record_at\(([\d.]+)", script)[1])
    millivolts, capacitance = USES[sys.argv[1]](template, place)
    found = {"mohm": (millivolts - REST) / NANOAMPERES, "picofarads": capacitance}
    print("\n" + json.dumps(found))
