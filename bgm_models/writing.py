"""Writing a file whole, or not at all."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Put the content in the place, and with the permissions, of any file at the path."""
    path = path.resolve()
    try:
        with TemporaryDirectory(prefix=".", dir=path.parent) as folder:
            with (draft := Path(folder, path.name)).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                _copy_permissions(path, draft)
            draft.replace(path)
    except OSError as error:
        message = f"{error.strerror}, so nothing was written, and any earlier file is as it was"
        raise OSError(error.errno, message, str(path)) from None


def _copy_permissions(earlier: Path, draft: Path) -> None:
    """Let no one read the new file who could not read the earlier one."""
    old, new = earlier.stat(), draft.stat()
    shutil.copystat(earlier, draft)  # on Linux, with any access control list
    os.utime(draft, ns=(new.st_atime_ns, new.st_mtime_ns))
    if old.st_gid != new.st_gid:
        try:
            os.chown(draft, -1, old.st_gid)
        except OSError:  # we are not in that group, and ours must not gain its rights
            draft.chmod(old.st_mode & ~0o070 | (old.st_mode & 0o007) << 3)
    if old.st_uid != new.st_uid:
        with suppress(OSError):  # only an administrator can give a file away
            os.chown(draft, old.st_uid, -1)
