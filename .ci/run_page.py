"""Run the examples of the manual's pages, as written: python .ci/run_page.py PAGE.md ...

A line that ends in `# 0.951...` must have a value that begins so.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path


def run_page(page: Path, commands: bool = False) -> dict[str, object]:
    """Run its Python, and with `commands` its shell commands too, in the current folder."""
    scope: dict[str, object] = {"__name__": "example"}
    text = page.read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(python|console)\n(.*?)^```", text, re.S | re.M):
        if language == "python":
            checked = re.sub(r"^(\S.*?)  # (-?\d[\d.]*)\.\.\.(e-\d+)?$", _check, block, flags=re.M)
            exec(compile("import re\n" + checked, page.name, "exec"), scope)
        elif commands:
            program, *arguments = shlex.split(block)
            subprocess.run([Path(sys.executable).with_name(program), *arguments], check=True)
    return scope


def _check(line: re.Match[str]) -> str:
    value, digits, exponent = line.groups("")
    return f"assert re.fullmatch(r'{digits}\\d*{exponent}', str(float({value}))), {value}"


if __name__ == "__main__":
    for name in sys.argv[1:]:
        run_page(Path(name), commands=True)
