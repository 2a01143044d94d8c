"""What an OME-TIFF says of itself, which may be in another file or be about several images."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element, tostring

from defusedxml.ElementTree import fromstring

from napari_morphdiam.messages import MorphdiamError, warn

COMPANION_SUFFIX = ".ome"
_MOST_BYTES = 200_000_000
#: What not knowing the metadata means for the user.
UNDESCRIBED = "the TIFF pages are read as the slices of one channel"


@dataclass(frozen=True)
class Description:
    """`xml` is of one image. `is_own` if the TIFF's own text leads to the same image."""

    xml: str
    pixels: dict[str, str]
    channels: list[str]
    count: int
    is_own: bool


def description_of(path: Path, text: str, scene: int | None) -> Description | None:
    """Describe one of the images in this file.

    Return None, with a warning, if that cannot be told.
    """
    try:
        root = fromstring(text)
    except (SyntaxError, ValueError) as failure:
        warn(
            "damaged_metadata",
            "its OME metadata is damaged ({cause}), so {outcome}",
            about=path,
            cause=failure,
            outcome=UNDESCRIBED,
        )
        return None
    identity, pointer = root.get("UUID"), root.find("{*}BinaryOnly")
    if pointer is not None and (root := _companion(path, pointer)) is None:
        return None
    images = [image for image in root.findall("{*}Image") if image.find("{*}Pixels") is not None]
    # A file for each stage position describes them all, and the first need not be its own.
    here = [image for image in images if _is_in(image, path, identity)]
    if not here and (len(images) != 1 or pointer is not None):
        warn(
            "mismatched_metadata",
            "its OME metadata describes no image in this file, so {outcome}",
            about=path,
            outcome=UNDESCRIBED,
        )
        return None
    chosen = here[scene] if scene and 0 < scene < len(here) else (here or images)[0]
    is_own = pointer is None and chosen is images[0]
    for image in root.findall("{*}Image"):
        if image is not chosen:
            root.remove(image)
    if identity:  # tifffile then knows this file, even if it was renamed
        root.set("UUID", identity)
    pixels = chosen.findall("{*}Pixels")[0].attrib
    names = [channel.get("Name", "") for channel in chosen.findall(".//{*}Channel")]
    return Description(tostring(root, encoding="unicode"), pixels, names, len(here), is_own)


def first_tiff_of(companion: Path) -> Path:
    for file in _parsed(companion).findall(".//{*}TiffData/{*}UUID[@FileName]"):
        if (tiff := _beside(companion, file.get("FileName", ""))).is_file():
            return tiff
    raise MorphdiamError(
        f"{companion}: the TIFF files that it describes are missing; put them in the same folder"
    )


def _companion(path: Path, pointer: Element) -> Element | None:
    file = _beside(path, pointer.get("MetadataFile", ""))
    try:
        if not file.is_file():
            raise ValueError("it is not in the same folder")
        root = _parsed(file)
        if len({root.get("UUID"), pointer.get("UUID")} - {None}) > 1:
            raise ValueError("it belongs to another image")
    except (OSError, SyntaxError, ValueError, LookupError) as failure:
        warn(
            "unusable_companion",
            "its metadata file {file} cannot be used ({cause}), so {outcome}",
            about=path,
            file=file.name,
            cause=failure,
            outcome=UNDESCRIBED,
        )
        return None
    return root


def _parsed(file: Path) -> Element:
    """The metadata of a set is in an XML file, or in one of its TIFFs."""
    import tifffile

    text: str | bytes
    if file.suffix.lower() in (COMPANION_SUFFIX, ".xml"):
        if file.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it is over {_MOST_BYTES / 1e6:.0f} MB")
        text = file.read_bytes()
    else:
        try:
            with tifffile.TiffFile(file) as master:
                text = master.ome_metadata or ""
        except tifffile.TiffFileError as failure:
            raise ValueError(failure) from None
    root: Element = fromstring(text)
    return root


def _beside(path: Path, name: str) -> Path:
    """A name from inside a file never leads out of its folder."""
    return path.parent / PureWindowsPath(name).name


def _is_in(image: Element, path: Path, identity: str | None) -> bool:
    files = image.findall(".//{*}TiffData/{*}UUID")
    if not files:
        return image.find(".//{*}MetadataOnly") is None
    if identity:
        return any((file.text or "").strip() == identity for file in files)
    return any(file.get("FileName", "").lower() == path.name.lower() for file in files)
