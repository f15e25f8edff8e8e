"""Handing the program to the checker that is extracted from Coq, and taking its enclosures back.

The builder runs twice: once on this file's machine, to write the program down, and once on the enclosures
that come back. So the side conditions and the claim are tested on those.
"""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .decimals import Rows
from .exact import Matrix
from .machine import Box, Entry, Machine, Sides, Term, unwound
from .reading import ZERO, Item, Json, Malformed, decimal_numbers, expect, require

# The verified checker rounds in other places. With these digits more, it loses less than this file does.
SPARE_DIGITS = 10
MAX_VERIFIED_STATES = 1_000


def polynomial_words(term: Box | Term) -> list[str]:
    leaf, steps = unwound(term)
    words = [
        "add" if step.operation == "add" else f"multiply {step.operands[1].shape[0]}" for step in steps[::-1]
    ]
    words.append(f"register {leaf.index}" if isinstance(leaf, Box) else "unknown")
    return words + [word for step in steps for word in polynomial_words(step.operands[1])]


def instruction_text(instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> str:
    """As formal/main.ml reads it."""
    words: Iterable[object]
    if instruction == "constant":
        words = (f"{x:x}" for row, denominator in operands[0] for x in (denominator, *row))
    elif instruction in ("polynomial", "least"):
        words = polynomial_words(operands[0])
    elif instruction == "gather":
        words = operands[0].index, *operands[1], *operands[2]
    else:
        words = (box.index for box in operands)
    return f"{shape[0]} {shape[1]} {instruction} {' '.join(map(str, words))}"


def decimal_text(x: Decimal) -> str:
    figures, _, power = f"{x:e}".partition("e")
    whole, _, part = figures.partition(".")
    return f"{whole}{part}e{int(power) - len(part)}"


def matrix_text(A: Rows | None) -> str:
    return "none" if A is None else " ".join(["some", *(decimal_text(x) for row in A for x in row)])


class WholeMachine(Machine):
    """The verified checker has no lists. It gets the same constants as whole matrices, so its proof covers them."""

    def listing(self, shape: tuple[int, int], entries: Sequence[Entry]) -> Box:
        expect(
            max(shape) <= MAX_VERIFIED_STATES,
            f"the verified checker takes up to {MAX_VERIFIED_STATES:,} states",
        )
        rows = [[ZERO] * shape[1] for _ in range(shape[0])]
        for i, j, top, bottom in entries:
            rows[i][j] = Fraction(top, bottom)
        lines = (Matrix.of(row, 1, shape[1]) for row in rows)
        return self.run("constant", shape, [(line.rows[0], line.denominator) for line in lines])


class Recorder(WholeMachine):
    def __init__(self, digits: int, hint: Callable[..., Json]) -> None:
        super().__init__(digits, hint)
        self.program: list[str] = []
        self.hints: list[str] = []
        self.choices: list[Any] = []

    def choice(self, value: Item) -> Item:
        self.choices.append(value)
        return value

    def enclose(self, instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> Sides:
        sides = super().enclose(instruction, shape, operands)
        given = (
            (sides.lower, sides.upper, sides.slope) if instruction == "least" else (None, sides.tail, None)
        )
        self.program.append(text := instruction_text(instruction, shape, operands))
        self.hints.append(f"{self.digits + SPARE_DIGITS} {sides.terms} {' '.join(map(matrix_text, given))}")
        if instruction == "least" and sides.slope:  # its constants must stay exact
            words = text.split()
            for k in (int(words[i + 1]) for i, word in enumerate(words) if word == "register"):
                if self.program[k].split(maxsplit=3)[2] == "constant":
                    self.hints[k] = "0 0 none none none"
        return sides

    def verified_by(self, program: str) -> list[str]:
        """A line for each register, with its lower entries and then its upper ones."""
        lines = [f"{a} {b}" for a, b in zip(self.program, self.hints, strict=True)]
        text = "\n".join([f"{self.digits + SPARE_DIGITS} {len(lines)}", *lines, ""])
        try:
            done = subprocess.run(
                [os.path.abspath(program) if os.path.isfile(program) else program],
                input=text.encode(),
                capture_output=True,
                check=False,
            )
        except (OSError, ValueError) as error:
            raise Malformed(f"the verified checker cannot be run: {error}") from None
        answer, *boxes = done.stdout.decode("ascii", "replace").splitlines() or [""]
        require((done.returncode, answer) != (1, "rejected"), "the verified checker rejects the proof")
        is_whole = (done.returncode, answer, len(boxes)) == (0, "accepted", len(lines))
        expect(
            is_whole, f"{program} did not answer as the verified checker does (exit status {done.returncode})"
        )
        return boxes


class Replay(WholeMachine):
    def __init__(self, recorded: Recorder, hint: Callable[..., Json], program: str) -> None:
        super().__init__(recorded.digits, hint)
        self.boxes = recorded.verified_by(program)
        self.program, self.choices = recorded.program, iter(recorded.choices)

    def choice(self, value: Item) -> Item:
        return next(self.choices, value)

    def enclose(self, instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> Sides:
        is_same = self.program[self.count : self.count + 1] == [
            instruction_text(instruction, shape, operands)
        ]
        require(is_same, "the verified checker's enclosures lead to another program")
        entries = decimal_numbers(self.boxes[self.count].split())
        height, width = shape
        expect(len(entries) == 2 * height * width, "the verified checker's answer has the wrong size")
        rows = [entries[i * width : (i + 1) * width] for i in range(2 * height)]
        return Sides(rows[:height], rows[height:])
