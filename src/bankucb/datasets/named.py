"""Data sets known by name: seven files from UCI, and three that come with scikit-learn."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs

from bankucb._support.files import sha256_of
from bankucb.datasets.download import DownloadError, fetch_member
from bankucb.datasets.file import load_file
from bankucb.datasets.table import BanditTable, DataUnavailableError
from bankucb.errors import InputError, check_choice

_UCI = "https://archive.ics.uci.edu/static/public"


@dataclass(frozen=True)
class PublishedFile:
    """Where to download a data set's file, its hash, and which column is its label."""

    file_name: str
    url: str  # of the zip archive that holds it
    sha256: str
    label: str | int  # a name, or a position as in `dataset.label`


PUBLISHED = {
    "rice": PublishedFile(
        "Rice_Cammeo_Osmancik.arff",
        f"{_UCI}/545/rice+cammeo+and+osmancik.zip",
        "1af97883100c89de2ea2972f7a28d428f4f1c14711a61defc0b0569e9eb65665",
        "Class",
    ),
    "occupancy": PublishedFile(
        "datatraining.txt",
        f"{_UCI}/357/occupancy+detection.zip",
        "b2c4d0ce2b9e4e453c476f7125ef31aeec2d1f5c7f5572d0e80de3df6521ab56",
        "Occupancy",
    ),
    "eeg": PublishedFile(
        "EEG Eye State.arff",
        f"{_UCI}/264/eeg+eye+state.zip",
        "e6eccba033d8ce56d38d2f0cca2087356705425a5a2ddbb1012ef3b892bd5a4b",
        "eyeDetection",
    ),
    "adult": PublishedFile(
        "adult.data",
        f"{_UCI}/2/adult.zip",
        "5b00264637dbfec36bdeaab5676b0b309ff9eb788d63554ca0a249491c86603d",
        -1,
    ),
    "magic": PublishedFile(
        "magic04.data",
        f"{_UCI}/159/magic+gamma+telescope.zip",
        "e9314b7ebd4b4b59a3b3d65f7316663963777b16a46786877651dbbaa640b36a",
        -1,
    ),
    "mushroom": PublishedFile(
        "agaricus-lepiota.data",
        f"{_UCI}/73/mushroom.zip",
        "e65d082030501a3ebcbcd7c9f7c71aa9d28fdfff463bf4cf4716a3fe13ac360e",
        1,
    ),
    "shuttle": PublishedFile(
        "shuttle.tst",
        f"{_UCI}/148/statlog+shuttle.zip",
        "f776934a628d9b94c482cb058a76ddaa63823e0f74aec065813c9dff3b89d661",
        -1,
    ),
}
BUNDLED = ("breast_cancer", "digits", "wine")


def load_named(name: str, download: bool = True) -> BanditTable:
    """Return a named table: from BANKUCB_DATA_DIR, the user's cache or, if allowed, a download."""
    check_choice("name", name, [*PUBLISHED, *BUNDLED])
    if name in BUNDLED:
        return _load_bundled(name)
    published = PUBLISHED[name]
    return load_file(str(_locate(published, download)), label=published.label)


def _locate(published: PublishedFile, download: bool) -> Path:
    """Return the path of a verified copy of the file, downloading it if needed and allowed."""
    cached = _cache_folder() / published.file_name
    data_dir = os.environ.get("BANKUCB_DATA_DIR")
    given = Path(data_dir).expanduser() / published.file_name if data_dir else None
    in_subfolder = given.parent / "tables" / published.file_name if given else None
    for path in (given, in_subfolder, cached):
        if path is not None and os.path.isfile(path):
            _verify(path, published)
            return path
    reason = "downloading is off"
    if download and os.environ.get("BANKUCB_OFFLINE", "").lower() in ("", "0", "false", "no"):
        try:
            fetch_member(published.url, published.sha256, cached)
        except DownloadError as error:
            reason = f"the download failed ({error})"
        else:
            return cached
    folder = given.parent if given else f"{cached.parent} or a folder named by BANKUCB_DATA_DIR"
    raise DataUnavailableError(
        f"'{published.file_name}' was not found and {reason}.\n"
        f"Take it from {published.url} and put it in {folder}."
    )


def _cache_folder() -> Path:
    return Path(os.environ.get("BANKUCB_CACHE_DIR") or platformdirs.user_cache_dir("bankucb"))


def _verify(path: Path, published: PublishedFile) -> None:
    """Raise InputError unless the file has the published hash."""
    try:
        found = sha256_of(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if found != published.sha256:
        raise InputError(
            f"{path} is not the published file: its SHA-256 hash starts {found[:12]}, not "
            f"{published.sha256[:12]}.\nDelete it or replace it from {published.url}; "
            "to use it as it is, read it with dataset=file."
        )


def _load_bundled(name: str) -> BanditTable:
    """Return one of scikit-learn's data sets, without its constant features."""
    from sklearn import datasets

    bunch = getattr(datasets, f"load_{name}")()
    varies = np.ptp(bunch.data, axis=0) > 0
    features = np.ascontiguousarray(bunch.data[:, varies], np.float64)
    rewards = np.eye(len(bunch.target_names))[bunch.target]
    names = np.array(bunch.feature_names)
    arms = tuple(str(arm) for arm in bunch.target_names)
    counts = ", ".join(f"{arm} ({n:,.0f})" for arm, n in zip(arms, rewards.sum(0), strict=True))
    notes = [f"Read {name} from scikit-learn: {len(features):,} rows, {varies.sum()} features."]
    if not varies.all():
        notes.append(f"Left out as constant: {', '.join(names[~varies])}.")
    return BanditTable(
        features,
        rewards,
        tuple(names[varies].tolist()),
        arms,
        hashlib.sha256(features.tobytes() + rewards.tobytes()).hexdigest(),
        (*notes, f"Arms ({len(arms)}): {counts}."),
    )
