"""The different texts of a file, numbered by sorting their bytes, so that none needs a Python object."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cwaudit.arithmetic.matrix import Indices

Block: TypeAlias = NDArray[np.bytes_]


class Spans(NamedTuple):
    """Texts as stretches of these bytes, which are UTF-8."""

    data: NDArray[np.uint8]
    starts: Indices
    lengths: Indices

    @staticmethod
    def of(texts: Sequence[str]) -> "Spans":
        if (joined := "\0".join([*texts, ""])).count("\0") > len(texts):
            joined = "".join(text.replace("\0", "␀") + "\0" for text in texts)
        ends = np.flatnonzero((data := utf8(joined)) == 0)
        lengths = np.diff(ends, prepend=-1) - 1
        return Spans(data, ends - lengths, lengths)

    def blocks(self) -> Iterator[tuple[Indices, Block]]:
        """The texts by their widths, which are powers of two from 8, each block after the places of its texts."""
        powers = np.frexp(np.maximum(self.lengths, 8) - 1)[1]
        data = np.pad(self.data, (0, 2 ** int(powers.max(initial=0))))
        for power in np.flatnonzero(np.bincount(powers)).tolist():
            places, width = np.flatnonzero(powers == power), 2**power
            rows = sliding_window_view(data, width)[self.starts[places]]
            rows *= np.arange(width) < self.lengths[places, None]
            yield places, rows.view(f"S{width}").ravel()


def utf8(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)


class Texts:
    """Blocks of UTF-8, each of one width. A text's code is its place in all of them, and the empty one's is 0."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = [*blocks]
        self.starts = [0, *accumulate(map(len, self.blocks))]

    def __len__(self) -> int:
        return self.starts[-1]

    def __getitem__(self, code: Any) -> str:
        k = bisect(self.starts, code) - 1
        return str(self.blocks[k][code - self.starts[k]].decode(errors="surrogatepass"))

    def at(self, codes: Indices) -> list[str]:
        found = np.empty(len(codes), dtype=object)
        for start, block in zip(self.starts, self.blocks, strict=False):
            is_here = (start <= codes) & (codes < start + len(block))
            found[is_here] = [
                x.decode(errors="surrogatepass") for x in block[codes[is_here] - start].tolist()
            ]
        return [*found]

    def each(self, function: Callable[[Block], Any]) -> NDArray[Any]:
        """By code, what a function of numpy's strings gives."""
        return np.concatenate([*map(function, self.blocks)])


def coded(batches: Iterable[Spans]) -> tuple[Texts, Indices]:
    """The different texts, and the code of each one given. Each batch first loses its own repetitions."""
    # By width: each batch's different texts, and their provisional numbers.
    found: dict[int, list[tuple[Block, Indices]]] = defaultdict(list)
    found[8].append((np.zeros(1, "S8"), np.zeros(1, np.int32)))
    numbers, count = [np.zeros(0, np.int32)], 1
    for spans in batches:
        numbers.append(np.empty(len(spans.starts), np.int32))
        for places, block in spans.blocks():
            block, inverse = different(block)
            numbers[-1][places] = count + inverse
            found[block.itemsize].append((block, np.arange(count, count + len(block), dtype=np.int32)))
            count += len(block)
    blocks: list[Block] = []
    codes = np.empty(count, np.int32)
    for width in sorted(found):
        block, provisional = map(np.concatenate, zip(*found.pop(width), strict=True))
        block, inverse = different(block)
        codes[provisional] = sum(map(len, blocks)) + inverse
        blocks.append(block)
    return Texts(blocks), np.asarray(codes[np.concatenate(numbers)])


def different(block: Block) -> tuple[Block, Indices]:
    """Its different texts, and where each stands among them. Eight bytes sort faster as one integer."""
    keys, inverse = np.unique(block.view(np.uint64) if block.itemsize == 8 else block, return_inverse=True)
    return keys.view(block.dtype), inverse
