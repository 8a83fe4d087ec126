"""What a reader has to tell about its work."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Log:
    """Guesses and doubts are given as warnings. `check` shows the facts as well.

    Attributes:
        facts: What the content settles, such as the separator.
        guesses: What could have been meant otherwise, and what was left out.
        doubts: What looks like a mistake in the data.
        files: What was read, and so must never be written over.
        digests: The name and the SHA-256 of each, as it was read.
    """

    facts: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    digests: list[tuple[str, str]] = field(default_factory=list)

    def add(self, other: "Log") -> None:
        self.facts += other.facts
        self.guesses += other.guesses
        self.doubts += other.doubts
