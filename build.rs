//! Compiles the floating-point guard and sets up the shared library's linking.

fn main() {
    println!("cargo:rerun-if-changed=src/linalg/environment.c");
    cc::Build::new().file("src/linalg/environment.c").warnings(true).compile("arcline_environment");

    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux" | "freebsd") => {
            // Released programs keep working, so the SONAME never changes.
            println!("cargo:rustc-link-arg=-Wl,-soname,libarcline.so.0");
            // Dependencies have C entry points of their own, which are not ours to export.
            println!("cargo:rustc-link-arg=-Wl,--exclude-libs,ALL");
        }
        Ok("macos") => println!("cargo:rustc-link-arg=-Wl,-install_name,@rpath/libarcline.0.dylib"),
        _ => {}
    }
}
