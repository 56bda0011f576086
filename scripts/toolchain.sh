# Source this to get a Rust toolchain that builds the core for WASM. It installs what is missing.
# shellcheck shell=bash

xlr8_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
xlr8_tools=${XLR8_TOOLS_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/xlr8-wasm}
xlr8_target=wasm32-unknown-unknown
xlr8_rust=1.96
xlr8_llvm=22
xlr8_conda=$xlr8_tools/rust-$xlr8_rust-llvm-$xlr8_llvm
xlr8_binaryen=121
xlr8_wasm_opt=$xlr8_tools/binaryen-$xlr8_binaryen/bin/wasm-opt

# Links only the Rust commands into rust-bin, so that conda-forge's other programs hide none of the system's.
install_from_conda_forge() {
  local command
  rm -rf "$xlr8_conda"
  micromamba create --quiet --yes --prefix "$xlr8_conda" --channel conda-forge \
    "rust=$xlr8_rust" "rust-std-$xlr8_target=$xlr8_rust" "clang=$xlr8_llvm" "llvm-tools=$xlr8_llvm" || return
  mkdir "$xlr8_conda/rust-bin"
  for command in rustc rustdoc rustfmt cargo cargo-clippy cargo-fmt clippy-driver; do
    ln -s "../bin/$command" "$xlr8_conda/rust-bin/$command"
  done
}

# npm's build is not native, and takes several times as long to run.
install_binaryen() {
  local prefix=$xlr8_tools/binaryen-$xlr8_binaryen
  rm -rf "$prefix"
  if command -v micromamba >/dev/null; then
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "binaryen=$xlr8_binaryen"
  else
    npm install --silent --global --prefix "$prefix" "binaryen@$xlr8_binaryen.0.0"
  fi
}

cargo_tool() {
  local command=$1 crate=$2 version=$3
  "$command" --version 2>/dev/null | grep -qF "$version" && return
  cargo install --debug --force --root "$xlr8_tools/tools" "$crate@$version" --bin "$command"
}

# zstd and PCRE2 are C, so they need a clang that targets WASM.
if [ -d "$xlr8_conda/rust-bin" ] || command -v micromamba >/dev/null; then
  [ -d "$xlr8_conda/rust-bin" ] || install_from_conda_forge || return
  export PATH="$xlr8_conda/rust-bin:$PATH"
  xlr8_clang=$xlr8_conda/bin/clang xlr8_ar=$xlr8_conda/bin/llvm-ar
elif command -v rustup >/dev/null && xlr8_clang=$(command -v clang) && xlr8_ar=$(command -v llvm-ar); then
  rustup target add $xlr8_target || return
else
  echo "Building for WASM needs micromamba, or else rustup, clang and llvm-ar. Install them, then run this again." >&2
  return 1
fi
export CC_wasm32_unknown_unknown=${CC_wasm32_unknown_unknown:-$xlr8_clang}
export AR_wasm32_unknown_unknown=${AR_wasm32_unknown_unknown:-$xlr8_ar}

[ -x "$xlr8_wasm_opt" ] || install_binaryen || return

export PATH="$xlr8_tools/tools/bin:$PATH"
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$xlr8_tools/target}
cargo_tool wasm-bindgen wasm-bindgen-cli "$(sed -n 's/^wasm-bindgen = "=\(.*\)"/\1/p' "$xlr8_root/rust/Cargo.toml")"
