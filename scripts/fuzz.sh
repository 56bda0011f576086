#!/usr/bin/env bash
# Fuzzes the core. Usage: fuzz.sh [decode|json] [seconds]
set -euo pipefail
source "$(dirname "$0")/toolchain.sh"
cargo_tool cargo-fuzz cargo-fuzz 0.13.2
cd "$xlr8_root/rust"
# The core's one unsafe block is verified by a debug assertion, so no sanitizer is needed.
RUSTC_BOOTSTRAP=1 cargo fuzz run --sanitizer none --debug-assertions "${1:-decode}" -- \
  -max_total_time="${2:-600}" -max_len=2048 -timeout=20
