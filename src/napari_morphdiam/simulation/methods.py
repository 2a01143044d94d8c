"""A model's methods, as a paragraph for a paper, with the works that it should cite."""

from collections.abc import Iterator

from napari_morphdiam.messages import counted, format_rounded
from napari_morphdiam.simulation.description.axon import STUB_DIAMETER, STUB_LENGTH
from napari_morphdiam.simulation.description.calibration import PREDICTED, calibration_of
from napari_morphdiam.simulation.description.fit_record import TYPICAL_RA, FitRecord, in_words
from napari_morphdiam.simulation.description.membrane import PRESETS, SPECIFIC, Membrane
from napari_morphdiam.simulation.description.receptors import RECEPTORS, Conductance
from napari_morphdiam.simulation.description.synapse import conductances_of
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.version import __version__

_REFERENCES = {
    "Ascoli et al., 2007": "Ascoli GA, Donohue DE, Halavi M (2007). NeuroMorpho.Org: a central "
    "resource for neuronal morphologies. J Neurosci 27. doi:10.1523/JNEUROSCI.2055-07.2007",
    "Hines & Carnevale, 1997": "Hines ML, Carnevale NT (1997). The NEURON simulation environment. "
    "Neural Comput 9:1179–1209. doi:10.1162/neco.1997.9.6.1179",
    "Hines & Carnevale, 2001": "Hines ML, Carnevale NT (2001). NEURON: a tool for "
    "neuroscientists. Neuroscientist 7:123–135. doi:10.1177/107385840100700207",
    "Jahr & Stevens, 1990": "Jahr CE, Stevens CF (1990). Voltage dependence of NMDA-activated "
    "macroscopic conductances predicted by single-channel kinetics. J Neurosci 10:3178–3182. "
    "doi:10.1523/JNEUROSCI.10-09-03178.1990",
    "Markram et al., 2015": "Markram H, Muller E, Ramaswamy S, et al. (2015). Reconstruction and "
    "simulation of neocortical microcircuitry. Cell 163:456–492. doi:10.1016/j.cell.2015.09.029",
    "Ray & Bhalla, 2008": "Ray S, Bhalla US (2008). PyMOOSE: interoperable scripting in Python for "
    "MOOSE. Front Neuroinform 2:6. doi:10.3389/neuro.11.006.2008",
    "Reed, 2020": "Reed J (2020). Prediction of neural diameter from morphology to enable accurate "
    "simulation. Thesis, George Mason University.",
    "Reed & Blackwell, 2021": "Reed J, Blackwell KT (2021). Prediction of neural diameter from "
    "morphology to enable accurate simulation. Front Neuroinform. doi:10.3389/fninf.2021.666695",
    "Tecuatl et al., 2024": "Tecuatl C, Ljungquist B, Ascoli GA (2024). Accelerating the "
    "continuous community sharing of digital neuromorphology data. FASEB BioAdv 6. "
    "doi:10.1096/fba.2024-00048",
}
_SIMULATORS = {"neuron": "Hines & Carnevale, 1997", "moose": "Ray & Bhalla, 2008"}
_MOST_CONDUCTANCES = 6
_SAG = {
    "sag_left_out": "and the slow conductance behind that was left out of the model",
    "sag_matched": "and RM was set to give its steady input resistance",
}


