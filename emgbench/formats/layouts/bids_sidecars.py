"""The sidecars of an EMG-BIDS recording: channel types, electrodes and firing events."""

import csv
import glob
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.formats.layouts.electrode_positions import lattice_of
from emgbench.formats.options import voltage_unit
from emgbench.formats.recognition import existing
from emgbench.formats.signals.tracks import Track, beside_emg, emg_tracks, source_from
from emgbench.formats.source import Array, Source, event_at, line_of, map_of
from emgbench.formats.tables.text import decoded
from emgbench.reasons import Note
from emgbench.recording.events import Event
from emgbench.recording.units import MotorUnit

_MM_PER = {"mm": 1, "cm": 10, "m": 1000}
_EVENT_LABELS = ("trial_type", "event_type", "value")
_SIDECAR = re.compile(
    r"(?!\.)((.*_)?(emg|channels|electrodes|coordsystem|events|scans|sessions)"
    r"|dataset_description|participants)\.(json|tsv)"
)
_DEEPEST = 4  # the folders emg, session and subject, and then the dataset's own
_SAME_SPACING = 0.03  # as a share: coordinates that are rounded, or measured along a bend
Row = dict[str, str]


@dataclass(frozen=True)
class Sidecars:
    """`folders` run from the dataset's root down to the recording's own."""

    path: Path
    folders: tuple[Path, ...]

    @classmethod
    def of(cls, path: Path) -> "Sidecars":
        above = path.resolve().parents[:_DEEPEST]
        depth = next(
            (n for n, f in enumerate(above) if (f / "dataset_description.json").is_file()), 0
        )
        return cls(path, tuple(above[depth::-1]))

    def files(self) -> list[Path]:
        beside = (path for folder in self.folders for path in sorted(folder.iterdir()))
        return [*(path for path in beside if _SIDECAR.fullmatch(path.name)), *self._events()]

    def source(self, tracks: Sequence[Track], variable: str | None) -> Source:
        name, facts, notes = self.path.name, self._facts("emg.json"), []
        rows = _matched(name, tracks, self._table("channels.tsv"))
        described_as = {
            _described(track, row): row for track, row in zip(tracks, rows, strict=True)
        }
        source = source_from(name, list(described_as), variable)
        described = [
            described_as[track] for track in emg_tracks(name, list(described_as), variable)
        ]
        fs_hz = source.fs_hz or 1.0
        stated_hz = (
            _figure(described[0].get("sampling_frequency") or facts.get("SamplingFrequency"))
            or fs_hz
        )
        if abs(stated_hz / fs_hz - 1) > 1e-3:
            notes.append(
                Note(
                    "rate-contradicted",
                    f"The file states {fs_hz:g} Hz, but its sidecar {stated_hz:g} Hz.",
                )
            )
            source = replace(source, fs_hz=None, questions=(notes[-1],))
        listed = voltage_unit(described[0].get("units", ""))
        if listed and listed != source.amplitude_unit:
            notes.append(
                Note(
                    "unit-contradicted",
                    f"The file states {source.amplitude_unit}, but channels.tsv {listed}; "
                    "the file's is used.",
                )
            )
        duration_s = source.samples.shape[1] / fs_hz
        if abs(facts.get("RecordingDuration", duration_s) / duration_s - 1) > 0.01:
            notes.append(
                Note(
                    "length-contradicted",
                    f"The sidecar states {facts['RecordingDuration']:g} s, but the file holds "
                    f"{duration_s:g} s.",
                )
            )
        groups = np.array([row.get("group", "") for row in described])
        is_placed = ~np.isin(np.arange(len(groups)), list(source.set_aside))
        arrays = [
            self._array(np.flatnonzero(is_placed & (groups == group)), described, facts)
            for group in dict.fromkeys(groups[is_placed].tolist())
        ]
        arrays[0] = replace(arrays[0], units=self._units(fs_hz))
        rejected = frozenset(
            n for n, row in enumerate(described) if row.get("status", "").lower() == "bad"
        )
        return replace(
            source,
            events=self._markers(fs_hz),
            arrays=tuple(arrays),
            notes=(*source.notes, *notes),
            rejected=rejected,
        )

    def _array(self, channels: Ints, described: list[Row], facts: dict[str, Any]) -> Array:
        rows = [described[channel] for channel in channels.tolist()]
        reference = rows[0].get("reference") or str(facts.get("EMGReference", ""))
        is_bipolar = reference.lower() == "bipolar" or 1 < len(rows) == len(
            {row.get("reference") for row in rows}
        )
        stated_mm = rows[0].get("interelectrode_distance") or facts.get("InterelectrodeDistance")
        line = line_of(
            channels,
            ied_mm=_figure(stated_mm),
            montage="sd" if is_bipolar else "monopolar",
        )
        electrodes = self._table("electrodes.tsv")
        found = [_electrode(electrodes, row) for row in rows]
        axes = [
            axis for axis in "xyz" if all(_figure(each.get(axis)) is not None for each in found)
        ]
        if len(rows) < 2 or not axes:
            return line
        lattice = lattice_of(np.array([[_figure(each[axis]) for axis in axes] for each in found]))
        if lattice is None or (channel_map := map_of(lattice[0], channels)) is None:
            return replace(
                line,
                notes=(
                    Note(
                        "layout-unknown", "The electrodes lie on no regular grid; check the layout."
                    ),
                ),
            )
        along = int(channel_map.shape[1] >= channel_map.shape[0])
        channel_map, direction = channel_map.T if along else channel_map, lattice[2][along]
        axis, notes = axes[int(np.abs(direction).argmax())], []
        if channel_map.shape[1] > 1:
            notes.append(
                Note(
                    "layout-unconfirmed",
                    f"Rows run along {axis}; transpose the layout if the fibres do not.",
                )
            )
        if not (mm_per := self._mm_per_unit(found[0].get("coordinate_system"))):
            return replace(line, channel_map=channel_map, notes=tuple(notes))
        ied_mm, across_mm = (round(float(mm), 2) for mm in lattice[1][[along, 1 - along]] * mm_per)
        if line.ied_mm and abs(line.ied_mm / ied_mm - 1) < _SAME_SPACING:
            ied_mm = line.ied_mm
        elif line.ied_mm:
            notes.append(
                Note(
                    "spacing-contradicted",
                    f"The coordinates' {ied_mm:g} mm is used, not the stated {line.ied_mm:g} mm.",
                )
            )
        if channel_map.shape[1] > 1 and abs(across_mm / ied_mm - 1) > _SAME_SPACING:
            notes.append(
                Note(
                    "spacing-uneven",
                    f"The columns lie {across_mm:g} mm apart; "
                    "if you transpose, state that (--ied).",
                )
            )
        return replace(line, channel_map=channel_map, ied_mm=ied_mm, notes=tuple(notes))

    def _mm_per_unit(self, system: str | None) -> float | None:
        """Of the electrodes' coordinate system; if they name none, of the only one there is."""
        own = re.search(r"space-([^_]+)", self._inherited("electrodes.tsv")[-1].name)
        paths = self._inherited("coordsystem.json", system or (own[1] if own else None))
        units = [_json(path).get("EMGCoordinateUnits") for path in paths]
        is_settled = system or own or len(set(map(str, units))) == 1
        return _MM_PER.get(str(units[-1])) if units and is_settled else None

    def _events(self) -> list[Path]:
        stem = glob.escape(self.path.stem.removesuffix("emg"))
        beside = self.folders[-1].glob(f"{stem}*events.tsv")
        derived = self.folders[0].glob(f"derivatives/**/{stem}desc-*events.tsv")
        return [*sorted(beside), *sorted(derived)]

    def _units(self, fs_hz: float) -> tuple[MotorUnit, ...]:
        from emgbench.formats.firings import read_firings_table

        for path in self._events():
            if any("unit_id" in row for row in _rows(path)):
                with path.open("rb") as file:
                    return read_firings_table(path, file, fs_hz).arrays[0].units
        return ()

    def _markers(self, fs_hz: float) -> tuple[Event, ...]:
        return tuple(
            event_at(onset_s * fs_hz, next(filter(None, map(row.get, _EVENT_LABELS)), ""))
            for row in self._table("events.tsv")
            if "unit_id" not in row and (onset_s := _figure(row.get("onset"))) is not None
        )

    def _inherited(self, suffix: str, space: str | None = None) -> list[Path]:
        """The files whose every entity the recording has, the most specific last.

        Without a `space`, a file of any space counts.
        """
        own = {*self.path.stem.split("_"), f"space-{space}"}
        return [
            path
            for folder in self.folders
            for path in sorted(folder.glob(f"*{suffix}"), key=lambda path: len(path.name))
            if all(
                entity in own or (space is None and entity.startswith("space-"))
                for entity in path.name.split("_")[:-1]
            )
        ]

    def _facts(self, suffix: str) -> dict[str, Any]:
        facts = {
            key: value for path in self._inherited(suffix) for key, value in _json(path).items()
        }
        return {key: value for key, value in facts.items() if value != "n/a"}

    def _table(self, suffix: str) -> list[Row]:
        return _rows(paths[-1]) if (paths := self._inherited(suffix)) else []


