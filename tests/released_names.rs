//! Every released method, option, choice and result is still there, and every option is recorded.

use arcline::Solver;

const RECORD: &str = "tools/bindings/released-names.txt";

#[test]
fn the_names_are_the_released_ones() -> Result<(), Box<dyn std::error::Error>> {
    let record = std::fs::read_to_string(format!("{}/{RECORD}", env!("CARGO_MANIFEST_DIR")))?;
    let mut solver = Solver::new(1, "auto")?;
    let mut released_options = Vec::new();
    for line in record.lines().filter(|line| !line.starts_with("//")) {
        let outcome = match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["method", name] => Solver::new(1, name).map(drop),
            ["result", name] => solver.get_string(name).map(drop),
            ["option", name, ref choices @ ..] => {
                released_options.push(name);
                let default = solver.get_string(name)?;
                choices.iter().chain([&default.as_str()]).try_for_each(|value| solver.set_string(name, value))
            }
            _ => panic!("{RECORD} has a malformed line: {line}"),
        };
        assert!(outcome.is_ok(), "\"{line}\" was released, so it may not change or go: {outcome:?}");
    }

    let table = solver.list_options();
    for name in table.lines().skip(2).filter_map(|row| row.split('|').nth(1)).map(str::trim) {
        assert!(released_options.contains(&name), "add \"option {name}\" to {RECORD} to release it");
    }
    assert_eq!(
        table.lines().skip(2).count(),
        released_options.len(),
        "the listing has a row for each option"
    );
    Ok(())
}
