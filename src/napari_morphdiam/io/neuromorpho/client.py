"""Cells from NeuroMorpho.Org, by id, name or archive, with a cache on disk."""

import dataclasses
import glob
import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from napari_morphdiam.io.files import as_text, cache_folder, read_text, write_files
from napari_morphdiam.io.swc.file import parse_swc, swc_bytes
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, warn
from napari_morphdiam.tree.morphology import Morphology

ID = re.compile(r"NMO_(\d{1,9})", re.IGNORECASE)
_PAGE_SIZE, _MOST_PAGES = 500, 2000
# NeuroMorpho.Org's terms ask for these, besides the paper that a cell is from.
_CITATIONS = (
    "Cite NeuroMorpho.Org, RRID:SCR_002145.",
    "Cite Tecuatl, Ljungquist & Ascoli (2024), doi: 10.1096/fba.2024-00048",
)

Record = dict[str, Any]


def fetch(
    *cells: str | int,
    archive: str | None = None,
    most: int | None = None,
    progress: Progress = ignore_progress,
) -> list[Morphology]:
    """Download cells from NeuroMorpho.Org, by id (`"NMO_35137"` or `35137`) or by name.

    `archive` adds the cells of an archive, up to `most` of them; any that cannot be downloaded are
    left out with a warning. Each cell is downloaded once and then read from the cache. Its
    provenance holds the citations.
    """
    fetched: list[Morphology] = []
    for cell in cells:
        progress(len(fetched) / len(cells), f"Fetching {cell}")
        fetched.append(fetch_one(cell))
    records = list(archive_records(archive, progress)) if archive else []
    if most is not None and len(records) > most:
        warn(
            "archive_limited",
            "only the first {count} of its {total} cells are fetched",
            about=archive,
            count=most,
            total=len(records),
        )
        records = records[:most]
    for done, record in enumerate(records):
        progress(done / len(records), f"Fetching {record['neuron_name']}")
        try:
            fetched.append(fetch_record(record))
        except MorphdiamError as refusal:
            warn("cell_skipped", "left out: {cause}", cause=refusal)
    return fetched


def fetch_one(cell: str | int) -> Morphology:
    text = str(cell).strip()
    by_id = ID.fullmatch(f"NMO_{cell}" if isinstance(cell, int) else text)
    name = text.removesuffix(".swc").removesuffix(".CNG")
    folder, file = (_label(int(by_id[1])), "*") if by_id else ("*", glob.escape(_file_name(name)))
    for path in sorted(_cache().glob(f"{folder}/{file}.swc")):
        if (cached := _from_cache(path)) and (by_id or _file_name(name) == name):
            return cached
    record = _json(f"neuron/id/{int(by_id[1])}" if by_id else f"neuron/name/{quote(name, safe='')}")
    if record is None and text.isdecimal() and not by_id:
        return fetch_one(int(text))  # some names are numbers too, and those come first
    if record is None:
        raise MorphdiamError(f"{text}: NeuroMorpho.Org has no such cell; check the id or name")
    record = _checked(record)
    if not (record["neuron_id"] == int(by_id[1]) if by_id else _same(record["neuron_name"], name)):
        raise MorphdiamError(
            f"{text}: NeuroMorpho.Org answered with another cell, {_label(record['neuron_id'])} "
            f"({record['neuron_name']}); check the id or name"
        )
    return fetch_record(record)


def archive_records(archive: str, progress: Progress = ignore_progress) -> Iterator[Record]:
    """Return only those of this very archive: the search may also match a part of its name."""
    seen: set[int] = set()
    others: Counter[str] = Counter()
    page, pages, total = 0, 1, 0
    while page < min(pages, _MOST_PAGES):
        progress(page / pages, f"Listing {archive}")
        query = {
            "q": f"archive:{_search_term(archive)}",
            "page": page,
            "size": _PAGE_SIZE,
            "sort": "neuron_id,asc",
        }
        answer = _json(f"neuron/select?{urlencode(query, quote_via=quote)}") or {}
        try:
            records = list(answer.get("_embedded", {}).get("neuronResources", []))
            counts = answer.get("page", {})
            pages, total = (
                int(counts.get("totalPages", pages)),
                int(counts.get("totalElements", total)),
            )
        except (AttributeError, TypeError, ValueError):
            raise _garbled("a page of the search") from None
        for record in map(_checked, records):
            if record["neuron_id"] not in seen:
                seen.add(record["neuron_id"])
                if _same(record["archive"], archive):
                    yield record
                else:
                    others[record["archive"]] += 1
        page = page + 1 if records else pages
    if len(seen) == others.total():
        near = ", ".join(name for name, _ in others.most_common(5))
        remedy = f"the search found only {near}" if near else "check its spelling"
        raise MorphdiamError(f"{archive}: NeuroMorpho.Org has no such archive; {remedy}")
    if len(seen) < total:
        warn(
            "archive_incomplete",
            "NeuroMorpho.Org listed only {count} of its {total} cells",
            about=archive,
            count=len(seen),
            total=total,
        )


