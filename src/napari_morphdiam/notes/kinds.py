"""Every kind of note: its words, the results that it bears on, and what mends it.

The codes and the names of the fields are stored in users' files, so neither may change.
"""

from dataclasses import dataclass
from enum import Enum, Flag, auto


class Result(Flag):
    """`SIZES` are the morphometrics that need diameters, and `DIAMETERS` is their prediction."""

    BRANCHING = auto()
    SIZES = auto()
    DIAMETERS = auto()
    MODEL = auto()
    MORPHOMETRICS = BRANCHING | SIZES
    ANY = MORPHOMETRICS | DIAMETERS | MODEL


class Topic(Enum):
    """The notes of a topic go when a step, or the user, settles it."""

    UNITS = auto()
    SOMA = auto()
    TYPES = auto()
    FILED_DIAMETERS = auto()
    PREDICTION = auto()
    IMAGE = auto()
    SPINES = auto()


@dataclass(frozen=True)
class Kind:
    """A note that `is_quiet` tells of the expected, so that Python issues no warning for it.

    One that is not `is_stored` is worked out again from the cell whenever that is read.
    """

    template: str
    topic: Topic | None = None
    bears_on: Result = Result.ANY
    is_quiet: bool = False
    is_stored: bool = True


UNKNOWN_KIND = Kind("")
_MODEL, _SIZES = Result.MODEL, Result.MODEL | Result.SIZES
_CONVERT = "use {option:units} or {option:voxel_size}"

#: What suggests that a cell is not in micrometres, and the remedy.
SIGNS_OF_UNITS = {
    "too_large": (
        "it is far too large to be in micrometres",
        "if it is in nanometres or voxels, use {option:units=nm} or {option:voxel_size}",
    ),
    "unusually_large": (
        "it is far too large to be in micrometres",
        "if it is in nanometres or voxels, use {option:units=nm} or {option:voxel_size} (0.008 for "
        "the fly's hemibrain), or {option:units=um} if it is right",
    ),
    "too_small": (
        "it is far too small to be in micrometres",
        "if it is in millimetres, use {option:units=mm}",
    ),
    "seems_in_voxels": (
        "it seems to be in voxels, not micrometres",
        "use {option:voxel_size}, or {option:units=um} if it is right as it is",
    ),
}

_UNITS = {
    **{
        code: Kind("; ".join(parts), Topic.UNITS, is_stored=False)
        for code, parts in SIGNS_OF_UNITS.items()
    },
    "unknown_unit": Kind("its unit is {unit!r}, not a length; " + _CONVERT, Topic.UNITS),
    "unread_declaration": Kind(
        "the line {line!r} is not understood, so it is not applied; " + _CONVERT, Topic.UNITS
    ),
    "scale_applied": Kind(
        "its SCALE line was applied; if the coordinates already include that scale, delete the "
        "line or use {option:units=um}",
        Topic.UNITS,
    ),
    "table_in_voxels": Kind(
        "this kind of table is in voxels; use {option:voxel_size} (0.008 for neuPrint's fly "
        "data), or {option:units=um} if it was already converted",
        Topic.UNITS,
    ),
    "no_scale": Kind(
        "the file is in voxels and gives no scale; use {option:voxel_size}", Topic.UNITS
    ),
    "scale_taken_for_um": Kind(
        "its scale of {scale} is too fine for nanometres, and is read as µm; if that is wrong, "
        "use {option:voxel_size}",
        Topic.UNITS,
    ),
}

