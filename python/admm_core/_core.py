"""The contents of the extension in use. ``tools/make_stubs.py`` writes their types."""

from admm_core._levels import load

_level, _extension = load()


def vector_level() -> str:
    """The vector instructions in use: ``"baseline"``, ``"avx2"`` or ``"avx512"``."""
    return _level


globals().update({name: item for name, item in vars(_extension).items() if name[0] != "_"})
