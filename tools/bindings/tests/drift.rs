//! The committed bindings match `src/ffi`, and nothing that was released has changed or gone.

use std::fs::read_to_string;

use arcline_bindings::{Result, declarations, generated_files, project_root};

#[test]
fn committed_files_match_the_source() -> Result<()> {
    for (path, text) in generated_files()? {
        let committed = read_to_string(project_root().join(path))?;
        assert!(committed == text, "{path} is out of date; run `cargo run --release -p arcline-bindings`");
    }
    Ok(())
}

#[test]
fn the_abi_is_the_released_one() -> Result<()> {
    let current = declarations()?;
    let released: Vec<String> = include_str!("../released-abi.txt")
        .lines()
        .filter(|line| !line.starts_with("//"))
        .map(String::from)
        .collect();
    let missing_from = |list: &[String], wanted: &[String]| -> String {
        wanted.iter().filter(|line| !list.contains(line)).map(|line| format!("{line}\n")).collect()
    };
    let (broken, new) = (missing_from(&current, &released), missing_from(&released, &current));
    assert!(broken.is_empty(), "released, so these may not change or go:\n{broken}");
    assert!(new.is_empty(), "add these to tools/bindings/released-abi.txt to release them:\n{new}");
    Ok(())
}
