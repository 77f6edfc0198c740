"""`rgb_array` frames: the latest steps of an episode, in the problem's panels."""

from collections import deque
from collections.abc import Mapping
from typing import Self

import numpy as np

from windstore_env.core.errors import unknown_name
from windstore_env.core.ops import Array, Value
from windstore_env.core.problem import Problem

RENDER_METADATA = {"render_modes": ["rgb_array"], "render_fps": 8}
_STEPS_SHOWN = 72


class Recording:
    def __init__(self, problem: Problem) -> None:
        self._panels = problem.panels
        self._infos: deque[dict[str, Array]] = deque(maxlen=_STEPS_SHOWN)
        self._steps = 0

    @classmethod
    def for_mode(cls, render_mode: str | None, problem: Problem) -> Self | None:
        if render_mode not in (None, "rgb_array"):
            raise unknown_name("render mode", str(render_mode), ["rgb_array"])
        return cls(problem) if render_mode else None

    def clear(self) -> None:
        self._infos.clear()
        self._steps = 0

    def add(self, info: Mapping[str, Value]) -> None:
        self._infos.append({name: np.array(values, ndmin=1) for name, values in info.items()})
        self._steps += 1

    def frame(self, index: int) -> Array:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 4.8), dpi=100)
        canvas = FigureCanvasAgg(figure)
        figure.subplots_adjust(left=0.12, right=0.76, top=0.97, bottom=0.1)
        axes = figure.subplots(len(self._panels), sharex=True, squeeze=False)[:, 0]
        first = self._steps - len(self._infos)
        for axis, panel in zip(axes, self._panels, strict=True):
            for name in panel.series:
                # An entry that the whole batch shares has length one.
                values = [info[name].take(index, mode="clip") for info in self._infos]
                axis.stairs(values, range(first, self._steps + 1), baseline=None, label=name)
            axis.set_ylabel(panel.label, fontsize=9)
            axis.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
        axes[-1].set(xlabel="Step", xlim=(first, first + _STEPS_SHOWN))
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
