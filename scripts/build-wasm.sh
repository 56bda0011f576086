#!/usr/bin/env bash
# Builds rust/pkg from nothing. Usage: build-wasm.sh [--quick] [output folder]
set -euo pipefail
source "$(dirname "$0")/toolchain.sh"

profile=(--release)
if [ "${1:-}" = --quick ]; then
  profile=(--profile quick)
  shift
fi
out=${1:-$xlr8_root/rust/pkg}

(cd "$xlr8_root/rust" && cargo fetch --quiet --locked)
# The stack is large because documents may nest 1,000 deep, and the walk is recursive.
flags="-Ctarget-feature=+simd128 -Clink-arg=-zstack-size=4194304 $(path_remaps)"

# The module carries the hash of its source, which is how scripts/check-wasm.mjs tells that it is current.
XLR8_SOURCE_HASH=$(node "$xlr8_root/scripts/check-wasm.mjs" --print-source-hash)
[ "${profile[0]}" = --release ] || XLR8_SOURCE_HASH=quick
export XLR8_SOURCE_HASH

# Only zstd's level 1 is used, and the code for the others is most of the library.
unused=$(printf -- '-DZSTD_EXCLUDE_%s_BLOCK_COMPRESSOR ' DFAST GREEDY LAZY LAZY2 BTLAZY2 BTOPT BTULTRA)
CFLAGS_wasm32_unknown_unknown="-msimd128 -mbulk-memory $unused" RUSTFLAGS="$flags" \
  wasm-pack build "$xlr8_root/rust" "${profile[@]}" --target web --mode no-install --no-pack --out-dir "$out" -- --locked
rm -f "$out/.gitignore" "$out"/*.wasm.d.ts
[ "${profile[0]}" != --release ] || node "$xlr8_root/scripts/strip-names.mjs" "$out/xlr8_core_bg.wasm"
