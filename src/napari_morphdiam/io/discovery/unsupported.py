"""Formats that are not read: what each is, and how to get a cell out of it."""

import re
from pathlib import Path
from typing import NamedTuple

from napari_morphdiam.io.formats import ending_of
from napari_morphdiam.messages import MorphdiamError, refused


class UnsupportedFormat(NamedTuple):
    """`sign` matches the start of such a file; an ending counts only if it cannot be read."""

    what: str
    remedy: str
    endings: str = ""
    sign: bytes | None = None
    is_tracing: bool = False

    def refusal(self, path: Path) -> MorphdiamError:
        template = "this is {what}, which cannot be read as a cell; " + self.remedy
        return refused("foreign_format", template, about=path, what=self.what)


_CONVERT = "convert it to SWC, for example with NeuroMorpho.Org's xyz2swc"
_NEUROLUCIDA = "open it in Neurolucida or Neurolucida Explorer, and save it as ASC or XML"
_IMARIS = "export its filaments from Imaris as SWC or as NEURON's hoc"
_MESH = "skeletonise the surface, for example with skeletor, and save the skeleton as SWC"
_IMAGE = "use {run:trace} to trace it, or give the file of its tracing"
_ANY = "export the tracing as SWC from the program that made it"
_HDF5 = rb"\x89HDF\r\n\x1a\n"
_NUMBER = rb"[-+.\deE]++"
_COMMENTS = rb"(?:\s*+#[^\n]*+\n)*+\s*+"


def _mesh(name: str, endings: str, sign: bytes | None = None) -> UnsupportedFormat:
    return UnsupportedFormat(f"a mesh ({name})", _MESH, endings, sign)


def _image(name: str, endings: str, sign: bytes | None = None) -> UnsupportedFormat:
    return UnsupportedFormat(f"an image ({name})", _IMAGE, endings, sign)


def _tracing(what: str, remedy: str, endings: str, sign: bytes | None = None) -> UnsupportedFormat:
    return UnsupportedFormat(what, remedy, endings, sign, is_tracing=True)


