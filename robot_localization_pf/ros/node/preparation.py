"""Gets the kernels ready on a worker thread, while the node answers its lifecycle manager."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

from ...diagnosis.findings import Finding
from ...pipeline.precompile import precompile
from ...pipeline.warm_up import warm_up
from ...settings.tree import Settings
from ..process import carry_on


class Preparation:
    """Maps are prepared on the same `worker`, so the first one is ready only after the kernels."""

    def __init__(self) -> None:
        self.worker = ThreadPoolExecutor(1)

    def begin(self, settings: Settings) -> None:
        """Compile or load the kernels that these settings need."""
        self.worker.submit(carry_on(precompile))
        self.worker.submit(carry_on(warm_up), settings)

    def finding(self) -> Finding | None:
        """Say what the node is waiting for, if anything."""
        return None