_SOMA = {
    "assumed_soma": Kind(
        "the soma is assumed to be a sphere of radius {radius:.3g} µm; give its true radius with "
        "{run:soma_radius}",
        Topic.SOMA,
        _SIZES,
    ),
    "guessed_soma": Kind(
        "no soma is marked, so the thickest part, {diameter:.3g} µm across, is taken for it; if "
        "that is wrong, use {run:soma_node}",
        Topic.SOMA,
    ),
    "unnamed_soma": Kind(
        "{sections} is taken for the soma because it is {diameter:.3g} µm thick; to confirm or "
        "change that, use {option:section_types}",
        Topic.SOMA,
    ),
    "root_as_soma": Kind(
        "the first compartment, {name}, is taken for the soma because it is {diameter:.3g} µm "
        "thick; if that is wrong, use {run:soma_node}",
        Topic.SOMA,
        is_quiet=True,
    ),
    "second_soma": Kind(
        "gave the parent's type to {count:# section} named as soma but separate from the soma",
        Topic.SOMA,
    ),
    "point_soma": Kind(
        "read a soma of zero length as a sphere, whereas NEURON gives it no membrane",
        Topic.SOMA,
        _SIZES,
    ),
    "outline_as_sphere": Kind(
        "the soma is an outline, and is treated as a sphere, whereas NEURON treats it as a tube",
        Topic.SOMA,
        _SIZES,
    ),
    "several_outlines": Kind(
        "a soma is outlined several times; its largest outline is used", Topic.SOMA, _SIZES
    ),
    "short_outline": Kind(
        "the soma's outline has fewer than three points; check its radius", Topic.SOMA, _SIZES
    ),
}

_TYPES = {
    "guessed_types": Kind(
        "the sections named {names} are guessed to be basal dendrite; to confirm or change that, "
        "use {option:section_types}",
        Topic.TYPES,
    ),
    "untyped_tree": Kind("a tree has no type, and is read as a dendrite", Topic.TYPES),
    "untyped_as_dendrite": Kind(
        "{count:# node} of type {codes} treated as dendrite; give any axon nodes type 2 to keep "
        "their diameters",
        Topic.PREDICTION,
        _SIZES,
    ),
}

_READING = {
    "first_of_several": Kind("only the first of its {count} {things} is read"),
    "first_skeleton": Kind(
        "only the first of its {count} skeletons, {first}, is read; save each in a file of its own"
    ),
    "first_frame": Kind(
        "it has tracings of {count} time frames, {first:g} to {last:g}, and only frame {first:g} "
        "is read; for another, export it from SNT as SWC"
    ),
    "trees_as_one_cell": Kind(
        "its {count} trees are read as pieces of one cell; if they are several cells, save each "
        "in a file of its own"
    ),
    "loops_cut": Kind(
        "it has {count:# loop}, each cut at its longest edge, for example between nodes {first} "
        "and {second}; check the tracing there"
    ),
    "gaps_as_cable": Kind("{length:.4g} µm of gaps between joined segments are read as cable"),
    "looks_absolute": Kind(
        "the file says *relative, but its positions look absolute, which makes the cell far too "
        "long; if they are absolute, change that line to *absolute"
    ),
    "unused_columns": Kind(
        "it has no diameters, unless they are in a column that was not used: {names}; if so, name "
        "that column radius or diameter"
    ),
    "default_radii": Kind(
        "most radii are the tracing program's default, and were not measured",
        Topic.FILED_DIAMETERS,
        _SIZES,
    ),
    "radii_ignored": Kind(
        "its radii, typically {radius:.3g} µm, are too large for neurites and are ignored; use "
        "{run:predict} to get diameters",
        Topic.FILED_DIAMETERS,
        _SIZES,
    ),
    "spine_options_ignored": Kind(
        "the file's spine options are ignored, so the cell is read without those spines",
        bears_on=_MODEL,
    ),
    "spines_dropped": Kind(
        "its traced spines ({count:,}) are left out, and their membrane with them; allow for "
        "them with a spine factor or density",
        bears_on=_MODEL,
        is_quiet=True,
    ),
    "spines_without_membrane": Kind(
        "its traced spines add no membrane to the model; to add it, use "
        "{option:spine_density=traced} with the area of one spine",
        Topic.SPINES,
        _MODEL,
        is_quiet=True,
    ),
    "markers_dropped": Kind(
        "left out {count:# marker} more than {distance:g} µm from any neurite",
        bears_on=Result.BRANCHING,
        is_quiet=True,
    ),
    "channels_dropped": Kind(
        "only the shape was read, and not the mechanisms ({names}); this model is passive, with "
        "the membrane of its own settings",
        bears_on=_MODEL,
        is_quiet=True,
    ),
}

