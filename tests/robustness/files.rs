//! Damaged checkpoints and option files, in a scratch folder.

use crate::tape::Tape;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The names of the options, and of two results.
pub const NAMES: [&str; 26] = [
    "gradient_tolerance",
    "relative_gradient_tolerance",
    "max_iterations",
    "max_evaluations",
    "max_seconds",
    "max_step",
    "second_order",
    "preset",
    "factorization",
    "absolute_value",
    "memory",
    "line_search",
    "update",
    "s_rule",
    "lanczos_vectors",
    "threads",
    "check_derivatives",
    "print_level",
    "history_file",
    "joint_fg",
    "report_iterates",
    "estimate_gradient",
    "estimate_hessian",
    "first_index",
    "method_used",
    "gradient_norm",
];

pub const VALUES: [&str; 16] = [
    "paper",
    "cholesky",
    "ldl",
    "spectral",
    "none",
    "backtracking",
    "sr1",
    "on",
    ".true.",
    "0",
    "1",
    "3",
    "1.0D-8",
    "inf",
    "1,5",
    "'default'",
];

const PUNCTUATION: [&str; 14] =
    ["&options ", "/", "&end", "\n", "\r\n", "\t", "=", ",", "'", "\"", "!", "#", "\u{feff}", "\u{2212}"];

/// A folder that is made when first needed, and removed at the end.
#[derive(Default)]
pub struct Scratch(Option<PathBuf>);

impl Scratch {
    pub fn path(&mut self, name: &str) -> PathBuf {
        static FOLDERS: AtomicUsize = AtomicUsize::new(0);
        let make = || {
            let number = FOLDERS.fetch_add(1, Ordering::Relaxed);
            let folder = std::env::temp_dir().join(format!("arcline-calls-{}-{number}", std::process::id()));
            std::fs::create_dir_all(&folder).unwrap();
            folder
        };
        self.0.get_or_insert_with(make).join(name)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some(folder) = &self.0 {
            let _ = std::fs::remove_dir_all(folder);
        }
    }
}

pub fn option_file(tape: &mut Tape) -> Vec<u8> {
    let mut file = Vec::new();
    for _ in 0..tape.below(8) {
        match tape.below(5) {
            0..=2 => file.extend(format!("{} = {}\n", tape.pick(&NAMES), tape.pick(&VALUES)).bytes()),
            3 => file.extend(tape.pick(&PUNCTUATION).bytes()),
            _ => {
                let length = tape.below(12);
                file.extend(tape.bytes(length));
            }
        }
    }
    match tape.below(8) {
        6 => [0xff, 0xfe].into_iter().chain(file.iter().flat_map(|&byte| [byte, 0])).collect(),
        7 => [&[0xfe, 0xff], &file[..]].concat(),
        _ => file,
    }
}

/// Damages a checkpoint, and mostly repairs its length and checksum so that the reader gets to the damage.
pub fn forge_checkpoint(mut file: Vec<u8>, tape: &mut Tape) -> Vec<u8> {
    const HEADER: usize = 32;
    const CHECKSUM: usize = 4;
    let state = HEADER + u32::from_le_bytes(file[20..24].try_into().unwrap()) as usize;
    file.truncate(file.len() - CHECKSUM);
    for _ in 0..=tape.below(4) {
        let word = state + 8 * tape.below((file.len() - state) / 8);
        match tape.below(8) {
            0..=3 => file[word..word + 8].copy_from_slice(&tape.real().to_le_bytes()),
            4..=6 => file[word..word + 8].copy_from_slice(&tape.integer().to_le_bytes()),
            _ => {
                let position = tape.below(file.len());
                file[position] ^= tape.byte();
            }
        }
    }
    if tape.one_in(16) {
        file.resize(HEADER + tape.below(file.len()), 0);
    }
    let length = (file.len() + CHECKSUM) as u64;
    file[24..HEADER].copy_from_slice(&length.to_le_bytes());
    file.extend(crc32fast::hash(&file).to_le_bytes());
    if tape.one_in(16) {
        file.truncate(tape.below(file.len()));
    }
    file
}
