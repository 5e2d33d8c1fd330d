use quickcheck::{Gen, QuickCheck, Testable};

use super::*;

fn check(property: impl Testable) {
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(12, 0x10c0))
        .tests(3000)
        .quickcheck(property);
}

fn pick<T: Copy>(choices: &[T], choice: u8) -> T {
    choices[usize::from(choice) % choices.len()]
}

fn spell(alphabet: &[char], choices: &[u8]) -> String {
    choices
        .iter()
        .map(|&choice| pick(alphabet, choice))
        .collect()
}

#[test]
fn patterns_agree_with_trying_every_split() {
    fn whole(pattern: &[char], name: &[char]) -> bool {
        match pattern {
            [] => name.is_empty(),
            ['*', rest @ ..] => (0..=name.len()).any(|skip| whole(rest, &name[skip..])),
            [first, rest @ ..] => name.first() == Some(first) && whole(rest, &name[1..]),
        }
    }
    fn property(from_start: bool, to_end: bool, pattern: Vec<u8>, name: Vec<u8>) -> bool {
        let body = spell(&['a', 'é', '*'], &pattern[..pattern.len().min(5)]);
        let name = spell(&['a', 'é'], &name[..name.len() / 2]);
        let (before, open) = if from_start { ("^", "") } else { ("", "*") };
        let (after, close) = if to_end { ("$", "") } else { ("", "*") };
        let explicit: Vec<char> = format!("{open}{body}{close}").chars().collect();
        matches(&format!("{before}{body}{after}"), &name)
            == whole(&explicit, &name.chars().collect::<Vec<_>>())
    }
    check(property as fn(_, _, _, _) -> _);
}

#[test]
fn rules_survive_any_layout_and_a_bad_line_is_named() {
    fn property(lines: Vec<(u8, u8, Vec<u8>)>, newline: u8, encoding: u8) -> bool {
        let newline = pick(&["\n", "\r\n", "\r"], newline);
        let encode = |text: &str| -> Vec<u8> {
            let marked = format!("\u{feff}{text}");
            match encoding % 4 {
                0 => text.into(),
                1 => marked.into(),
                2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            }
        };
        let (mut text, mut rules) = (String::new(), Vec::new());
        for (scope, layout, pattern) in &lines {
            let (name, scope) = pick(&SCOPES, *scope);
            let pattern = format!("f{}", spell(&['a', ':', '*', '<', 'ß', '#', '$'], pattern));
            let (pad, extra) = (
                pick(&["", " ", "\t"], *layout),
                pick(&["", " ", "# no: rule", "race:x"], *layout),
            );
            text += &format!("{pad}{name}{pad}:{pad}{pattern}{pad}{newline}{extra}{newline}");
            rules.push(Rule { scope, pattern });
        }
        parse(&encode(&text)).is_ok_and(|parsed| parsed == rules)
            && parse(&encode(&(text + "nonsense")))
                .is_err_and(|(line, _)| line == 2 * lines.len() + 1)
    }
    check(property as fn(_, _, _) -> _);
}

#[test]
fn any_bytes_give_rules_or_a_line_that_exists() {
    fn property(pieces: Vec<(u8, u8)>) -> bool {
        let known: [&[u8]; 7] = [b"mutex", b":", b"\n", b"\r", b"\xff\xfe", b"#", b"version"];
        let piece = |&(choice, byte): &(u8, u8)| {
            known
                .get(usize::from(choice % 9))
                .map_or(vec![byte], |piece| piece.to_vec())
        };
        let bytes: Vec<u8> = pieces.iter().flat_map(piece).collect();
        let lines = 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
        match parse(&bytes) {
            Ok(rules) => rules.len() <= lines && rules.iter().all(|rule| !rule.pattern.is_empty()),
            Err((line, _)) => (1..=lines).contains(&line),
        }
    }
    check(property as fn(_) -> _);
}

#[test]
fn a_legacy_code_page_is_fine_in_a_comment_and_refused_in_a_rule() {
    assert_eq!(parse(b"# caf\xe9\nfile:a.c").unwrap().len(), 1);
    let (line, error) = parse(b"\nfile:caf\xe9.c").unwrap_err();
    assert_eq!((line, error.contains("UTF-8")), (2, true));
}
