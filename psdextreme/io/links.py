"""The other files from which an HDF5 file takes data."""

from contextlib import suppress
from pathlib import Path

from psdextreme.errors import InputError
from psdextreme.io.catalog import Catalog


def _named_by(path: Path) -> set[Path]:
    import h5py

    from psdextreme.io.formats import damaged
    from psdextreme.io.formats.hdf5 import Walk

    found: set[Path] = set()
    walk = Walk(Catalog("HDF5"), external=True)
    # A file that cannot be walked is for its reader to refuse.
    with suppress(InputError), damaged("HDF5"), h5py.File(path, "r") as file:
        for _, dataset in walk.datasets(file):
            folder = Path(dataset.file.filename).parent
            found |= {Path(name) for name, *_ in dataset.external or ()}
            for source in dataset.virtual_sources() if dataset.is_virtual else ():
                numbered = "%b" in source.file_name
                name = folder / source.file_name.replace("%b", "[0-9]*")
                found |= set(name.parent.glob(name.name)) if numbered else {name}
    return {name.absolute() for name in found | walk.linked if name.is_file()}


def linked_files(path: Path) -> list[Path]:
    """Those reached through external links, external storage and virtual datasets."""
    files, seen = [path], {path.resolve()}
    for file in files:
        for other in sorted(_named_by(file)):
            if other.resolve() not in seen:
                seen.add(other.resolve())
                files.append(other)
    return files[1:]
