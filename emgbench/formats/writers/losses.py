"""What would be lost if one project took the place of another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.containers.inventory import Held, Inventory

Seen = dict[Path, Inventory]
"""The files that a project was opened from or saved to, each as it was then."""

Heirs = dict[int, int]
"""For each old recording that has one, the index of the new recording that takes its place."""

_CORRECTIONS, _DECISIONS = "corrections of units", "decisions on tracked units"


@dataclass(frozen=True)
class Successor:
    """A project that is about to be written. `sources` are the files that it was read from."""

    inventory: Inventory
    sources: Sequence[Path] = ()
    seen: Seen = field(default_factory=dict)

    def check_may_replace(self, old: Inventory, path: Path) -> None:
        """Refuses to take the place of `old`, at `path`, if anything would be lost unasked."""
        path, cause = path.resolve(), "holds"
        if old in self.seen.values():
            lost = self._lost_unasked(old)
        elif path.suffix.lower() != ".emgb":
            lost = self._lost_from_export(old)
        elif path in self.seen:
            lost, cause = self._lost_from_changed(old), "has changed since it was read: it holds"
        else:
            lost = self._lost_from_other(old, path)
        if kinds := list(dict.fromkeys(lost)):
            raise InputError(
                f"{path.name} {cause} what the new file lacks ({', '.join(kinds)}). A project is "
                "never changed for less: choose another name, or delete it first."
            )

    def _lost_unasked(self, old: Inventory) -> Iterator[str]:
        """From the project that was opened and edited.

        What the user deleted is meant to go. Channels are only chosen, for an analysis.
        """
        for held in old.recordings:
            kept = max(len(held.channels & new.channels) for new in self.inventory.recordings)
            if 0 < kept < len(held.channels):
                yield _lost_channels(held, kept)

    def _lost_from_export(self, old: Inventory) -> Iterator[str]:
        """Nobody works in a .mat or .npz file, so a newer state of the same work may replace it."""
        recordings, heirs = self.inventory.recordings, self._heirs(old)
        if len(recordings) < len(old.recordings):
            yield f"{len(old.recordings)} recordings"
        for place, held in enumerate(old.recordings):
            if held.corrections and not (place in heirs and recordings[heirs[place]].corrections):
                yield _CORRECTIONS
        if _has_decisions(old) and not _has_decisions(self.inventory):
            yield _DECISIONS

    def _lost_from_changed(self, old: Inventory) -> Iterator[str]:
        """From a project that someone else has saved meanwhile. All of it must be kept."""
        heirs = self._heirs(old)
        for place, held in enumerate(old.recordings):
            heir = self.inventory.recordings[heirs[place]] if place in heirs else None
            if heir is None or not held.channels <= heir.channels:
                yield _lost_samples(held, heir)
                continue
            is_kept = {
                _CORRECTIONS: held.corrections <= heir.corrections,
                "motor units": held.units.items() <= heir.units.items() or bool(heir.corrections),
                "newly found units": heir.has_found_units or not held.has_found_units,
                "rows of results": held.rows <= heir.rows,
                "other filters or another layout": held.settings == heir.settings,
            } | {kind: items <= heir.marks[kind] for kind, items in held.marks.items()}
            yield from (kind for kind, kept in is_kept.items() if not kept)
        yield from self._lost_links(old, heirs)

    def _lost_from_other(self, old: Inventory, path: Path) -> Iterator[str]:
        """From a project that this one does not descend from.

        A command or a script may write its output again with other options, so whatever options
        set may differ, as long as there is no less of it. Corrections and decisions must be kept.
        """
        recordings, heirs = self.inventory.recordings, self._heirs(old)
        for place, held in enumerate(old.recordings):
            heir = recordings[heirs[place]] if place in heirs else None
            has_samples = heir is not None and held.channels <= heir.channels
            has_room = heir is not None or len(recordings) >= len(old.recordings)
            if not (has_samples or (has_room and self._can_be_made_again(held, path))):
                yield _lost_samples(held, heir)
            yield from _lost_work(held, heir, has_samples)
        if _DECISIONS in self._lost_links(old, heirs):
            yield _DECISIONS

    def _heirs(self, old: Inventory) -> Heirs:
        """A recording is known by its samples, or failing that by its name."""
        claims = [
            (len(held.channels & new.channels), held.name == new.name, -place, -index)
            for place, held in enumerate(old.recordings)
            for index, new in enumerate(self.inventory.recordings)
        ]
        heirs: Heirs = {}
        for shared, is_namesake, place, index in sorted(claims, reverse=True):
            if (shared or is_namesake) and -place not in heirs and -index not in heirs.values():
                heirs[-place] = -index
        return heirs

    def _lost_links(self, old: Inventory, heirs: Heirs) -> Iterator[str]:
        decisions = {(frozenset(pair), decision) for *pair, decision in self.inventory.links}
        pairs = {pair for pair, _ in decisions}
        for *members, decision in old.links:
            pair = frozenset((heirs.get(place), unit) for place, unit in members)
            if decision and (pair, decision) not in decisions:
                yield _DECISIONS
            elif pair not in pairs:
                yield "tracked units"

    def _can_be_made_again(self, held: Held, path: Path) -> bool:
        """Whether the samples came from a file that is still there, or from a program like this."""
        if path in self.sources:
            return False
        is_namesake = any(held.name == new.name for new in self.inventory.recordings)
        if not self.sources and (held.is_simulated or is_namesake):
            return True
        folders = {path.parent, *(folder for file in self.sources for folder in file.parents[:2])}
        originals = {folder / Path(held.name).name for folder in folders} - {path}
        return bool(held.name) and any(original.exists() for original in originals)


def _lost_work(held: Held, heir: Held | None, has_samples: bool) -> Iterator[str]:
    units, rows = (heir.units, heir.rows) if heir else ({}, frozenset())
    if held.corrections - (heir.corrections if heir else frozenset()):
        yield _CORRECTIONS
    if held.units and (held.has_found_units or has_samples) and not units:
        yield "motor units"
    # The row of a whole unit goes with its unit, when units are found anew.
    lasting = [
        r for r in held.rows if r.unit is None or units.get(r.unit) == held.units.get(r.unit)
    ]
    if len(rows) < len(lasting):
        yield "rows of results"
    if heir and has_samples:
        yield from (
            kind for kind, items in held.marks.items() if len(heir.marks[kind]) < len(items)
        )


def _has_decisions(inventory: Inventory) -> bool:
    return any(decision for *_, decision in inventory.links)


def _lost_samples(held: Held, heir: Held | None) -> str:
    if heir and (kept := len(held.channels & heir.channels)):
        return _lost_channels(held, kept)
    return f"the samples of {held.name or 'a recording'}"


def _lost_channels(held: Held, kept: int) -> str:
    return f"{len(held.channels) - kept} of {len(held.channels)} channels"
