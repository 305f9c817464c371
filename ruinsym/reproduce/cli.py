"""The `ruinsym` command."""

import argparse
import importlib.util
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ruinsym import __version__
from ruinsym.reproduce import scoreboard, texts
from ruinsym.reproduce.verdicts import Verdict


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if unknown := [name for name in getattr(options, "texts", []) if name not in texts.TITLES]:
        parser.error(f"TEXT must be among {', '.join(texts.TITLES)}, got {', '.join(unknown)}")
    needed = (
        ["jupyterlab"] if options.command == "lab" else ["ipykernel", "nbclient", "ipywidgets", "nbconvert"]
    )
    if missing := [name for name in needed if importlib.util.find_spec(name) is None]:
        parser.error(f"{', '.join(missing)} not found; install ruinsym with its extra 'notebooks'")
    try:
        if options.command == "lab":
            return _lab(options.folder)
        return _reproduce(
            list(dict.fromkeys(options.texts or ["", *texts.TITLES])), options.out, options.refresh
        )
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    except OSError as error:
        print(f"ruinsym: {error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ruinsym", description="Notebooks on ruin and optimal dividends.")
    parser.add_argument("--version", action="version", version=f"ruinsym {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    reproduce = commands.add_parser("reproduce", help="execute the notebooks and check every printed number")
    reproduce.add_argument(
        "texts", nargs="*", metavar="TEXT", help=f"{', '.join(texts.TITLES)} (default: all)"
    )
    reproduce.add_argument(
        "--out", type=Path, default=Path("build"), metavar="DIR", help="folder for the HTML (default: build)"
    )
    reproduce.add_argument(
        "--refresh", action="store_true", help="if all pass, store the new outputs in the notebooks"
    )
    lab = commands.add_parser("lab", help="copy the notebooks to a folder and open JupyterLab there")
    lab.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("ruinsym-notebooks"),
        metavar="DIR",
        help="files already there are kept (default: ruinsym-notebooks)",
    )
    return parser


def _reproduce(names: list[str], out: Path, refresh: bool) -> int:
    from ruinsym.reproduce.execution import run_all, store
    from ruinsym.reproduce.site import write_site

    out.mkdir(parents=True, exist_ok=True)
    runs = run_all([path for name in names for path in texts.notebooks_of(name)])
    scores = {name: scoreboard.score(name, [run.notebook for run in runs]) for name in names if name}
    index = write_site(out, runs, scores)
    print(f"\n{scoreboard.as_text(scores)}\n\nOpen {index} to read the notebooks.")
    for run in runs:
        if run.failure:
            print(f"{run.name} failed in {run.failure}", file=sys.stderr)
    if any(run.failure for run in runs) or any(counts[Verdict.UNEXPLAINED] for counts in scores.values()):
        return 1
    if refresh:
        for run in runs:
            store(run)
    return 0


def _lab(folder: Path) -> int:
    source, copied, differing = texts.notebook_folder(), 0, 0
    for notebook in sorted(source.rglob("*.ipynb")):
        copy = folder / notebook.relative_to(source)
        if ".ipynb_checkpoints" in notebook.parts:
            continue
        if copy.exists():
            differing += copy.read_bytes() != notebook.read_bytes()
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(notebook, copy)
            copied += 1
    print(f"Copied {copied} notebooks to {folder}.", flush=True)
    if differing:
        print(f"Kept {differing} that differ from this release; delete one to get it afresh.", flush=True)
    tour = [path.name for path in texts.notebooks_of("")[:1]]
    server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *tour], cwd=folder)
    while True:
        try:
            return server.wait()
        except KeyboardInterrupt:  # JupyterLab receives it too, and asks before it shuts down
            continue
