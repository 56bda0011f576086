//! Compiles PCRE2. Its source comes with `pcre2-sys`, whose own build and bindings do not work for WASM.

use std::path::{Path, PathBuf};
use std::process::Command;

const PARTS: &str = "auto_possess chartables chkdint compile compile_class context error extuni find_bracket match \
    match_data newline ord2utf script_run string_utils study tables ucd valid_utf xclass";

fn pcre2_source() -> PathBuf {
    let metadata = Command::new(env!("CARGO")).args(["metadata", "--locked", "--format-version=1"]).output();
    let metadata = String::from_utf8(metadata.expect("cargo runs").stdout).expect("JSON is UTF-8");
    let manifest =
        metadata.split('"').find(|text| text.contains("pcre2-sys-") && text.ends_with("Cargo.toml"));
    Path::new(manifest.expect("pcre2-sys is in Cargo.lock")).with_file_name("upstream")
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed=libc");
    let source = pcre2_source();
    let mut build = cc::Build::new();
    for name in ["HAVE_CONFIG_H", "HAVE_MEMMOVE", "PCRE2_STATIC", "SUPPORT_PCRE2_8", "SUPPORT_UNICODE"] {
        build.define(name, "1");
    }
    if std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "wasm32") {
        build.include("libc");
    }
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "3") {
        build.opt_level_str("s");
    }
    build
        .define("PCRE2_CODE_UNIT_WIDTH", "8")
        .include(source.join("include"))
        .files(PARTS.split_whitespace().map(|part| source.join(format!("src/pcre2_{part}.c"))))
        .warnings(false)
        .compile("pcre2");
}
