#!/usr/bin/env bash
# Builds the sdist and the wheel in dist/, from what is committed. `make release` calls it.
# WHEEL_CXX names a compiler for an older glibc, as docs/installing.md explains.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$root" source

# `build` makes the sdist, and then the wheel from it.
CXX=${WHEEL_CXX:-c++} LDFLAGS=${WHEEL_CXX:+-static-libstdc++} CMAKE_ARGS=-DADMM_CORE_LEVELS=all \
  python -m build --outdir built source > build.log || { cat build.log; exit 1; }

# A compiler may have written its own folder into the libraries.
python -m wheel unpack --dest unpacked built/*.whl
find unpacked -name '*.so' -exec patchelf --remove-rpath {} ';'
python -m wheel pack --dest-dir unpacked unpacked/*/

rm -rf "$root/dist"
auditwheel repair ${WHEEL_CXX:+--plat manylinux_2_28_x86_64 --only-plat} --wheel-dir "$root/dist" unpacked/*.whl
cp built/*.tar.gz "$root/dist"
ls -l "$root/dist"
