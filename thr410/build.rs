//! Stops a build for another system with one error, where the compiler would give hundreds.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        println!("cargo::error=thr410 runs only on Linux");
    }
}
