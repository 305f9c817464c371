"""Running notebooks in parallel, on copies in memory."""

import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from tqdm import tqdm

_SECONDS_FOR_A_CELL = 900
# The notebooks already fill the cores, and their matrices are small.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Run:
    """A notebook after execution, and where it failed if it did."""

    path: Path
    notebook: nbformat.NotebookNode
    seconds: float
    failure: str | None

    @property
    def name(self) -> str:
        return f"{self.path.parent.name}/{self.path.stem}"

    @property
    def title(self) -> str:
        opening = self.notebook.cells[0].source if self.notebook.cells else ""
        return opening.splitlines()[0].removeprefix("# ") if opening.startswith("# ") else self.path.stem


class _OwnKernel(AsyncKernelManager):
    """Starts this interpreter, whatever kernel the user has registered as python3."""

    def __init__(self, **options: object) -> None:
        super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":
            self.transport = "ipc"


def run_all(paths: Sequence[Path]) -> list[Run]:
    """Execute notebooks, showing progress by cells. Nothing is written to their files."""
    notebooks = [nbformat.read(path, as_version=4) for path in paths]
    stop = threading.Event()
    cells = sum(cell.cell_type == "code" for notebook in notebooks for cell in notebook.cells)
    with tqdm(total=cells, unit="cell", desc="Executing") as progress, ThreadPoolExecutor(_cores()) as pool:
        futures = [pool.submit(_run, *pair, progress, stop) for pair in zip(paths, notebooks, strict=True)]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(path: Path, notebook: nbformat.NotebookNode, progress: tqdm, stop: threading.Event) -> Run:
    # Stored outputs go first, so that a cell that is never reached cannot score with them.
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    started: list[str] = []

    def begin(cell: nbformat.NotebookNode, **_: object) -> None:
        if stop.is_set():
            raise InterruptedError
        started.append(cell.source)

    client = NotebookClient(
        notebook,
        kernel_name="python3",
        kernel_manager_class=_OwnKernel,
        timeout=_SECONDS_FOR_A_CELL,
        record_timing=False,
        coalesce_streams=True,
        on_cell_execute=begin,
        on_cell_executed=lambda **_: progress.update(),
    )
    failure, start = None, time.perf_counter()
    with TemporaryDirectory() as folder:
        try:
            client.km = client.create_kernel_manager()
            client.km.connection_file = str(Path(folder) / "kernel.json")
            if client.km.transport == "ipc":
                client.km.ip = str(Path(folder) / "socket")
            client.execute(cwd=folder, env=os.environ | _ONE_THREAD | {"TQDM_DISABLE": "1"})
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            reason = f"{error.ename}: {error.evalue}" if isinstance(error, CellExecutionError) else error
            line = started[-1].splitlines()[0] if started else ""
            failure = f"code cell {len(started)} ({line}): {reason}"
    progress.update(len(code) - len(started))
    return Run(path, notebook, time.perf_counter() - start, failure)


def store(run: Run) -> None:
    """Replace a notebook's file in one step, so that an interruption cannot leave half of it."""
    run.notebook.metadata.language_info = {"name": "python"}
    fresh = run.path.with_suffix(".tmp")
    nbformat.write(run.notebook, fresh)
    fresh.replace(run.path)
