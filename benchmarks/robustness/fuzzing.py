"""Coverage-guided fuzzing of the readers, a minute each, or of one: `fuzzing hoc|p|swc SECONDS`.

Each input is written to a file and read as a user's would be. Anything but a cell or a refusal of
one line fails the run, as does a hang or a large use of memory. The input that failed is kept in
`build/fuzzing`; give its path in place of SECONDS to read it again.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

HANG_SECONDS, MOST_MEGABYTES, MOST_BYTES = 20, 2048, 4096
# An endless hoc loop is refused only when its steps run out. Fewer of them keep the run moving.
HOC_STEPS = 2_000
KEPT = Path("build/fuzzing")

SEEDS = {
    "hoc": [
        """create soma, dend[2]
soma { pt3dclear() pt3dadd(-9,0,0,18) pt3dadd(0,0,0,20) pt3dadd(9,0,0,12) }
for i = 0, 1 dend[i] { pt3dadd(9,0,0,2) pt3dadd(60,30*i,0,1) }
connect dend[0](0), soma(1)
dend[0] connect dend[1](1), 0.5
dend { L *= 2 nseg = 3 for (x, 0) diam(x) = diam(x) + area(x) / 99 }
forall for i = 0, n3d() - 1 pt3dchange(i, x3d(i), y3d(i), arc3d(i), diam3d(i))
""",
        """create soma, axon
access soma
L = diam = 20
axon { nseg = 5 L = 100 diam(0:1) = 3:1 }
connect axon(0), 0
forsec "a.*<m-o>" { insert pas g_pas = 1e-4 nseg = int(L / lambda_f(100)) + 3 }
forall if (distance(0.5) > 9) { cm = 2 } else if (issection("s{0-3}")) continue
define_shape()
""",
        """begintemplate Cell
public soma, all
create soma, dend[1]
objref all, this, ref
proc init() { local i localobj sizes
  sizes = new Vector(2, 5)
  all = new SectionList()
  create dend[sizes.size()]
  for (i = 0; i < 2; i += 1) { connect dend[i](0), soma(i) }
  soma { all.wholetree() ref = new SectionRef() }
  forsec all { L = twice(sizes.x[0]) diam = 2 }
  ref.sec.L = 9
}
func twice() { return 2 * $1 }
endtemplate Cell
objref cells
cells = new List()
cells.append(new Cell())
cells.o(0).soma.diam = 7
""",
        """load_file("nrngui.hoc")
create a[2]
strdef s
double d[2][2]
proc g() { a for j = 1, fscan() pt3dadd(fscan(), fscan(), fscan(), fscan()) }
g()
POINTS: 2
0 0 0 1
5 5 5 2
while (d[1][1] < 2) { d[1][1] += 1 sprint(s, "a[%d].L = %g", 1, 2^3) execute(s) }
a[1] { disconnect() delete_section() }
""",
    ],
    "p": [
        """// a cell
*cartesian
*relative
*set_global RM 1.0
*spherical
soma none 0 0 0 20 Na 1200
*cylindrical
dend[0] soma 10 0 0 2 \\
    K 360
dend[1] . 10 5 0 1 /* a comment */
*polar
axon soma 30 90 45 1
""",
        """// morphdiam origin: 1 2 3
