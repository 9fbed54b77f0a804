"""This machine's processor, which decides the machine code and the width of its vectors."""

from functools import cache
from typing import NamedTuple

from llvmlite import binding


class Processor(NamedTuple):
    """A processor, as LLVM names it."""

    triple: str
    name: str
    features: str

    @property
    def wide(self) -> bool:
        """Return whether it has AVX-512, whose 32 registers hold four times as much as those of AVX2 or of Arm."""
        return "+avx512f" in self.features.split(",")


@cache
def processor() -> Processor:
    """Return this machine's processor."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return Processor(
        binding.get_process_triple(), binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    )
