"""The `ruinsym` command."""

import argparse
import importlib.util
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ruinsym import __version__
from ruinsym.reproduce import scoreboard, texts
from ruinsym.reproduce.verdicts import Verdict


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = list(sys.argv[1:] if arguments is None else arguments)
    options, for_jupyter = parser.parse_known_args(given)
    if for_jupyter and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(for_jupyter)}")
    if unknown := [name for name in getattr(options, "texts", []) if name not in texts.TITLES]:
        parser.error(f"TEXT must be among {', '.join(texts.TITLES)}, got {', '.join(unknown)}")
    needed = (
        ["jupyterlab"] if options.command == "lab" else ["ipykernel", "nbclient", "ipywidgets", "nbconvert"]
    )
    if missing := [name for name in needed if importlib.util.find_spec(name) is None]:
        parser.error(f"{', '.join(missing)} not found; install ruinsym with its extra 'notebooks'")
    try:
        if options.command == "lab":
            options, for_jupyter = parser.parse_known_args(_with_values_attached(given))
            return _lab(options.folder, for_jupyter)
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
    lab = commands.add_parser(
        "lab",
        help="copy the notebooks to a folder and open JupyterLab there",
        epilog="Other options, such as --no-browser, --allow-root or --port 9000, go to JupyterLab.",
    )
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


def _with_values_attached(arguments: list[str]) -> list[str]:
    """Write JupyterLab's ``--port 9000`` as ``--port=9000``, so that the value is not taken for DIR."""
    from jupyterlab.labapp import LabApp

    flags = {name for names in LabApp.flags for name in ([names] if isinstance(names, str) else names)}
    attached = arguments[:1]
    for argument in arguments[1:]:
        last = attached[-1]
        awaits_value = last.startswith("--") and "=" not in last and last[2:] not in flags | {""}
        if awaits_value and not argument.startswith("-"):
            attached[-1] = f"{last}={argument}"
        else:
            attached.append(argument)
    return attached


def _lab(folder: Path, for_jupyter: list[str]) -> int:
    from jupyterlab.labapp import LabApp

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
    # JupyterLab runs in this process, so whatever ends the command ends the server.
    os.chdir(folder)
    LabApp.launch_instance([*tour, *for_jupyter])
    return 0
