"""Keeps labels off one another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

Box = tuple[float, float, float, float]
"""Left, top, right, bottom."""

_CELL_PX = 64


class LabelPlacement:
    def __init__(self) -> None:
        self._cells: dict[tuple[int, int], list[Box]] = defaultdict(list)

    def claim(self, boxes: Sequence[Box]) -> bool:
        """Take all the boxes if none touches a taken one."""
        for left, top, right, bottom in boxes:
            for cell in _cells((left, top, right, bottom)):
                for taken in self._cells.get(cell, ()):
                    if (
                        left < taken[2]
                        and taken[0] < right
                        and top < taken[3]
                        and taken[1] < bottom
                    ):
                        return False
        for box in boxes:
            self.take(box)
        return True

    def take(self, box: Box) -> None:
        for cell in _cells(box):
            self._cells[cell].append(box)


def _cells(box: Box) -> Iterator[tuple[int, int]]:
    for x in range(int(box[0] // _CELL_PX), int(box[2] // _CELL_PX) + 1):
        for y in range(int(box[1] // _CELL_PX), int(box[3] // _CELL_PX) + 1):
            yield x, y
