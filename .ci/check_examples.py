"""Type-check the Python examples of the README and the manual, or of the pages named.

A page's examples are one program, as in the tests. Each keeps its line numbers, so mypy's
messages point into the page.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.M | re.S)
# A user's own settings are not the project's: a page may bind a name again, as a notebook does.
OPTIONS = [
    "--config-file=",
    "--check-untyped-defs",
    "--allow-redefinition",
    "--ignore-missing-imports",
    "--follow-imports=silent",
    f"--cache-dir={ROOT / '.mypy_cache' / 'examples'}",
]


def program(page: Path) -> str:
    """The page with all but its Python examples blanked out."""
    text, code = page.read_text("utf-8"), ""
    for example in EXAMPLE.finditer(text):
        code += "\n" * (text.count("\n", 0, example.start(1)) - code.count("\n")) + example[1]
    return code


def main(names: list[str]) -> int:
    pages = [*map(Path, names)] or [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    with tempfile.TemporaryDirectory() as folder:
        files = {f"page_{number}.py": page for number, page in enumerate(pages)}
        for name, page in files.items():
            Path(folder, name).write_text(program(page), encoding="utf-8")
        outcome = subprocess.run(
            [sys.executable, "-m", "mypy", *OPTIONS, *files],
            cwd=folder,
            env={**os.environ, "MYPYPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            text=True,
        )
    print(re.sub(r"page_\d+\.py", lambda name: str(files[name[0]]), outcome.stdout), end="")
    return outcome.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