class Methods:
    """`sentences` may hold users' text. `references` has the works that they cite."""

    def __init__(self, model: Model, simulator: str, title: str) -> None:
        self._cited: set[str] = set()
        self.sentences = [
            *self._cell(model.source),
            *self._membrane(model.settings.membrane, model.source),
            *self._model(model, simulator, title),
            *(self._synapses(model) if simulator in _SIMULATORS else ()),
        ]
        self.references = [text for key, text in _REFERENCES.items() if key in self._cited]

    def _cite(self, key: str) -> str:
        self._cited.add(key)
        return key

    def _cell(self, cell: Morphology) -> Iterator[str]:
        header = " ".join(cell.provenance.comments[:40]).lower()
        if "neuromorpho.org" in header:
            works = f"RRID:SCR_002145; {self._cite('Tecuatl et al., 2024')}"
            yield (
                f"The reconstruction {cell.name} is from NeuroMorpho.Org ({works}) [add the "
                "cell's original paper]."
            )
        yield f"The model of {cell.name} was built with napari-morphdiam {__version__}."
        anatomy = anatomy_of(cell)
        if anatomy.soma and cell.origins[anatomy.soma.hub] == Origin.PREDICTED:
            yield f"The soma was assumed to be a sphere of radius {anatomy.soma.radius:.3g} µm."
        origins = cell.origins[anatomy.dendrite]
        ways = {
            Origin.FILE: "taken from the reconstruction",
            Origin.TYPED: "entered as measurements",
            Origin.IMAGE: "measured in the image",
            Origin.PREDICTED: "predicted",
        }
        counts = {way: int((origins == origin).sum()) for origin, way in ways.items()}
        if counts["predicted"]:
            counts[f"predicted{self._predictor(cell)}"] = counts.pop("predicted")
        if listed := [f"{way} at {counted(n, 'node')}" for way, n in counts.items() if n]:
            yield f"Dendritic diameters were {', and '.join(listed)}."
        if calibration := calibration_of(cell):
            yield f"They were scaled to an input resistance of {calibration[0]:g} MΩ."

    def _predictor(self, cell: Morphology) -> str:
        steps = cell.steps_coded(PREDICTED)
        name = str(steps[-1].fields.get("model", "")) if steps else ""
        if name == "trained":
            data = f"RRID:SCR_002145; {self._cite('Ascoli et al., 2007')}"
            return f" by a model trained on reconstructions from NeuroMorpho.Org ({data})"
        if name.startswith(("reed2021", "reed2020")):
            work = "Reed, 2020" if name == "reed2020" else "Reed & Blackwell, 2021"
            return f" by published equations ({self._cite(work)})"
        return f" by the model {name}" if name else ""

    def _membrane(self, membrane: Membrane, cell: Morphology) -> Iterator[str]:
        values = {key: getattr(membrane, key) for key in SPECIFIC}
        listed = ", ".join(f"{key.upper()} {in_words(key, v)}" for key, v in values.items())
        is_preset = any(values.items() <= preset.items() for preset in PRESETS.values())
        source = f", as in {self._cite('Reed & Blackwell, 2021')}" if is_preset else ""
        rest = f"{1e3 * membrane.rest:.4g} mV"
        yield f"The membrane was passive ({listed}{source}) and rested at {rest}."
        if membrane.fit:
            yield from _fit(membrane.fit, values, cell)
        for part, own in membrane.by_part.items():
            listed = ", ".join(f"{key.upper()} {in_words(key, v)}" for key, v in own.items())
            yield f"The {part} membrane had {listed}."
        beyond = f" beyond {membrane.spine_start:g} µm from the soma" * bool(membrane.spine_start)
        if membrane.spine_factor > 1:
            yield f"Spines multiplied the dendritic area{beyond} by {membrane.spine_factor:g}."
        for part, area in membrane.spines_per_length.items():
            yield f"Spines added {area:.3g} µm² per µm of {part} dendrite{beyond}."

    def _model(self, model: Model, simulator: str, title: str) -> Iterator[str]:
        settings = model.settings
        if settings.axon == "stub":
            yield f"The axon was replaced by a stub of {STUB_LENGTH:g} by {STUB_DIAMETER:g} µm."
        elif settings.axon == "drop":
            yield "The axon was left out."
        cited = f" ({self._cite(_SIMULATORS[simulator])})" if simulator in _SIMULATORS else ""
        yield (
            f"The cell was divided into {counted(model.count, 'compartment')} by the d-lambda rule "
            f"({settings.d_lambda:g} length constants at {settings.frequency:g} Hz; "
            f"{self._cite('Hines & Carnevale, 2001')}), and written for {title}{cited}."
        )

    def _synapses(self, model: Model) -> Iterator[str]:
        trials = model.trials.values()
        synapses = [synapse for trial in trials for synapse in trial.synapses]
        parts = dict.fromkeys(part for one in synapses for part in conductances_of(one))
        if len(parts) > _MOST_CONDUCTANCES:
            yield "The synapses' double-exponential conductances are listed in model.json."
        elif parts:
            listed = "; ".join(map(self._conductance, parts))
            yield f"Synaptic conductances were double exponentials ({listed})."
        if any(part.magnesium for part in parts):
            yield f"The block by magnesium followed {self._cite('Jahr & Stevens, 1990')}."
        if necks := sorted({one.spine_neck / 1e6 for one in synapses if one.spine_neck}):
            span = " to ".join(dict.fromkeys(map(format_rounded, (necks[0], necks[-1]))))
            yield f"The spines that bore synapses had necks of {span} MΩ."
        for amperes in dict.fromkeys(trial.holding_current for trial in trials):
            if amperes:
                yield f"A holding current of {1e12 * amperes:g} pA was applied at the soma."
        for volts, ohms in dict.fromkeys((t.clamp, t.series_resistance) for t in trials):
            if volts is not None:
                yield f"The soma was clamped to {1e3 * volts:g} mV through {ohms / 1e6:g} MΩ."

    def _conductance(self, part: Conductance) -> str:
        kinetics = {"rise": part.rise, "decay": part.decay, "reversal": part.reversal}
        text = ", ".join(
            f"{key} {1e3 * value:g} {'mV' if key == 'reversal' else 'ms'}"
            for key, value in kinetics.items()
        )
        if any(kinetics.items() <= receptor.items() for receptor in RECEPTORS.values()):
            text += f" as in {self._cite('Markram et al., 2015')}"
        block = f", in {part.magnesium:g} mM magnesium" * bool(part.magnesium)
        return f"peak {1e9 * part.peak:.3g} nS, {text}{block}"


def _fit(fit: FitRecord, values: dict[str, float], cell: Morphology) -> Iterator[str]:
    fitted = [key for key in values if key not in fit.held and fit.has(key, values[key])]
    whose = "" if fit.is_of(cell) else f" of another cell, {fit.cell}"
    if fit.recordings or not fit.cell:
        named = f" ({', '.join(fit.recordings)})" * bool(fit.recordings)
        target = f"a current-clamp recording{named}" if fit.cell else "electrophysiological data"
    else:
        target = "the recorded input resistance or time constant"
    residual = f", with a residual of {format_rounded(fit.rms_mv)} mV RMS" if fit.rms_mv else ""
    names = " and ".join(", ".join(fitted).upper().rsplit(", ", 1))
    yield f"{names} {'were' if len(fitted) > 1 else 'was'} fitted to {target}{whose}{residual}."
    if "ra" in fitted and fit.noise:  # release 0.2.0 had neither that record nor a prior
        median = in_words("ra", TYPICAL_RA)
        yield f"The fit had a log-normal prior on RA, with a median of {median}."
    for note in (note for note in fit.notes if note.code in _SAG and "rm" in fitted):
        yield f"The recording sagged, {_SAG[note.code]}."
    spans = [f"{k.upper()} {in_words(k, *fit.intervals[k])}" for k in fitted if k in fit.intervals]
    if spans:
        yield f"The 90% intervals were {', '.join(spans)}."
