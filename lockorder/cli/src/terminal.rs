//! The command's own output, on standard error.

use std::fmt::Display;
use std::io::{self, Write};

/// Writes one line.
pub fn say(line: impl Display) {
    write(&format!("lockorder: {}\n", printable(&line.to_string())));
}

/// One write, so that the program's output cannot land in the middle. A closed standard error must
/// not cost the exit status or the files.
pub fn write(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Escapes what would let a name command the terminal, forge a line or reorder one.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        let moves_text = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || moves_text {
            out.extend(character.escape_default());
        } else {
            out.push(character);
        }
    }
    out
}