_SECTIONS = {
    "unused_sections": Kind("left out {count:# section} without a shape or a connection"),
    "copy_loaded": Kind(
        "{name} is outside the file's folder, so the file of that name inside it was read instead"
    ),
    "unused_template": Kind("the template {name} is never used, and so is left out"),
    "drawn_sections": Kind(
        "drew {count:# section} without 3-D points as straight lines: lengths and diameters are "
        "as given, but positions and angles are made up",
        bears_on=Result.MORPHOMETRICS | Result.DIAMETERS,
    ),
    "moved_sections": Kind(
        "moved {count:# section} to start on the parent section, as NEURON's define_shape does, "
        "because a gap has no membrane",
        bears_on=Result.MORPHOMETRICS,
    ),
    "default_length": Kind(
        "used NEURON's default length of 100 µm for {count:# section} without L"
    ),
    "unset_diameter": Kind(
        "left the diameter unknown in {count:# section} without diam, whereas NEURON would use "
        "500 µm",
        Topic.FILED_DIAMETERS,
        _SIZES,
    ),
    "spines_as_dendrite": Kind(
        "{count:# section} of spines treated as dendrite; pass spines=False to md.from_neuron if "
        "you will predict diameters",
        bears_on=Result.MORPHOMETRICS | Result.DIAMETERS,
    ),
    "area_unlike_neurons": Kind(
        "the cell has {ours:,.0f} µm² of membrane but the NEURON model has {theirs:,.0f} µm², so "
        "their input resistances differ too; check the soma, and any spines set by setSpineArea",
        bears_on=_MODEL,
    ),
}

_REPAIRS = {
    "wide_joins": Kind(
        "{count:# join} over gaps wider than {gap:g} µm may be wrong; inspect the cell, or use "
        "{run:widest_gap}"
    ),
    "pieces_dropped": Kind(
        "{share:.0%} of the traced cable was dropped, in {count:# loose piece}",
        bears_on=Result.MODEL | Result.MORPHOMETRICS,
        is_quiet=True,
    ),
}

