"""Why capture did not observe, as the stored time says it."""

NO_SDK, NO_CAMERA, CAMERA_STOPPED = "no camera SDK", "no camera", "camera stopped"
HUNG, CRASHED, LEAKED = "camera hung", "camera crashed", "camera out of memory"
BLANK, FROZEN = "blank frames", "frozen frames"
CAMERA_FAULTS = (NO_SDK, NO_CAMERA, CAMERA_STOPPED, HUNG, CRASHED, LEAKED, BLANK, FROZEN)
NOT_RUNNING, NOT_STORED = "capture not running", "could not be stored"