def _search_term(value: str) -> str:
    """Outside quotes, a space ends the value and a comma separates alternatives."""
    value = " ".join(value.split())
    return value if re.fullmatch(r"\w+", value) else '"' + re.sub(r'["\\]', r"\\\g<0>", value) + '"'


def _same(name: str, other: str) -> bool:
    return name.casefold().split() == other.casefold().split()


def fetch_record(record: Record) -> Morphology:
    name, label = record["neuron_name"], _label(record["neuron_id"])
    path = _cache() / label / f"{_file_name(name)}.swc"
    if cached := _from_cache(path):
        return cached
    parts = ("dableFiles", record["archive"].lower(), "CNG version", f"{name}.CNG.swc")
    url = "/".join([_site(), *(quote(part, safe="") for part in parts)])
    if (data := _download(url)) is None:
        raise MorphdiamError(f"{label}: its file is not at {url}; download it from the website")
    cell = parse_swc(as_text(data, url), url)
    credit = [f"From NeuroMorpho.Org (CC BY 4.0): {label}, {name}, archive {record['archive']}."]
    for key, words in (("reference_doi", "doi"), ("reference_pmid", "PubMed")):
        if isinstance(sources := record.get(key), list) and sources:
            credit.append(f"Cite the original work, {words}: {', '.join(map(str, sources))}")
    if len(credit) == 1:
        credit.append("Cite the original work, which the cell's page at NeuroMorpho.Org names.")
    lines = [*(" ".join(line.split()) for line in credit), *_CITATIONS]
    cell = _with_comments(dataclasses.replace(cell, name=path.stem), lines)
    try:
        write_files({path: swc_bytes(cell)}, has_own_record=True)
    except MorphdiamError as refusal:
        warn("not_cached", "{name} is not cached: {cause}", name=label, cause=refusal)
    return cell


def _from_cache(path: Path) -> Morphology | None:
    try:
        cell = dataclasses.replace(parse_swc(read_text(path), str(path)), name=path.stem)
    except MorphdiamError:
        return None  # absent or damaged, so it is downloaded again
    return _with_comments(cell, _CITATIONS)  # earlier versions cached it without them


def _with_comments(cell: Morphology, lines: Iterable[str]) -> Morphology:
    had = cell.provenance.comments
    comments = (*had, *(line for line in lines if line not in had))
    return dataclasses.replace(
        cell, provenance=dataclasses.replace(cell.provenance, comments=comments)
    )


def _download(url: str) -> bytes | None:
    from napari_morphdiam.io.neuromorpho.downloads import (
        download,
    )  # or every read would wait for TLS to load

    return download(url)


def _json(address: str) -> Record | None:
    if (data := _download(f"{_site()}/api/{address}")) is None:
        return None
    try:
        answer = json.loads(data)
    except (ValueError, RecursionError):
        raise _garbled("something other than JSON") from None
    if not isinstance(answer, dict) or answer.get("status") == 500:
        raise _garbled("an error")
    return None if answer.get("status") == 404 else answer


def _checked(record: object) -> Record:
    kinds = {"neuron_id": int, "neuron_name": str, "archive": str}
    if not isinstance(record, dict) or not all(
        isinstance(record.get(k), t) for k, t in kinds.items()
    ):
        raise _garbled("an incomplete record")
    return record


def _garbled(what: str) -> MorphdiamError:
    return MorphdiamError(f"NeuroMorpho.Org answered with {what}; it may be down, so try later")


def _label(number: int) -> str:
    return f"NMO_{number:05}"


def _file_name(name: str) -> str:
    """Return the server's name for a cell, made safe to use as a file's."""
    return re.sub(r"[^\w+.-]|^\.", "_", name, flags=re.ASCII)[:150] or "_"


def _site() -> str:
    return os.environ.get("MORPHDIAM_NEUROMORPHO_URL", "https://neuromorpho.org").rstrip("/")


def _cache() -> Path:

    return cache_folder() / "neuromorpho"