def is_bids(path: Path) -> bool:
    return path.name.lower().endswith(("_emg.edf", "_emg.bdf"))


def recording_beside(path: Path) -> Path | None:
    """The recording of a sidecar `_emg.json`."""
    ends = (".edf", ".bdf") if path.name.endswith("_emg.json") else ()
    found = existing(*map(path.with_suffix, ends))
    # openhdemg's files are packed, and may have been given the same name.
    return found[0] if found and path.is_file() and path.read_bytes()[:2] != b"\x1f\x8b" else None


def bids_recordings(folder: Path) -> list[Path] | None:
    depth = "**/" if (folder / "dataset_description.json").is_file() else ""
    found = sorted(folder.glob(f"{depth}[!.]*_emg.?df"))
    return [path for path in found if "derivatives" not in path.relative_to(folder).parts] or None


def _json(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        try:
            return dict(json.load(decoded(file)))
        except (ValueError, TypeError):
            raise InputError(f"The sidecar {path.name} is not valid JSON.") from None


def _figure(value: object) -> float | None:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return None


def _matched(name: str, tracks: Sequence[Track], rows: list[Row]) -> list[Row]:
    """Each track's row of channels.tsv: by name, or by order, as EDF cuts long names short."""
    named = {row.get("name", ""): row for row in rows}
    labels = [track.label for track in tracks]
    if not rows:
        return [{} for _ in tracks]
    if len(set(labels)) == len(labels) and set(labels) <= named.keys():
        return [named[label] for label in labels]
    rows = [row for row in rows if not row.get("name", "").endswith("DF Annotations")]
    if len(rows) != len(tracks):
        raise InputError(
            f"{name} has {len(tracks)} channels, but channels.tsv {len(rows)} with other names."
        )
    return rows


def _rows(path: Path) -> list[Row]:
    with path.open("rb") as file:
        rows = list(csv.DictReader(decoded(file), delimiter="\t"))
    return [
        {
            key.strip().lower(): value.strip()
            for key, value in row.items()
            if key and value and value.strip() != "n/a"
        }
        for row in rows
    ]


def _described(track: Track, row: Row) -> Track:
    if "type" not in row:
        return track
    is_emg, unit = row["type"].upper() == "EMG", row.get("units", "")
    track = replace(
        track,
        label=row.get("name", track.label),
        unit=track.unit or unit if is_emg else unit or track.unit,
    )
    return replace(track, declared="emg") if is_emg else beside_emg(track)


def _electrode(electrodes: list[Row], channel: Row) -> Row:
    """Names may repeat from group to group."""
    name = channel.get("signal_electrode", channel.get("name"))
    named = [each for each in electrodes if each.get("name") == name]
    return max(named, key=lambda each: each.get("group") == channel.get("group"), default={})
