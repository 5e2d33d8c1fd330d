//! Finds options among the arguments that are meant for Cargo or for the compiler.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// Every value of `option`, whether written `option value` or `option=value`.
pub fn values<'a>(words: &'a [OsString], option: &str) -> Vec<&'a OsStr> {
    split(words, option).0
}

/// The arguments without `option` and its values.
pub fn without(words: &[OsString], option: &str) -> Vec<OsString> {
    split(words, option).1.into_iter().map(Into::into).collect()
}

fn split<'a>(words: &'a [OsString], option: &str) -> (Vec<&'a OsStr>, Vec<&'a OsStr>) {
    let (mut values, mut rest) = (Vec::new(), Vec::new());
    let mut words = words.iter().map(OsString::as_os_str);
    while let Some(word) = words.next() {
        match word.as_bytes().strip_prefix(option.as_bytes()) {
            Some([b'=', value @ ..]) => values.push(OsStr::from_bytes(value)),
            Some([]) if words.len() > 0 => values.extend(words.next()),
            // What follows is the program's.
            _ if word == "--" => rest.extend([word].into_iter().chain(&mut words)),
            _ => rest.push(word),
        }
    }
    (values, rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(Into::into).collect()
    }

    #[test]
    fn an_option_is_found_in_both_spellings_but_not_among_the_programs_arguments() {
        let line = words("--target a --target-dir d --target=b -- --target c");
        assert_eq!(values(&line, "--target"), ["a", "b"]);
        let rest = words("--target-dir d -- --target c");
        assert_eq!(without(&line, "--target"), rest);
    }

    #[test]
    fn an_option_with_no_value_is_left_for_cargo_to_refuse() {
        assert_eq!(
            without(&words("-q --target"), "--target"),
            ["-q", "--target"]
        );
    }
}