_VTK = UnsupportedFormat(
    "a VTK file",
    f"if it holds lines, {_CONVERT}; skeletonise a mesh first",
    "vtk vtp vtu",
    rb"# vtk ",
)
OTHER_HDF5 = UnsupportedFormat(
    "an HDF5 file without a morphology's points and structure",
    f"if it is an image, trace it in napari; otherwise {_ANY}",
    "hdf5 hdf nwb",
)
MAPS = UnsupportedFormat(
    "a table of electrotonic maps", "its positions are not in µm, so name the cell's own file"
)
_KNOWN = (
    _tracing("a Neurolucida DAT file", _NEUROLUCIDA, "", rb".?V\d DAT file"),
    _tracing("a Neurolucida NRX file", _NEUROLUCIDA, "nrx"),
    UnsupportedFormat(
        "an Imaris file", _IMARIS, "ims imx", _HDF5 + rb".*?Imaris(?:DataSet|Version)"
    ),
    # A count, and then rows of id and parent from "0 -1".
    _tracing("an Imaris filament table", _IMARIS, "", rb"\s*+\d++\s*?\n0[ \t]++-1[ \t]"),
    _tracing(
        "an Amira file",
        "save its spatial graph from Amira as SWC or hoc, or use read.neuron and write.neuron "
        "from the R package nat",
        "am amiramesh",
        rb"# ?(?:AmiraMesh|Avizo) [^\n]*+\n.*?^[ \t]*+(?:define |n[A-Z]\w++ \d|Parameters)",
    ),
    _tracing(
        "a MATLAB file (perhaps from the TREES toolbox)",
        "in MATLAB, load it with load_tree and write it with swc_tree",
        "mtr",
        rb"MATLAB \d\.\d MAT-file",
    ),
    _tracing("a TREES toolbox export from NEURON", "write it with swc_tree in MATLAB", "neu"),
    _tracing("a NeuronJ file", "import it in SNT, and save it there", "ndf", rb"// NeuronJ Data"),
    _tracing("a Eutectic NTS file", _CONVERT, "nts"),
    _tracing("an NINDS3D file", _CONVERT, "anat"),
    _tracing("a PyKNOSSOS archive", "unzip it, and open the .nml file inside", "nmx"),
    UnsupportedFormat(
        "a Vaa3D list of files or markers", "name the SWC file beside it", "ano apo marker"
    ),
    UnsupportedFormat(
        "an R data file",
        "write it as SWC with write.neuron from the R package nat",
        "rds rda rdata",
    ),
    UnsupportedFormat(
        "a Python pickle",
        "load it in Python, and write it as SWC",
        "pkl pickle",
        rb"\x80[\x02-\x05]",
    ),
    UnsupportedFormat(
        "a NumPy file", "build the cell with Morphology.from_nodes", "npy npz", rb"\x93NUMPY"
    ),
    UnsupportedFormat(
        "a spreadsheet", "save its sheet of nodes as CSV", "xlsx xls ods", rb"PK\x03\x04.*?xl/work"
    ),
    UnsupportedFormat(
        "a Parquet or Arrow table", "save it as CSV", "parquet feather", rb"PAR1\x15|ARROW1\0"
    ),
    UnsupportedFormat("a PDF document", "name the cell's own file", "pdf", rb"%PDF-"),
    _VTK,
    _mesh("Amira surface", "surf", rb"# ?HyperSurface"),
    _mesh("PLY", "ply", rb"ply\s++format "),
    _mesh("STL", "stl", rb"\s*+solid[^\n]*+\s++facet "),
    _mesh("OFF", "off", rb"C?N?OFF\s++\d++ \d++ \d++\s"),
    _mesh("glTF", "glb gltf", rb"glTF[\x01\x02]\0"),
    _mesh(
        "OBJ",
        "obj",
        _COMMENTS
        + rb"(?:(?:mtllib|usemtl|[ogs])\b[^\n]*+"
        + _COMMENTS
        + rb")*+v(?: ++"
        + _NUMBER
        + rb"){3}",
    ),
    _mesh("VRML or Inventor", "wrl vrml iv", rb"#(?:VRML|Inventor) V"),
    _mesh("from a 3D modelling program", "blend fbx dae x3d 3ds msh"),
    _image("TIFF", "tif tiff lsm", rb"II[*+]\0|MM\0[*+]"),
    _image("PNG", "png", rb"\x89PNG\r\n"),
    _image("JPEG", "jpg jpeg jp2", rb"\xff\xd8\xff"),
    _image("GIF or BMP", "gif bmp", rb"GIF8[79]a"),
    _image("NRRD", "nrrd nhdr", rb"NRRD000"),
    _image("Vaa3D", "v3draw v3dpbd", rb"raw_image_stack_by_hpeng|v3d_volume_pkbitdf"),
    _image("in a microscope's own format", "czi lif nd2 oib oif oir nii mrc", rb"ZISRAWFILE"),
    OTHER_HDF5,
)
_ARCHIVE = UnsupportedFormat(
    "an archive",
    "unpack it, and open the cell inside (the .nml file, if it is from KNOSSOS or webKnossos)",
    "zip tar tgz 7z rar bz2 xz",
    rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|.{257}ustar[\0 ]",
)
_XML_ROOTS = {
    "VTKFile": _VTK,
    "COLLADA": _mesh("COLLADA", ""),
    "X3D": _mesh("X3D", ""),
    "OME": _image("OME-XML", ""),
    "svg": _image("SVG", ""),
    "CellMorphology": _tracing("a PSICS morphology", _CONVERT, ""),
    "html": UnsupportedFormat("a web page", "download the file itself, not the page that shows it"),
    "Lems": UnsupportedFormat(
        "a LEMS simulation", "open the NeuroML file of the cell that it includes"
    ),
    "networkml": UnsupportedFormat("a NeuroML 1 network", "open the file of one of its cells"),
    "channelml": UnsupportedFormat("a NeuroML 1 channel", "open the file of the cell"),
}
BROKEN_XML = UnsupportedFormat(
    "XML that is cut off or damaged at its start", "copy or save it again"
)
OTHER_JSON = UnsupportedFormat("JSON that is not in the MouseLight format", _ANY)
OTHER_TABLE = UnsupportedFormat(
    "a table without recognised column names",
    "name its columns id, x, y, z and parent, and radius and type if it has them",
)


def by_sign(start: bytes, path: Path) -> UnsupportedFormat | None:
    for kind in _KNOWN:
        if kind.sign and re.match(kind.sign, start, re.DOTALL | re.MULTILINE):
            return kind
    # Many formats are zip archives.
    if re.match(_ARCHIVE.sign or b"", start, re.DOTALL):
        return by_ending(path) or _ARCHIVE
    return None


def by_ending(path: Path) -> UnsupportedFormat | None:
    ending = ending_of(path)
    return next((kind for kind in (*_KNOWN, _ARCHIVE) if ending in kind.endings.split()), None)


def by_xml_root(root: str) -> UnsupportedFormat:
    other = UnsupportedFormat(f"XML of an unknown kind (it starts with <{root[:40]}>)", _ANY)
    return _XML_ROOTS.get(root, _XML_ROOTS["html"] if root == "HTML" else other)
