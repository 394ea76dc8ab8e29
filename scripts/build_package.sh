#!/usr/bin/env bash
set -euo pipefail

if [ "${1:-}" = --help ] || [ "${1:-}" = -h ]; then
  cat <<'END'
Builds the Python package's sdist, and from it one wheel for Python 3.10 and later, and checks them.
They go to dist/ in the checkout, or to the folder in $DIST. Nothing is uploaded.
On Linux the wheel is manylinux2014: it needs only glibc 2.17.

Usage: build_package.sh [MATURIN_ARGUMENTS...]

It needs Rust, and `pip install maturin twine`; on Linux also `pip install ziglang auditwheel`.
END
  exit
fi

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${DIST:=$root/dist}"
dist=$(cd "$DIST" && pwd)
cd "$root"
# What an earlier build left must not be checked, or later uploaded, with the new files.
rm -f "$dist"/permball-*.whl "$dist"/permball-*.tar.gz

build=(maturin build --sdist --out "$dist" "$@")
if [ "$(uname)" = Linux ]; then
  # Zig links against the symbols of an old glibc, whichever one this system has.
  "${build[@]}" --zig --compatibility manylinux2014
  # auditwheel names the oldest platform that the wheel suits, and succeeds whichever that is.
  report=$(auditwheel show "$dist"/permball-*.whl | tr '\n' ' ')
  if [[ $report != *'following platform tag: "manylinux_2_17_'* ]]; then
    echo "the wheel is not manylinux2014: $report" >&2
    exit 1
  fi
  echo "auditwheel: the wheel is manylinux2014"
else
  "${build[@]}"
fi
twine check --strict "$dist"/permball-*
