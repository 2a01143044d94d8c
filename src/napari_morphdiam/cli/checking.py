"""The commands that say what is wrong with cells, and repair it."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli.batches import run_batch, tasks_into, with_runner
from napari_morphdiam.cli.inputs import Paths
from napari_morphdiam.cli.options import Overwrite, Reader, shared, with_reader
from napari_morphdiam.messages import counted, one_line

_NODES_SHOWN = 5


@with_runner
@with_reader
def check(
    paths: Paths,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON per cell.")] = False,
    *,
    read: Reader,
    runner: Runner,
) -> int:
    """List the problems of each tracing, and their remedies.

    It also says which of the problems block simulation.
    """
    from napari_morphdiam.io.folders import find_files
    from napari_morphdiam.tree.morphology import distances_to_parents

    def check_one(task: Task) -> Outcome:
        cell = read(task.file)
        problems, n_roots = md.check(cell), int((cell.parents < 0).sum())
        length = float(cell.edge_lengths.sum())
        row = {
            "problems": " ".join(problem.kind for problem in problems),
            "blocks_simulation": any(problem.blocks_simulation for problem in problems),
        }
        if as_json:
            as_filed = distances_to_parents(cell.xyz / cell.provenance.file_unit, cell.parents)
            summary = {
                "file": task.name,
                "n_nodes": len(cell),
                "n_roots": n_roots,
                "total_length": float(as_filed.sum()),
                "total_length_um": length,
                "problems": [dataclasses.asdict(problem) for problem in problems],
            }
            return Outcome(printed=[json.dumps(summary)], row=row)
        sizes = f"{counted(len(cell), 'node')}, {counted(n_roots, 'root')}, {length:,.1f} µm"
        lines = [f"{one_line(task.name)}: {sizes}, {counted(len(problems), 'problem')}"]
        for problem in problems:
            nodes = "nodes " if len(problem.nodes) > 1 else "node "
            nodes += ", ".join(map(str, problem.nodes[:_NODES_SHOWN]))
            nodes += ", ..." * (len(problem.nodes) > _NODES_SHOWN)
            weight = (
                "BLOCKS SIMULATION" if problem.blocks_simulation else "does not block simulation"
            )
            lines.append(f"  {problem.message} (at {nodes}); {weight}; remedy: {problem.remedy}")
        return Outcome(printed=lines, row=row)

    return run_batch(runner, Job("check", check_one, [read.keywords, as_json]), find_files(paths))


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def _amount(unit: str, text: str) -> Any:
    return typer.Option(metavar=unit, help=text)


def _repairs(
    *,
    add_soma: Annotated[bool, _flag("--add-soma", "Add a soma if the cell lacks one.")] = False,
    soma_node: Annotated[int | None, _amount("ID", "Make the node with this id the soma.")] = None,
    soma_radius: Annotated[float | None, _amount("UM", "Give the soma this radius, in µm.")] = None,
    reroot: Annotated[bool, _flag("--reroot", "Make the soma the root of the tree.")] = False,
    join: Annotated[
        bool, _flag("--join", "Join loose pieces to the cell at their nearest ends.")
    ] = False,
    widest_gap: Annotated[
        float | None, _amount("UM", "Do not join pieces across a gap wider than this, in µm.")
    ] = None,
    drop_pieces: Annotated[
        bool, _flag("--drop-pieces", "Delete the pieces that are not connected to the cell.")
    ] = False,
    reduce_soma: Annotated[
        bool, _flag("--reduce-soma", "Replace a soma of several nodes with a single point.")
    ] = False,
    undo_z_jumps: Annotated[
        bool,
        _flag("--undo-z-jumps", "Remove sudden jumps in z, such as a slip of the focus causes."),
    ] = False,
    stretch_z: Annotated[
        float | None,
        _amount(
            "FACTOR",
            "Multiply depths by this to undo shrinkage, such as 2 if the slice shrank to half.",
        ),
    ] = None,
    drop_repeats: Annotated[
        bool, _flag("--drop-repeats", "Delete nodes that lie exactly on their parent.")
    ] = False,
    merge_doubled: Annotated[
        bool, _flag("--merge-doubled", "Merge stretches of neurite that were traced twice.")
    ] = False,
    prune_spurs: Annotated[
        float | None, _amount("UM", "Delete terminal branches shorter than this, in µm.")
    ] = None,
    split_forks: Annotated[
        bool,
        _flag(
            "--split-forks", "Split branch points with three or more children into bifurcations."
        ),
    ] = False,
    resample: Annotated[
        float | None, _amount("UM", "Resample the neurites at this node spacing, in µm.")
    ] = None,
) -> dict[str, Any]:
    chosen = {
        name: value for name, value in locals().items() if value is not None and value is not False
    }
    return {"repairs": chosen}


with_repairs = shared(_repairs)


@with_runner
@with_reader
@with_repairs
def repair(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write into.")],
    overwrite: Overwrite = False,
    *,
    read: Reader,
    runner: Runner,
    repairs: dict[str, Any],
) -> int:
    """Repair tracings.

    Each cell is written as OUTPUT/NAME.swc. If you choose no repairs, it makes the usual
    ones: --add-soma --reroot --join --drop-repeats.
    """
    from napari_morphdiam.io.folders import find_files
    from napari_morphdiam.tree.repair import USUAL_REPAIRS

    files, chosen = find_files(paths, skip=output), repairs or USUAL_REPAIRS

    def repair_one(task: Task) -> Outcome:
        cell = read(task.file)
        repaired = md.repair(cell, **chosen)
        md.write(repaired, task.target, overwrite=overwrite)
        steps = repaired.provenance.steps[len(cell.provenance.steps) :]
        notes = [*steps] or ["the chosen repairs found nothing to change"]
        for problem in md.check(repaired):
            if problem.blocks_simulation:
                notes.append(
                    f"still blocks simulation: {problem.message}; remedy: {problem.remedy}"
                )
        said = [f"{task.name}: {note}" for note in notes]
        return Outcome([task.target], [str(task.target)], said, {"steps": " | ".join(notes)})

    job = Job("repair", repair_one, [read.keywords, chosen], output)
    return run_batch(runner, job, files, tasks_into(output, files, overwrite=overwrite))
