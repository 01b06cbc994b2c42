import numpy as np
import pytest


@pytest.fixture
def write(tmp_path):
    """Writes a file: `write("a.csv", "ECG", "1", "2")`, or bytes in place of the lines."""

    def write_file(name, *lines, encoding="utf-8", newline="\n"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        is_bytes = len(lines) == 1 and isinstance(lines[0], bytes)
        path.write_bytes(lines[0] if is_bytes else (newline.join(lines) + newline).encode(encoding))
        return path

    return write_file


@pytest.fixture(scope="session")
def pulse():
    """A smooth pulse wave of 66 beats a minute, as a function of time."""
    return lambda t: np.sin(2 * np.pi * 1.1 * t) + 0.4 * np.sin(2 * np.pi * 2.2 * t + 1)


@pytest.fixture(scope="session")
def rr_ms():
    """Whole-millisecond intervals that follow breathing, with some of them above a second."""
    noise = np.random.default_rng(1).normal(0, 15, 400)
    return np.rint(930 + 90 * np.sin(1.3 * np.arange(400)) + noise)
