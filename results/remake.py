"""Remake the tables of the specs that are named; with no names, list those that are out of date.

python results/remake.py [SPEC...]

``current.json`` has a digest for each spec: of the spec, its tables and the code that made them.
"""

import ast
import hashlib
import json
import subprocess
import sys
import time
from functools import cache
from importlib import import_module
from pathlib import Path

from trashrestore.base.axes import is_volume
from trashrestore.bench.store.folder import Store
from trashrestore.io.files import write_file
from trashrestore.photo.defaults import METHOD as DEFAULT_METHOD
from trashrestore.solving.method import Method

ROOT = Path(__file__).resolve().parents[1]
# A table says so itself if its images are not unseen; docs/data.md has what each was used for.
SEEN = "on images that were in view during design"
BY_CASE, BY_SET = ["--by", "case"], ["--by", "dataset", "--methods-as", "rows"]
# No table runs these.
UNUSED = (
    "api/", "report/figures/", "report/page/",
    "cli/catalogue.py", "cli/deblur.py", "cli/figure.py", "cli/psf.py", "cli/run.py",
)  # fmt: skip
# A table runs these only from its entry points. All the rest counts for every table.
OPTIONAL = ("methods/", "photo/", "blind/", "stacks/")


def scores(spec, *flags, what="PSNR/SSIM"):
    return {f"{spec}.md": [*flags, "--caption", f"{spec}: {what}, {SEEN}"]}


def paired(spec, baseline, *flags, suffix="-paired"):
    against = ["--baseline", baseline, "--metric", "psnr"]
    caption = f"{spec}: PSNR minus that of {baseline}, {SEEN}"
    return {f"{spec}{suffix}.md": [*against, *flags, "--caption", caption]}


def by_case(spec, baseline, *flags):
    return scores(spec, *BY_CASE) | paired(spec, baseline, *flags)


def as_published(spec):
    tex, beside = ["--style", "plain"], ["--vs-paper"]
    return {f"{spec}.md": [], f"{spec}.tex": tex, f"{spec}-vs-paper.md": beside}


# For each spec, its files in results/ and the flags of restore table that make them.
TABLES = {
    "table1": as_published("table1"),
    "table2": as_published("table2"),
    "scenarios": scores("scenarios", "--vs-paper", what="ISNR"),
    "ablation": {"ablation.md": []},
    "hybrid": by_case("hybrid", "IDD-BM3D"),
    "set12-levin": by_case("set12-levin", "IDD-BM3D"),
    "hybrid-ablation": paired("hybrid-ablation", "Hybrid in full", suffix=""),
    "camera": by_case("camera", "Proposed", *BY_CASE),
    "captures": scores("captures", *BY_SET),
    "wrong-kernel": by_case("wrong-kernel", "Proposed", *BY_CASE),
    "blind": scores("blind", *BY_SET, what="PSNR/SSIM/error ratio/share under 2"),
    "koehler": {"koehler.md": ["--by", "image"]},
    "roll": scores("roll", *BY_CASE, "--metric", "psnr,ssim"),
    "stacks": scores("stacks", *BY_CASE),
    "learned": by_case("learned", "Hybrid"),
    "learned-levin": by_case("learned-levin", "Hybrid"),
    "learned-photos": scores("learned-photos", *BY_SET),
}


@cache
def method_files():
    """Return the file that defines each of our methods, by the method's name."""
    return {
        value.name: f"methods/{path.name}"
        for path in sorted((ROOT / "trashrestore/methods").glob("[a-z]*.py"))
        for value in vars(import_module(f"trashrestore.methods.{path.stem}")).values()
        if isinstance(value, Method)
    }


def entry_points(row):
    """Yield the optional files that the benchmark itself calls to solve a row of results."""
    is_deblur = row["method"] == "deblur"
    if row["method"] != "input":
        yield method_files()[DEFAULT_METHOD if is_deblur else row["method"]]
    if is_volume(row["shape"]):
        yield "stacks/solvers.py"
    elif row["captured"] or row["photons"] or is_deblur:
        yield "photo/pipeline.py"
    if row["blind"] or is_deblur:
        yield "photo/estimate.py"


def imported(path):
    """Yield the name that each of a module's imports would have, as a file of the package."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if parts[0] == "trashrestore":
                    yield from ("/".join(parts[1:end]) + ".py" for end in (-1, None))


def sources(entries, package):
    """Return the names of the package's files that a table with these entry points can use."""
    paths = (path for path in package.rglob("[!.]*.*") if "__pycache__" not in path.parts)
    names = {path.relative_to(package).as_posix() for path in paths}
    used = {name for name in names if not name.startswith(UNUSED + OPTIONAL)}
    waiting = list(entries)
    for name in waiting:  # the list grows
        if name in names and name not in used:
            weights = f"{name.partition('/')[0]}/weights/"
            used |= {name, *(other for other in names if other.startswith(weights))}
            waiting += imported(package / name)
    return used


def meaning(path):
    """Return a file's content, less Python's comments, docstrings and layout, and line ends."""
    if path.suffix != ".py":
        return path.read_bytes().replace(b"\r\n", b"\n")
    return _code(path.read_bytes())


@cache
def _code(source):
    tree = ast.parse(source)
    for node in ast.walk(tree):
        has_body = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if has_body and ast.get_docstring(node):
            del node.body[0]
    return ast.unparse(tree).encode()


def digest(spec, entries, root):
    """Digest a spec, its tables as they stand, and the flags, code and data that make them."""
    names = [f"trashrestore/{name}" for name in sources(entries, root / "trashrestore")]
    names += [path.relative_to(root).as_posix() for path in root.glob("data/**/*.csv")]
    names += [f"configs/{spec}.yaml", f"configs/tuned/{spec}.csv"]
    names += [f"results/{name}" for name in TABLES[spec]]
    contents = [(name, meaning(root / name)) for name in sorted(names) if (root / name).exists()]
    return hashlib.sha256(repr((TABLES[spec], contents)).encode()).hexdigest()[:16]


def stamps(root):
    path = root / "results/current.json"
    return json.loads(path.read_bytes()) if path.exists() else {}


def record(spec, entries, root):
    """Store the digest of a spec whose tables have just been made."""
    stamp = {"digest": digest(spec, entries, root), "entry points": " ".join(sorted(entries))}
    text = json.dumps(stamps(root) | {spec: stamp}, indent=1, sort_keys=True)
    write_file(root / "results/current.json", f"{text}\n".encode())


def is_current(spec, root):
    """Tell whether nothing that made a spec's tables has changed since."""
    stamp = stamps(root).get(spec)
    return bool(stamp) and stamp["digest"] == digest(spec, stamp["entry points"].split(), root)


def restore(*arguments):
    if status := subprocess.call([sys.executable, "-m", "trashrestore", *arguments], cwd=ROOT):
        sys.exit(status)


def remake(spec):
    """Run a spec, write its tables, and record them as current."""
    start, folder = time.perf_counter(), f"runs/{spec}"
    restore("bench", spec, "--out", folder)
    for name, flags in TABLES[spec].items():
        restore("table", folder, *flags, "--out", f"results/{name}")
    record(spec, {name for row in Store(ROOT / folder).rows() for name in entry_points(row)}, ROOT)
    print(f"{spec} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    if unknown := [spec for spec in sys.argv[1:] if spec not in TABLES]:
        print(f"{unknown[0]} has no tables; choose from {', '.join(TABLES)}", file=sys.stderr)
        sys.exit(2)
    for spec in sys.argv[1:]:
        remake(spec)
    if not sys.argv[1:]:
        print(*(spec for spec in TABLES if not is_current(spec, ROOT)))
