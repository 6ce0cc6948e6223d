"""Valid files that are not read: their signatures, and the errors that refuse them."""

import re
from pathlib import Path

from trashrestore.errors import InputError

RAW_SUFFIXES = (
    ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".gpr", ".iiq", ".kdc",
    ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl", ".sr2",
    ".srf", ".srw", ".x3f",
)  # fmt: skip
RAW = re.compile(
    rb"II\*\0.{4}(CR\x02|IIII)|II(RO|RS|U\0)|MMOR|II.{4}HEAPCCDR|.{4}ftypcrx |"
    rb"FUJIFILMCCD-RAW|FOVb|\0MRM",
    re.DOTALL,
)
# Microscopes' formats, by their suffixes and by a signature where they have one of their own.
_VENDORS = {
    "a Zeiss CZI file": ((".czi",), rb"ZISRAWFILE"),
    "a Zeiss ZVI file": ((".zvi",), None),
    "a Nikon ND2 file": ((".nd2",), rb"\xda\xce\xbe\x0a"),
    "a Leica LIF file": ((".lif", ".lof", ".xlef"), rb"\x70\0\0\0.{4}\x2a"),
    "an Olympus file": ((".oib", ".oif", ".oir", ".vsi"), rb"OLYMPUSRAWFORMAT"),
    "an Imaris file": ((".ims",), None),
    "a DeltaVision file": ((".dv", ".r3d"), rb".{96}(\xa0\xc0|\xc0\xa0).{110}\0{4}"),
    "a SlideBook file": ((".sld", ".sldy"), None),
    "an ICS file": ((".ics", ".ids"), rb"\t\r?\nics_version"),
    "an MRC file": ((".mrc",), rb".{208}MAP "),
}
_OTHERS = {
    "a JPEG XL file": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "a JPEG 2000 file": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "a JPEG XR file": rb"II\xbc",
    "an OpenEXR file": rb"v/1\x01",
    "a Radiance HDR file": rb"#\?(RADIANCE|RGBE)",
    "a PAM or colour PFM file": rb"P[7F]\s",
    "a Photoshop file": rb"8BPS",
    "a GIMP file": rb"gimp xcf",
    "a PDF file": rb"%PDF-",
    "a PostScript file": rb"%!PS",
    "an SVG drawing": rb"\s*(<\?xml.*)?<svg",
    "a web page": rb"(?i)\s*<(!doctype html|html)",
    "a DICOM file": rb".{128}DICM",
    "a NIfTI file": rb".{344}n[i+]1\0",
    "an XISF file": rb"XISF0100",
    "a MATLAB file": rb"MATLAB \d",
    "an HDF5 file": rb"\x89HDF\r\n",
    "a ZIP or .npz archive": rb"PK\x03\x04",
    "a gzip archive": rb"\x1f\x8b",
    "a video": rb".{4}(ftyp|moov)|RIFF.{4}AVI |\x1a\x45\xdf\xa3|LUCAM-RECORDER",
    "a pointer of Git LFS": rb"version https://git-lfs",
}


def camera_raw_error(path: object) -> InputError:
    """Return the error that refuses a camera raw file, with advice on developing it."""
    return InputError(
        f"{path} is camera raw; develop it to a 16-bit TIFF with no sharpening, "
        "in darktable, RawTherapee or your camera's software, and give that"
    )


def stack_error(path: object, axes: str = "") -> InputError:
    """Return the error that refuses a stack or an animation, with its axes if they are named."""
    named = f" ({axes})" if len(axes) > 2 else ""
    return InputError(f"{path} is a stack of several pictures{named}; save each in its own file")


def vendor_error(path: Path, header: bytes) -> InputError | None:
    """Return the error that refuses a microscope's own format, or None for any other file."""
    for name, (suffixes, signature) in _VENDORS.items():
        if path.suffix.lower() in suffixes or (
            signature and re.match(signature, header, re.DOTALL)
        ):
            return InputError(
                f"{path} is {name}, which is not read; convert it to OME-TIFF with Bio-Formats, "
                "as in 'bfconvert IN OUT.ome.tif', or open it in Fiji and save it as TIFF"
            )
    return None


def colour_space_error(path: object, kind: str) -> InputError:
    """Return the error that refuses a colour space other than RGB or grey."""
    return InputError(f"{path} is a {kind} file; convert it to RGB or grey")


def other_kind(path: Path, header: bytes) -> str | None:
    """Name the kind of file, by a signature above or else by one that Pillow knows."""
    for name, signature in _OTHERS.items():
        if re.match(signature, header, re.DOTALL):
            return name
    from PIL import Image

    try:
        with Image.open(path) as image:
            return f"in the {image.format} format"
    except Exception:  # each of its parsers fails in its own way
        return None