_DIAMETERS = {
    "predicted_diameters": Kind(
        "{count:,} of {total:# dendritic diameter} are predicted, not measured",
        Topic.PREDICTION,
        _MODEL,
        is_quiet=True,
    ),
    "assumed_axon": Kind(
        "the axon's diameters are assumed, not measured", Topic.PREDICTION, _MODEL, is_quiet=True
    ),
    "unmarked_predictions": Kind(
        "some diameters are predicted, and its file does not mark which",
        Topic.FILED_DIAMETERS,
        _SIZES,
    ),
    "placeholder_diameters": Kind(
        "{sign}, so its diameters look like placeholders; predict or measure them first, or the "
        "results will not describe the real cell"
    ),
    "assumed_placeholder": Kind(
        "the diameter {diameter:g} µm covers {share:.0%} of the dendritic length, so it is "
        "treated as a placeholder; give another value with {run:placeholder}, or 0 if there "
        "is none",
        Topic.PREDICTION,
        _SIZES,
    ),
    "assumed_cell_type": Kind(
        "{model} assumes that the cell is {suggestion}; give the cell type if that is wrong",
        Topic.PREDICTION,
        _SIZES,
    ),
    "unfamiliar_cell": Kind(
        "the cell is unlike the cells that the model was trained on: {doubts}",
        Topic.PREDICTION,
        _SIZES,
    ),
    "clamped_diameters": Kind(
        "{count:# node} clamped to the range {low} to {high:g} µm, starting at node {first}; the "
        "model does not suit that part",
        Topic.PREDICTION,
        _SIZES,
    ),
    "thicker_than_soma": Kind(
        "{count:# node} came out thicker than the soma (up to {diameter:.3g} µm); check the soma "
        "and the cell type",
        Topic.PREDICTION,
        _SIZES,
    ),
    "scaled_far": Kind(
        "reaching {megohms:g} MΩ needs diameters {factor:.2g} times the predicted ones; RM is "
        "probably wrong for this cell",
        Topic.PREDICTION,
        _SIZES,
    ),
    "assumed_stain": Kind(
        "the diameters were measured on the assumption of a {stain} stain; to confirm or change "
        "that, use {run:stain}",
        Topic.IMAGE,
        _SIZES,
        is_quiet=True,
    ),
    "uncertain_scale": Kind(
        "the image leaves the common scale of the diameters uncertain by about {error:.0%}; to "
        "settle it, set a few diameters by hand and measure again",
        Topic.IMAGE,
        _SIZES,
        is_quiet=True,
    ),
    "rough_diameters": Kind(
        "no diameter in the image could be trusted, so all rest on rough estimates from it, for a "
        "{stain} stain, and on predictions",
        Topic.PREDICTION,
        _SIZES,
        is_quiet=True,
    ),
    "missing_data": Kind(
        "{image} is black or NaN at {share:.1%} of the nodes, so those are not measured",
        Topic.IMAGE,
        _SIZES,
    ),
    "saturated_image": Kind(
        "{share:.0%} of the neurite length is saturated, so the diameters there are less "
        "reliable; image the cell with less gain",
        Topic.IMAGE,
        _SIZES,
    ),
    "clipped_background": Kind(
        "the background of {image} is clipped, which makes faint neurites measure too thin; use "
        "the image from before background subtraction",
        Topic.IMAGE,
        _SIZES,
    ),
}

# These are made with the model that they concern, and no cell keeps them.
_MODELS = {
    "assumed_electrode": Kind(
        "the electrode is assumed to be at the soma's thickest point, node {node}, but along this "
        "soma the input resistance ranges from {low:.4g} to {high:.4g} MΩ; check the soma, or use "
        "{run:reduce_soma}"
    ),
    "electrode_at_root": Kind(
        "the cell has no soma, so the electrode is at its root, node {node}; to add one, use "
        "{run:add_soma}",
        is_quiet=True,
    ),
    "calibrated_otherwise": Kind(
        "its diameters were scaled to {wanted:g} MΩ at {settings}, but this model has "
        "{found:.4g} MΩ; simulate with those settings, or predict again with the current settings"
    ),
    "traced_spine_density": Kind(
        "the {part} dendrites have {density:.3g} spines per µm, from {count:# traced spine} on "
        "{length:,.0f} µm of {cable}; spines that the shaft hid are not allowed for",
        is_quiet=True,
    ),
    "axon_kept": Kind(
        "{length:.0f} µm of axon is kept, because it leads to nodes of another type; if those "
        "nodes are axon too, give them type 2"
    ),
    "coarse_compartments": Kind("the model has {described}; lower d-lambda to reduce the error"),
    "short_step": Kind(
        "the step ends before the steady state, so the input resistance is underestimated; make "
        "the step last {milliseconds:.0f} ms or more"
    ),
    "fitted_to_another_cell": Kind(
        "the membrane was fitted to another cell, {cell}, and made up for that cell's diameters "
        "and spines; fit it to this cell's own recording if you can"
    ),
    "changed_since_fit": Kind(
        "the cell or its settings have changed since the membrane was fitted, and the input "
        "resistance is now {found:.4g} MΩ, not {fitted:.4g}; fit it again"
    ),
    "channels_not_run": Kind(
        "these results are passive and leave out {file}; to include it, run `{command}` in the "
        "model's folder"
    ),
}

