"""The tar archives of OT Bioelettronica's programs. `patient.xml` is never opened."""

import io
from pathlib import Path, PurePosixPath
from typing import IO, Any

from emgbench.errors import InputError
from emgbench.formats.limits import MOST_HEADER_BYTES, read_at_most
from emgbench.formats.recognition import first_bytes, size_of


def is_tar(file: IO[bytes]) -> bool:
    return first_bytes(file)[257:262] == b"ustar"


def is_otb4(path: Path, file: IO[bytes]) -> bool:
    return is_tar(file) and any(n.startswith("Tracks_") for n in Archive(path.name, file).members)


class Archive:
    """A tar's regular files by name. They are read in place, never unpacked to disk.

    `cut_member` names the member in which an archive that is cut short ends.
    """

    def __init__(self, name: str, file: IO[bytes]) -> None:
        import tarfile

        self.name, self._tar, self.cut_member = name, tarfile.TarFile(fileobj=file), ""
        self.members: dict[str, tarfile.TarInfo] = {}
        size = size_of(file)
        while not self.cut_member and (member := self._tar.next()):
            own_name = PurePosixPath(member.name).name
            if member.offset_data + member.size > size:
                self.cut_member, member.size = own_name, size - member.offset_data
            if member.isreg() and not member.issparse():
                self.members[own_name] = member

    def ending(self, suffix: str) -> list[str]:
        return sorted(name for name in self.members if name.endswith(suffix) and name[0] != ".")

    def open(self, member: str) -> tuple[IO[bytes], int]:
        """A member and its size."""
        if member not in self.members:
            state = "truncated" if self.cut_member else "incomplete"
            raise InputError(f"{self.name} is {state}: it lacks {member}.")
        info = self.members[member]
        return self._tar.extractfile(info) or io.BytesIO(), info.size

    def xml(self, member: str) -> Any:
        if member == self.cut_member:
            raise InputError(f"{self.name} is truncated: it ends within its header.")
        return parse_xml(self.name, self.open(member)[0])


def parse_xml(name: str, file: IO[bytes]) -> Any:
    from defusedxml.ElementTree import fromstring

    content = bytes(read_at_most(name, file, MOST_HEADER_BYTES))
    try:
        return fromstring(content)
    except (SyntaxError, ValueError):
        raise InputError(f"{name} has a header that is not plain, whole XML.") from None