*absolute
*origin 1 1 1
*start_cell /library/spine
neck none 1 0 0 0.1
*makeproto /library/spine
*start_cell
1_1 none 0 0 0 12
2_3 1_1 9 0 0 2
*double_endpoint
ax1 2_3 9 0 0 20 0 0 1
""",
    ],
    "swc": [
        "# a cell\n1 1 0 0 0 5 -1\n2 1 0 5 0 5 1\n3 1 0 -5 0 5 1\n4 3 9 0 0 1 1\n5 3 20 1 0 .5 4\n",
        "# SCALE 1.0 1.0 2.0\n#n,type,x,y,z,r,parent\n2,2,1e1,0,0,1,1,7\r\n1,1,0,0,0,nan,0,7\r\n",
        "id type x y z r pid\n0\t1\t0,5\t0\t0\t4\t-1\n1\t4\t8\t0\t0\t1\t0 # tip\n",
    ],
}
# Comparisons of strings give the fuzzer no gradient, so it is told the words.
WORDS = {
    "hoc": "create connect access forall forsec ifsec for while if else break continue return stop "
    "proc func obfunc iterator local localobj objref strdef double public external begintemplate "
    "endtemplate new insert print L diam nseg Ra cm v soma dend axon pt3dadd( pt3dclear() "
    "pt3dchange( pt3dinsert( pt3dremove( pt3dconst( define_shape() delete_section() disconnect() "
    "push_section( pop_section() secname() sectionname( strcmp( name_declared( numarg() quit() "
    "fscan() ropen( xopen( execute( sprint( area( lambda_f( SectionList() SectionRef() Vector( "
    "List() .append( .remove( .subtree() .children() .allroots() .unique() .resize( .sec .parent "
    ".root .child[ .x[ .o( $1 $o1 $s1 $&1 $i && || == += /* */ // 1e11 1e-9 1e999 (0:1)",
    "p": "*cartesian *polar *absolute *relative *spherical *cylindrical *double_endpoint *origin "
    "*double_endpoint_off *start_cell *append_to_cell *makeproto *compt *rand_spines /library none "
    "nil soma axon /* */ // nan inf 1e11 1e999",
    "swc": "nan inf NA -1 1e15 1e999 9223372036854775808 # SCALE OFFSET units voxel nm um Vaa3D "
    "morphdiam radius diameter parent",
}


def reader_of(kind):
    """Imported only now, so that atheris can instrument it."""
    if kind == "hoc":
        from napari_morphdiam.io.hoc import limits, reader

        limits.FREE_STEPS = HOC_STEPS
        return reader.read_hoc
    if kind == "p":
        from napari_morphdiam.io.genesis.reader import read_p

        return read_p
    from napari_morphdiam.io.reading import read

    return read


def respliced(data, kind, rng):
    """With a word or a line exchanged: unlike a change of bytes, that often still parses."""
    donor = rng.choice(SEEDS[kind]).encode()
    pattern = rng.choice((rb"[^\n]*\n", rb"[A-Za-z_]\w*", rb"-?[\d.]+"))
    spots, pieces = list(re.finditer(pattern, data)), re.findall(pattern, donor + data)
    if not spots:
        return data + donor
    spot, piece = rng.choice(spots), rng.choice(pieces)
    if rng.random() < 0.2:
        piece = rng.choice(WORDS[kind].split()).encode()
    keeps_line = piece.endswith(b"\n") and rng.random() < 0.7
    return data[: spot.start()] + piece + data[spot.start() if keeps_line else spot.end() :]


def each_in_turn():
    for kind in SEEDS:
        command = [sys.executable, "-m", __spec__.name, kind]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            sys.exit(done.stdout[-4000:] + done.stderr[-4000:])
        count = int(re.search(r"number_of_executed_units: *(\d+)", done.stderr)[1])
        print(f"{kind}: {count:,} inputs gave only cells and refusals")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=SEEDS, nargs="?")
    parser.add_argument("seconds", nargs="?", default="60", help="or a file that failed")
    options = parser.parse_args()
    if options.kind is None:
        return each_in_turn()
    try:
        import atheris
    except ImportError:
        sys.exit("Fuzzing needs atheris, which `make benchmark ONLY=fuzzing` installs")

    with atheris.instrument_imports(include=["napari_morphdiam"]):
        from napari_morphdiam.messages import MorphdiamError, collect_warnings

        read = reader_of(options.kind)
    # Such as NumPy's of an overflow, which users would see, and which may mean a wrong number.
    warnings.simplefilter("error", RuntimeWarning)

    # libFuzzer ends the process itself, so nothing could remove a temporary folder.
    KEPT.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{options.kind}-run-", dir=KEPT))
    (corpus := folder / "corpus").mkdir()
    (path := folder / "input" / f"cell.{options.kind}").parent.mkdir()
    for index, seed in enumerate(SEEDS[options.kind]):
        (corpus / f"seed{index}").write_bytes(seed.encode())
    (folder / "words").write_text("".join(f'"{word}"\n' for word in WORDS[options.kind].split()))

    def attempt(data):
        path.write_bytes(data)
        try:
            with collect_warnings():
                assert len(read(path))
        except MorphdiamError as refusal:
            if path.name not in str(refusal):
                raise AssertionError(f"the refusal names no file: {refusal}") from refusal

    def mutate(data, most, seed):
        if (rng := random.Random(seed)).random() < 0.4:
            return atheris.Mutate(data, most)
        return respliced(data, options.kind, rng)[:most]

    flags = [f"-timeout={HANG_SECONDS}", f"-rss_limit_mb={MOST_MEGABYTES}"]
    flags += [f"-artifact_prefix={KEPT}/{options.kind}-", "-print_final_stats=1"]
    if options.seconds.isdecimal():
        flags += [f"-max_total_time={options.seconds}", f"-max_len={MOST_BYTES}"]
        flags += [f"-dict={folder / 'words'}", str(corpus)]
    else:
        flags.append(options.seconds)
    atheris.Setup([sys.argv[0], *flags], attempt, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
