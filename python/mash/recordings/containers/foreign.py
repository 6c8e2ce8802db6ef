# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that are recognisably not samples as they lie."""

import contextlib
import re
import tarfile
import zlib

TAR, ZIP, GZIP, BZIP2, XZ = "a tar archive", "a zip archive", "gzip data", "bzip2 data", "xz data"
ZSTD, LZ4 = "Zstandard data", "LZ4 data"
HDF5, MATLAB = "an HDF5 file", "a MATLAB file"

# Each has four fixed bytes or more, which samples begin with once in 2^32 files at most.
_PACKED = {
    ZIP: rb"PK\x03\x04[\0-\x3f].{3}[\0-\x63]\0|PK\x05\x06\0{16}",
    BZIP2: rb"BZh[1-9]1AY&SY",
    XZ: rb"\xfd7zXZ\0|\x5d\0\0..\xff{8}\0",
    ZSTD: rb"(\x50\x2a\x4d\x18\x04\0\0\0....)?\x28\xb5\x2f\xfd",  # pzstd puts a size first
    LZ4: rb"\x04\x22\x4d\x18[\x40-\x7f]",
    "a 7-Zip archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
}
_OF_ARRAYS = {
    HDF5: rb"(.{512})?\x89HDF\r\n\x1a\n",  # MATLAB puts a header of its own first
    MATLAB: rb"MATLAB \d\.\d MAT-file|[ -~]{4}.{120}(\0\x01IM|\x01\0MI)",
}
_OTHERS = {
    "in Octave's own format (save it with -v7)": rb"Octave-1-[LB]",
    "a Sony Wave64 file": rb"riff\x2e\x91\xcf\x11",
    "a Midas BLUE file": rb"BLUE(EEEI|IEEE|VAX |CRAY)",
    "a TDMS file": rb"TDSm....[\x68\x69]\x12\0\0",
    "a Rohde & Schwarz waveform": rb"\{TYPE: ?SMU-",
    "a SatDump ZIQ file": rb"ZIQ_[\0\1][\x08\x10\x20]",
    "a KrakenSDR frame": rb"\x5a\xb9\xf7\x2b.{1016}\x07\0\0\0",
    "a packet capture": rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0|\xa1\xb2\xc3\xd4\0\x02"
    rb"|\n\r\r\n....(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)",
    "a Python pickle": rb"\x80[\x02-\x05].{1,16}numpy\._?core",
    "a FITS file": rb"SIMPLE  = ",
    "a FLAC file": rb"fLaC[\0\x80]\0\0\x22",
    "an Ogg file": rb"OggS\0\x02",
    "an AIFF file": rb"FORM....AIF[FC]",
    "a Core Audio file": rb"caff\0\x01\0\0",
    "a Sun audio file": rb"\.snd\0\0.{6}\0\0\0",
    "a PNG image": rb"\x89PNG\r\n\x1a\n",
    "a PDF document": rb"%PDF-\d\.\d",
    "JSON, and SigMF metadata must be named .sigmf-meta": rb'\s*\{\s*"(global|captures|annotat)',
}


def _is_gzip(head: bytes) -> bool:
    """Its mark is short enough for samples to have it, so the data must unpack too."""
    with contextlib.suppress(zlib.error):
        return head[:2] == b"\x1f\x8b" and bool(zlib.decompressobj(31).decompress(head))
    return False


def _is_tar(head: bytes) -> bool:
    if not re.match(rb" *[0-7]{3}", head[148:]):  # tarfile would take quiet samples for a checksum
        return False
    with contextlib.suppress(tarfile.HeaderError):
        return bool(tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace"))
    return False


def _is_sdriq(head: bytes) -> bool:
    return len(head) >= 32 and zlib.crc32(head[:28]) == int.from_bytes(head[28:32], "little")


def _match(marks: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, mark in marks.items() if re.match(mark, head, re.DOTALL)), None)


def packing(head: bytes) -> str | None:
    """The kind of archive or compression."""
    return TAR if _is_tar(head) else GZIP if _is_gzip(head) else _match(_PACKED, head)


def of_arrays(head: bytes) -> str | None:
    return _match(_OF_ARRAYS, head)


def refuse(head: bytes) -> None:
    """Those that are read at all come here from a pipe, or from within another."""
    if kind := packing(head):
        raise ValueError(f"is {kind}, not samples; unpack it")
    if kind := of_arrays(head):
        raise ValueError(f"is {kind}, which is read out of order; name the file itself")
    if kind := "an SDRangel .sdriq file" if _is_sdriq(head) else _match(_OTHERS, head):
        raise ValueError(
            f"is {kind}; the forms that are read are SigMF, WAV, NumPy, MATLAB, HDF5, VITA 49 and "
            "raw samples"
        )
