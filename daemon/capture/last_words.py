"""Why the camera's process died, from the end of what it wrote."""

import re

KEPT_BYTES = 1 << 16  # Python follows its fatal line with a stack and a list of modules
_FATAL = re.compile(
    r"Fatal Python error|what\(\):|terminate called|Assertion .* failed|double free|corrupted|invalid pointer"
    r"|stack smashing|symbol lookup error|error while loading shared libraries"
)
_DEPTH_ENGINE = re.compile(r"depth ?engine.*(?<!\d)20[47]\b", re.IGNORECASE)
_NO_GPU = (
    "the camera's depth engine cannot use the GPU; install the GPU's driver with libegl1 and libgl1, "
    "let the service's user open /dev/dri, and see docs/reference/cameras.md"
)


def fatal_line(output: bytes) -> str:
    """The last line that reports a fatal error, or else the last line. A known cause is explained."""
    lines = [" ".join(line.split()) for line in output.decode(errors="replace").splitlines() if line.strip()]
    line = next((line for line in reversed(lines) if _FATAL.search(line)), lines[-1] if lines else "")[:300]
    # The Femto Bolt's engine throws in a thread of its own, where nothing can catch it.
    return f"{line}: {_NO_GPU}" if any(map(_DEPTH_ENGINE.search, lines[-10:])) else line
