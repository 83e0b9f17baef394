import subprocess
import sys

from homegait.daemon.capture.last_words import fatal_line


def test_pythons_fatal_line_is_found_above_its_stack():
    code = "import ctypes, numpy; ctypes.pythonapi.Py_FatalError(b'deallocating None')"
    said = subprocess.run(["sh", "-c", 'ulimit -c 0; exec "$@"', "-", sys.executable, "-c", code], capture_output=True)
    assert fatal_line(said.stderr) == "Fatal Python error: deallocating None"


def test_the_femto_bolts_abort_is_explained():
    line = fatal_line(
        b"terminate called after throwing an instance of 'libobsensor::invalid_value_exception'\n"
        b"  what():  Depth engine create and initialize failed,retCode204\n"
    )
    assert line.startswith("what(): Depth engine") and "install the GPU's driver" in line


def test_otherwise_the_last_line_stands():
    assert (fatal_line(b"opening\n\xffgave up\n\n"), fatal_line(b"")) == ("\ufffdgave up", "")
