"""Fetching one file out of a published zip archive."""

import hashlib
import tempfile
import zipfile
import zlib
from pathlib import Path

from bankucb._support.files import atomic_write

TIMEOUT_SECONDS = 15.0  # for connecting, and for each wait on more data
_MAX_MEMBER_BYTES = 2**26


class DownloadError(Exception):
    """A failed download. The message is a short reason, to be set inside a longer sentence."""


def fetch_member(url: str, sha256: str, target: Path) -> None:
    """Download the zip at `url` and store at `target` the member that has this hash.

    Each process downloads into a folder of its own and renames the result into place, so several
    may do this at once.
    """
    import pooch

    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as folder:
            archive = Path(folder, "archive.zip")
            pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, str(archive), None)
            content = _member(archive, sha256)
        with atomic_write(target) as file:
            file.write(content)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise DownloadError("what came was not a whole zip file") from error
    except OSError as error:  # the errors of `requests` are OSErrors too
        raise DownloadError(_reason(error)) from error
    except ValueError as error:  # pooch raises it at a repeated or non-numeric Content-Length
        raise DownloadError("the reply had a malformed header; check any proxy") from error


def _member(archive: Path, sha256: str) -> bytes:
    """Return the content of the archive's file that has this hash, or raise DownloadError."""
    # Publishers rename folders inside their archives; the hash is what identifies the file.
    with zipfile.ZipFile(archive) as members:
        for member in members.infolist():
            if member.file_size <= _MAX_MEMBER_BYTES:
                content = members.read(member)
                if hashlib.sha256(content).hexdigest() == sha256:
                    return content
    raise DownloadError("no file in the archive has the expected SHA-256")


def _reason(error: OSError) -> str:
    """Return a few words on why a download failed."""
    from requests import exceptions

    status = getattr(getattr(error, "response", None), "status_code", None)
    if status is not None:
        return f"HTTP {status}"
    if "timed out" in str(error):
        return "it timed out"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "the server's certificate is not trusted; REQUESTS_CA_BUNDLE can name your own"
    if isinstance(error, exceptions.ChunkedEncodingError) or "Connection aborted" in str(error):
        return "it was cut short; try again"
    reasons = {
        exceptions.SSLError: "no secure connection (TLS) could be agreed",
        exceptions.ProxyError: "the proxy did not connect",
        exceptions.ConnectionError: "no connection",
    }
    known = (reason for kind, reason in reasons.items() if isinstance(error, kind))
    return next(known, error.strerror or str(error))
