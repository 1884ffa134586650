"""The core's release code: `python benches/machine_code.py` counts the vector arithmetic in the hot functions.

It disassembles rust/core/examples/replay.rs for x86-64 and for aarch64, and fails if a function has none or is gone.
It needs Linux, and for each processor Rust's target, gcc and binutils.
"""

import re
import shutil
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Moves, shuffles and logic do not count: scalar code uses the vector registers for those too.
VECTOR = {
    "x86_64": r"\t(?:(?:add|sub|mul|div|min|max|sqrt|cmp\w+)ps|cvtt?(?:dq2ps|ps2dq)"
    r"|p(?:add|sub|mul|min|max|cmp|avg|ack|s[rl][la]))",
    "aarch64": r"\t(?:f(?:add|sub|mul|div|min|max|sqrt|cm|ml)"
    r"|add|sub|mul|cm|[su](?:add|min|max|cvtf|shr)|r?shrn|uzp)\w*\tv\d+\.\d",
}
SCALAR = {
    "x86_64": r"\t(?:add|sub|mul|div|min|max|sqrt|cmp\w+|u?comi)ss",
    "aarch64": r"\tf(?:add|sub|mul|div|min|max|sqrt|cmp)\w*\ts\d",
}
# They are marked #[inline(never)] where the compiler would otherwise merge them with their callers.
HOT = (
    "detect::frames::image::Image::load",
    "detect::frames::image::Image::lines",
    "detect::frames::levels::to_levels",
    "detect::frames::seeds::Seeds::search",
    "detect::frames::seeds::Seeds::compute_levels",
    "detect::frames::seeds::Seeds::compute_responses",
    "detect::frames::edge::cast_rays",
    "detect::frames::edge::trace_edge",
    "detect::frames::fit::Problem::inliers",
    "detect::frames::fit::Problem::refit",
    "detect::frames::fit::Problem::solve",
    "detect::frames::glints::find",
    "detect::frames::lid::find",
    "detect::events::segments::Segments::extract",
    "detect::events::votes::Votes::pair",
    "detect::events::hypothesis::Hypothesis::scored",
    "detect::events::hypothesis::Hypothesis::fitted",
    "detect::events::hypothesis::Hypothesis::gather",
    "detect::events::features::describe",
    "detect::integrated::patch::Patch::load",
    "detect::integrated::template::best_places",
    "detect::classifier::Classifier<_,_,_>::log_odds",
)


class MissingToolError(Exception):
    """Says what to install."""


def tool(name: str) -> str:
    if not shutil.which(name):
        raise MissingToolError(f"{name} is not installed")
    return name


def output(*command: str | Path) -> str:
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout


@cache
def build_replay(processor: str) -> Path:
    target = f"{processor}-unknown-linux-gnu"
    if not Path(output(tool("rustc"), "--print", "target-libdir", "--target", target).strip()).is_dir():
        raise MissingToolError(f"Rust has no library for {processor}; run `rustup target add {target}`")
    linker = f'target.{target}.linker="{tool(f"{processor}-linux-gnu-gcc")}"'
    what = ["--release", "--package", "pyeye-core", "--example", "replay", "--target", target]
    output(tool("cargo"), "build", "--quiet", *what, "--config", linker, "--target-dir", "target")
    return ROOT / "target" / target / "release/examples/replay"


def aarch64_instructions(*arguments: str | Path) -> int:
    """How many `replay` executes. qemu lists a block when it first meets it, and then names it at every run."""
    emulator = [tool("qemu-aarch64"), "-cpu", "cortex-a53", "-L", "/usr/aarch64-linux-gnu"]
    command = [*emulator, "-d", "in_asm,exec,nochain", build_replay("aarch64"), *arguments]
    lengths: dict[bytes, int] = {}
    total = listed = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as qemu:
        assert qemu.stderr
        for line in qemu.stderr:
            if line in lengths:
                total += lengths[line]
            elif line.startswith(b"0x"):
                listed += 1
            elif line.startswith(b"Trace"):
                lengths[line], total, listed = listed, total + listed, 0
    if qemu.returncode:
        raise subprocess.CalledProcessError(qemu.returncode, command)
    if not total:
        raise MissingToolError("this qemu-aarch64 was built without a disassembler")
    return total


def arithmetic(processor: str) -> tuple[Counter[str], Counter[str]]:
    """The vector and the scalar instructions of each function, with all that is inlined in it."""
    objdump = tool(f"{processor}-linux-gnu-objdump")
    listing = output(objdump, "--disassemble", "--demangle", "--no-show-raw-insn", build_replay(processor))
    vector, scalar = Counter[str](), Counter[str]()
    for name, body in re.findall(r"^\w+ <pyeye_core::(.+)>:\n((?:.+\n)+)", listing, re.MULTILINE):
        vector[name] += len(re.findall(VECTOR[processor], body))
        scalar[name] += len(re.findall(SCALAR[processor], body))
    return vector, scalar


def main() -> None:
    faults = []
    for processor in VECTOR:
        try:
            vector, scalar = arithmetic(processor)
        except MissingToolError as reason:
            print(f"{processor}: skipped, as {reason}")
            continue
        print(f"{processor:<54}vector  scalar float")
        for name in HOT:
            print(f"  {name:<52}{vector[name]:6}{scalar[name]:8}")
        faults += [f"{name} on {processor}" for name in HOT if not vector[name]]
    if faults:
        sys.exit(f"not vectorised, or inlined or renamed: {', '.join(faults)}")


if __name__ == "__main__":
    main()
