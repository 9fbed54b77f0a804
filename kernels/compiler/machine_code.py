"""Turn a program into machine code for this processor, and keep it for later runs."""

import hashlib
import os
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from llvmlite import binding

from kernels.compiler.emitter import NAME, emitted
from kernels.compiler.program import Program
from kernels.jit import cache_root
from kernels.processor import processor

_compiling = threading.Lock()
_engines: dict[str, binding.ExecutionEngine] = {}  # each owns the memory of one function


def address_of(program: Program, bits: int) -> int:
    """Return the address of a program's step in this precision, compiling it only if no earlier run has."""
    with _compiling:
        key = hashlib.sha256(f"{_compiler()} {bits} {program.listing}".encode()).hexdigest()
        if key not in _engines:
            engine = binding.create_mcjit_compiler(binding.parse_assembly("", binding.create_context()), _machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(_object_code(key, program, bits)))
            engine.finalize_object()
            _engines[key] = engine
        return int(_engines[key].get_function_address(NAME))


def compiled(source: str) -> bytes:
    """Return the object code of some IR. The graph was simplified already, so LLVM only chooses instructions."""
    module = binding.parse_assembly(source, binding.create_context())
    module.verify()
    return bytes(_machine().emit_object(module))


def _object_code(key: str, program: Program, bits: int) -> bytes:
    """Read the code from the cache, where a checksum stands before it; or else compile it and put it there."""
    file = cache_root() / "steps" / key[:32]
    with suppress(OSError):
        kept = file.read_bytes()
        if kept[:32] == hashlib.sha256(kept[32:]).digest():
            return kept[32:]
    code = compiled(emitted(program, bits))
    with suppress(OSError):  # without a cache, each run compiles afresh
        file.parent.mkdir(parents=True, exist_ok=True)
        unfinished = file.with_suffix(f".{os.getpid()}")
        unfinished.write_bytes(hashlib.sha256(code).digest() + code)
        unfinished.replace(file)
    return code


@cache
def _compiler() -> str:
    """Return all that decides a program's machine code, other than the program: our source, LLVM and the processor."""
    source = b"".join(file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{hashlib.sha256(source).hexdigest()} {binding.llvm_version_info} {processor()}"


def _machine() -> binding.TargetMachine:
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)
