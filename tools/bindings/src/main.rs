//! Rewrites the generated files: `cargo run --release -p arcline-bindings`.

fn main() -> arcline_bindings::Result<()> {
    for (path, text) in arcline_bindings::generated_files()? {
        std::fs::write(arcline_bindings::project_root().join(path), text)?;
        println!("wrote {path}");
    }
    Ok(())
}
