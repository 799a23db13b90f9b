"""What a report is made of. All text is plain, and is escaped when the page is rendered."""

import base64
import dataclasses
import io
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt

from jaxfish.analysis.common.result import Result
from jaxfish.model.fishery import Fishery


@dataclasses.dataclass(frozen=True)
class Study:
    """A fishery, and the settings of every analysis in its report."""

    fishery: Fishery
    confidence: float
    years: int
    trajectories: int
    seed: int
    fuel: str | None
    discount: float
    safe_from: int
    block_size: int | None

    @property
    def terms(self) -> dict[str, Any]:
        """The options that `viability` and `optimise` share."""
        shared = ("years", "fuel", "discount", "safe_from", "block_size")
        return {name: getattr(self, name) for name in shared}


@dataclasses.dataclass
class Section:
    """A heading, its blocks, and the sentences that it adds to the answer at the top."""

    title: str
    blocks: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    answers: list[str] = dataclasses.field(default_factory=list)

    def say(self, text: str) -> None:
        """Add a paragraph."""
        self.blocks.append({"text": text})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], labels: int = 1) -> None:
        """Add a table of `labels` columns of names, then figures."""
        self.blocks.append({"header": header, "rows": list(rows), "labels": labels})

    def plot(self, result: Result, name: str, caption: str) -> None:
        """Add one of a result's plots, if it has it."""
        if name not in result.plots:
            return
        figure, image = result.plot(name), io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        encoded = base64.b64encode(image.getvalue()).decode()
        self.blocks.append({"image": encoded, "caption": caption, "inches": figure.get_figwidth()})
        plt.close(figure)
