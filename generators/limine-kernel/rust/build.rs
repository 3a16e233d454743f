fn main() {
    let package = std::env::var("CARGO_MANIFEST_DIR").unwrap();
    println!("cargo::rustc-link-arg=-T{package}/linker.ld");
    println!("cargo::rerun-if-changed=linker.ld");
}
