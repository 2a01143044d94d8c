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
from napari_morphdiam.cli.options import Overwrite, Reader, described, shared, with_reader
from napari_morphdiam.messages import counted, one_line, worded
from napari_morphdiam.notes import Result, as_records, restate
from napari_morphdiam.options import Front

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

    It also says which of the problems block simulation, and lists the cell's notes: what was
    assumed, dropped or left in doubt.
    """
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.tree.morphology import distances_to_parents

    def check_one(task: Task) -> Outcome:
        cell = read(task.file)
        problems, n_roots = list(map(_in_words, md.check(cell))), int((cell.parents < 0).sum())
        notes = as_records(cell.notes, Front.COMMAND)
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
                "notes": notes,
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
        lasting = [note for note in cell.notes if note.kind.is_stored]  # the rest are problems too
        lines += [f"  note: {note.worded(Front.COMMAND)}" for note in lasting]
        return Outcome(printed=lines, row=row)

    return run_batch(runner, Job("check", check_one, [read.keywords, as_json]), find_files(paths))


def _in_words(problem: "md.Problem") -> "md.Problem":
    return dataclasses.replace(problem, remedy=worded(problem.remedy, Front.COMMAND))


def _repairs(
    *,
    add_soma: Annotated[bool, described("add_soma")] = False,
    soma_node: Annotated[int | None, described("soma_node")] = None,
    soma_radius: Annotated[float | None, described("soma_radius")] = None,
    reroot: Annotated[bool, described("reroot")] = False,
    join: Annotated[bool, described("join")] = False,
    widest_gap: Annotated[float | None, described("widest_gap")] = None,
    drop_pieces: Annotated[bool, described("drop_pieces")] = False,
    reduce_soma: Annotated[bool, described("reduce_soma")] = False,
    undo_z_jumps: Annotated[bool, described("undo_z_jumps")] = False,
    undo_xy_jumps: Annotated[bool, described("undo_xy_jumps")] = False,
    unify_types: Annotated[bool, described("unify_types")] = False,
    stretch_z: Annotated[float | None, described("stretch_z")] = None,
    drop_repeats: Annotated[bool, described("drop_repeats")] = False,
    merge_doubled: Annotated[bool, described("merge_doubled")] = False,
    prune_spurs: Annotated[float | None, described("prune_spurs")] = None,
    split_forks: Annotated[bool, described("split_forks")] = False,
    resample: Annotated[float | None, described("resample")] = None,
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
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.tree.repair.pipeline import DEFAULT_REPAIRS

    files, chosen = find_files(paths, skip=output), repairs or DEFAULT_REPAIRS

    def repair_one(task: Task) -> Outcome:
        cell = read(task.file)
        repaired = md.repair(cell, **chosen)
        md.write(repaired, task.target, overwrite=overwrite)
        steps = repaired.provenance.steps[len(cell.provenance.steps) :]
        notes = [*steps] or ["the chosen repairs found nothing to change"]
        for problem in map(_in_words, md.check(repaired)):
            if problem.blocks_simulation:
                notes.append(
                    f"still blocks simulation: {problem.message}; remedy: {problem.remedy}"
                )
        restate(cell.name, repaired.notes, Result.ANY)
        said = [f"{task.name}: {note}" for note in notes]
        return Outcome([task.target], [str(task.target)], said, {"steps": " | ".join(notes)})

    job = Job("repair", repair_one, [read.keywords, chosen], output)
    return run_batch(runner, job, files, tasks_into(output, files, overwrite=overwrite))
