//! Stops the build with one clear error where the command cannot work.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = std::env::var("TARGET").expect("Cargo sets TARGET");
    if !(target.starts_with("x86_64-") && target.ends_with("-linux-gnu")) {
        println!("cargo::error=the lockorder command is for x86-64 Linux with glibc, not {target}");
    }
}
