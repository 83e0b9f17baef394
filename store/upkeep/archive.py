"""A backup with the configuration and the certificates, as one zip file that replaces a dead board."""

import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from ..database import DATABASE_NAME, Store
from ..errors import DiskFullError, StoreError
from ..files import create_private, private_folder, private_subfolder, publish, write_private
from ..revocations import REVOCATIONS_NAME, add_revocations, read_revocations
from .lineage import restore_home

OWN_FILES = ("config.toml", "tunnel.conf", "tls", REVOCATIONS_NAME, "homes.csv", "invited.csv", "certificates")
ELSEWHERE = "elsewhere"  # holds, under their whole paths, files that the configuration names outside the folder
MAX_FILE_BYTES = 200 * 10**6  # of anything but the database
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass(frozen=True)
class Restored:
    aside: Path | None  # the database that was replaced
    files: list[str]
    replaced: list[Path]  # the earlier versions of those that differed


def _members(data_dir: Path, named: Iterable[Path]) -> Iterator[tuple[str, Path]]:
    for path in (*(data_dir / name for name in OWN_FILES), *named):
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                is_inside = file.is_relative_to(data_dir) and ".." not in file.parts
                yield str(file.relative_to(data_dir)) if is_inside else f"{ELSEWHERE}{file.resolve()}", file


def write_archive(store: Store, data_dir: Path, named: Iterable[Path], target: Path) -> None:
    """It holds private keys and contacts' addresses, so it is for its owner alone. It appears whole or not at all."""
    try:
        with TemporaryDirectory(prefix=".homegait-", dir=target.parent) as scratch:
            copy, draft = Path(scratch, DATABASE_NAME), Path(scratch, "draft.zip")
            store.copy_to(copy)
            create_private(draft)
            with zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive:
                archive.write(copy, DATABASE_NAME)
                for name, file in dict(_members(data_dir.absolute(), named)).items():
                    archive.write(file, name)
            publish(draft, target)
    except OSError as error:
        raise StoreError(f"cannot write {target}: {error.filename or 'the disk'}: {error.strerror}") from None


def is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def _settings_in(archive: zipfile.ZipFile, path: Path) -> dict[str, bytes]:
    if DATABASE_NAME not in archive.namelist():
        raise StoreError(f"{path} is not a backup: it has no {DATABASE_NAME}. An export cannot be restored")
    members = [each for each in archive.infolist() if each.filename != DATABASE_NAME and not each.is_dir()]
    for each in members:
        name = PurePosixPath(each.filename)
        is_stores = each.filename.startswith((DATABASE_NAME, "backups/", "set-aside/")) or name.suffix == ".lock"
        if name.is_absolute() or ".." in name.parts or str(name) != each.filename or is_stores:
            raise StoreError(f"{path} is not a usable backup: it holds {each.filename[:80]!r}")
    if sum(each.file_size for each in members) > MAX_FILE_BYTES:
        raise StoreError(f"{path} is not a usable backup: its other files exceed {MAX_FILE_BYTES // 10**6} MB")
    return {each.filename: archive.read(each) for each in members}


def _put(data_dir: Path, name: str, content: bytes) -> Path | None:
    """Returns where a different, earlier version went."""
    path, earlier = data_dir / name, None
    for folder in reversed(PurePosixPath(name).parents[:-1]):
        private_subfolder(data_dir / folder)
    if path.is_file() and (old := path.read_bytes()) != content:
        write_private(earlier := path.with_name(f"{path.name}.replaced"), old)
    write_private(path, content)
    return earlier


def restore_archive(data_dir: Path, path: Path, *, replace: bool = False) -> Restored:
    """All of it is read and checked before anything in the folder changes."""
    try:
        with (
            zipfile.ZipFile(path) as archive,
            TemporaryDirectory(prefix=".homegait-", dir=private_folder(data_dir)) as scratch,
        ):
            settings, copy = _settings_in(archive, path), Path(scratch, DATABASE_NAME)
            if shutil.disk_usage(data_dir).free < (needed_bytes := 2.2 * archive.getinfo(DATABASE_NAME).file_size):
                raise DiskFullError(f"restoring {path} needs {needed_bytes / 1e6:.0f} MB free in {data_dir}")
            archive.extract(DATABASE_NAME, scratch)
            Path(scratch, REVOCATIONS_NAME).write_bytes(settings.pop(REVOCATIONS_NAME, b""))
            add_revocations(data_dir, read_revocations(Path(scratch)))
            _, aside = restore_home(data_dir, copy, replace=replace, name=path)
        earlier = [_put(data_dir, name, content) for name, content in settings.items()]
    except _UNREADABLE as error:
        raise StoreError(f"{path} is not a usable backup: {error}") from None
    except OSError as error:
        raise StoreError(f"cannot restore {path}: {error.filename or data_dir}: {error.strerror}") from None
    return Restored(aside, list(settings), [each for each in earlier if each])
