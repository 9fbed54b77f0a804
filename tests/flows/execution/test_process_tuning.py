import platform
import subprocess
import sys

import pytest

# Ten times over, 64 MB in arrays of a block's size are filled and freed.
SCRIPT = """
import resource
from flows.execution.process_tuning import tune_process
tune_process()
def faults_of_a_block():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [b"x" * 2**21 for _ in range(32)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
print(*(faults_of_a_block() for _ in range(10)))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is tuned")
def test_later_blocks_reuse_the_pages_of_the_first():
    first, *later = map(int, subprocess.check_output([sys.executable, "-c", SCRIPT]).split())
    assert sum(later) < first / 10
