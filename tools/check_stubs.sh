#!/bin/sh
# Holds the stubs against the extension. stubtest skips re-exported names, so it gets one module.
set -eu
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
python - "$folder" <<'EOF'
import ast
import sys
from pathlib import Path

imports, rest = {}, []
for stub in sorted(Path("python/admm_core/_stubs").glob("*.pyi")):
    for node in ast.parse(stub.read_text()).body:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            rest.append(ast.unparse(node))
        elif "_stubs" not in ast.unparse(node):
            imports[ast.unparse(node)] = None
Path(sys.argv[1], "native.pyi").write_text("\n".join([*imports, *rest]))
Path(sys.argv[1], "native.py").write_text("from admm_core._core import *\ndel load, vector_level\n")
EOF
PYTHONPATH="$folder${PYTHONPATH:+:$PYTHONPATH}" MYPYPATH="$folder:python" python -m mypy.stubtest native \
  --mypy-config-file pyproject.toml --allowlist tools/stubtest_allowlist.txt