_INTERVALS = {
    "interval_scope": Kind(
        "the intervals cover the doubt in {covered}, and take as exact: {exact}", is_quiet=True
    ),
    "assumed_errors": Kind(
        "the file does not say how good its diameters are, so the intervals assume an error of "
        "{error:.0%} overall and as much from place to place; tracings can be off by far more"
    ),
    "narrow_by_measuring": Kind(
        "to narrow the intervals, measure the diameters at nodes {nodes}, and give them to "
        "{run:predict}",
        is_quiet=True,
    ),
    "narrow_by_hand": Kind(
        "to narrow the intervals, set a few thick diameters by hand and measure the image again",
        is_quiet=True,
    ),
    "narrow_by_recording": Kind(
        "the recording leaves RA loose; to narrow the intervals, fit brief, large pulses too",
        is_quiet=True,
    ),
}

# A membrane keeps one with the field `value` for as long as it has that fitted value.
_FITS = {
    "undetermined_value": Kind(
        "the recording does not determine {name}, which could be {range}; hold it at a value that "
        "you trust ({run:{value}})"
    ),
    "unusual_value": Kind(
        "{name} came out as {found}, but neurons have {usual}; hold it fixed ({run:{value}}), "
        "or check the diameters, the spines and the electrode artefact"
    ),
    "loose_values": Kind(
        "with predicted diameters, {names} could be off by a large factor, although the model "
        "still reproduces the recorded response; measure some diameters to narrow the range"
    ),
    "misfit": Kind(
        "{misfit}, so the fitted values are doubtful; check the stimulus and any values held "
        "fixed, or fit only the smaller and quieter steps ({run:sweeps})"
    ),
    "sag_left_out": Kind(
        "the recording sags by {sag:.0%} to a steady {steady:.4g} MΩ, but the model is passive and "
        "has the {model:.4g} MΩ of the membrane at rest; for slow signals, use {run:steady}"
    ),
    "sag_matched": Kind(
        "the recording sags by {sag:.0%}, and the passive model has its steady {steady:.4g} MΩ, so "
        "fast responses decay too quickly",
        is_quiet=True,
    ),
    "delayed_response": Kind(
        "the response starts {milliseconds:g} ms {side} than the current is said to, and the fit "
        "allows for that",
        bears_on=Result(0),
    ),
    "slow_electrode": Kind(
        "the electrode settles slowly, in {milliseconds:.1f} ms, and is hard to tell from the "
        "dendrites, so RA may be off by more than its interval; consider holding it ({run:ra})"
    ),
    "impossible_electrode": Kind(
        "the fit needs an electrode resistance of {megohms:.3g} MΩ, which no rig has, so the "
        "fitted values are doubtful; check the step's start and size, and the cell's diameters"
    ),
    "assumed_rest": Kind(
        "a baseline of {baseline:.1f} mV is not a plausible resting potential, so the model rests "
        "at {rest:g} mV"
    ),
    "holding_current": Kind(
        "a holding current of {picoamperes:.3g} pA was applied, so the baseline is not the cell's "
        "resting potential"
    ),
    "current_mismatch": Kind(
        "the recorded current is {ratio:.3g} times the command current, and the command is used; "
        "check the amplifier's gains, and give the true current if the command is wrong"
    ),
    "assumed_channel": Kind(
        "{candidates} could each be the membrane potential, and {first} is read; to confirm or "
        "change that, use {run:channel}"
    ),
}


_TRACING = {
    "cable_left_out": Kind(
        "{length:,.0f} µm of neurite that touch the tracing were left out as doubtful, the most at "
        "({place}); check that they are not this cell's, or trace with a lower {option:confidence}"
    ),
    "cable_of_other_soma": Kind(
        "{length:,.0f} µm of neurite that touch the tracing were given to another soma, the most "
        "at ({place}); if they are this cell's, trace with {option:confidence=0.15}"
    ),
}
KINDS = _UNITS | _SOMA | _TYPES | _READING | _SECTIONS | _REPAIRS | _DIAMETERS | _MODELS | _FITS
KINDS |= _INTERVALS | _TRACING
