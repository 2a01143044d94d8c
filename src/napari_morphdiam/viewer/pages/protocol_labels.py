"""What the Model step calls the protocols and their settings."""

from napari_morphdiam.simulation.description.series import Distance, Summation
from napari_morphdiam.simulation.description.synapse import UNITS
from napari_morphdiam.simulation.description.synapses import Inputs

UNITS_TIP = "A number without a unit is taken to be in SI units."
TITLES: dict[type, str] = {
    Inputs: "Run several groups of synapses",
    Distance: "Find the EPSP against distance",
    Summation: "Find how synapses sum",
}
RECEPTORS = {
    "as in Reed & Blackwell": "none",
    "AMPA": "ampa",
    "NMDA": "nmda",
    "AMPA and NMDA": "ampa_nmda",
    "GABA-A": "gaba_a",
}
_EACH = "Give one value for all synapses, or one for each, separated by semicolons."
# Each setting's label, what an empty field means, and what to type there.
_ANYWHERE = {
    "node": ("At node", "the soma", "the id of the node at which the current is injected"),
    "amplitudes": ("Amplitudes", "", "the amplitudes of the steps, such as -50, 50, 100 pA"),
    "nodes": ("At nodes", "", "the ids of the nodes that each get a synapse, separated by commas"),
    "count": ("At random", "10, if no nodes are given", "how many synapses to place at random"),
    "region": ("Region", "", "where the synapses go: dendrite, basal, apical, axon or soma"),
    "nearest": ("From (µm)", "", "the smallest path distance from the soma, in µm"),
    "farthest": ("To (µm)", "the tips", "the largest path distance from the soma, in µm"),
    "cluster": (
        "Cluster (µm)",
        "spread",
        "the length of one branch that holds the random synapses",
    ),
    "around": ("Around node", "a random one", "the id of the node at the cluster's middle"),
    "seed": ("Seed", "", "a seed, which fixes the random places and spikes"),
    "times": ("Spike times", "", "when the synapse fires, such as 5, 10 ms, or the word none"),
    "frequency": (
        "Train at",
        "no train",
        "the frequency of a train that starts at each spike time",
    ),
    "pulses": ("Pulses", "5", "the number of spikes in the train"),
    "rate": ("Poisson rate", "no random spikes", "the mean rate of each synapse, such as 10 Hz"),
    "magnesium": ("Magnesium", "the receptor's", "the concentration for the block, such as 1 mM"),
    "nmda_ratio": ("NMDA ratio", "the receptor's", "the NMDA conductance over the first one"),
    "nmda_rise": ("NMDA rise", "", "the rise time of the NMDA conductance beside the first one"),
    "nmda_decay": ("NMDA decay", "", "the decay time of the NMDA conductance beside the first one"),
    "spine_neck": ("Spine neck", "no spine", "the resistance of the neck, such as 500 Mohm"),
    "interval": ("Interval", "", "the delay from each synapse to the next"),
    "steps": ("Steps", "", "in how many steps the number of synapses is raised"),
}
_POISSON = ("Poisson for", "500 ms", "how long the random spikes go on after each spike time")
_IN_ONE = {
    ("synapse", "node"): ("At node", "middle of the longest dendrite", "the id of its node"),
    ("synapses", "duration"): _POISSON,
    ("summation", "duration"): _POISSON,
    ("summation", "count"): (
        "Synapses",
        "20, if no nodes are given",
        "how many to place at random",
    ),
    ("summation", "cluster"): (
        "Cluster (µm)",
        "20",
        "the length of the cluster, or 0 to spread it",
    ),
    ("distance", "count"): ("Sites", "", "at how many sites to find the EPSP"),
    ("distance", "nodes"): ("Traces at", "three nodes", "the ids of the nodes to simulate too"),
}


def words_for(protocol: str, key: str) -> tuple[str, str, str]:
    """Return a setting's label, what an empty field means, and its tooltip.

    A plug-in's has no name.
    """
    plain = key.replace("_", " ").capitalize(), "", f"this setting with its unit. {UNITS_TIP[:-1]}"
    label, when_empty, what = (
        _IN_ONE.get((protocol, key)) or (protocol and _ANYWHERE.get(key)) or plain
    )
    is_each = protocol in ("synapses", "summation") and key in UNITS
    return label, when_empty, f"Type {what}." + f" {_EACH}" * is_each
