//! The word count takes any bytes, notices a wrong result, and explains a bad path.

use std::fs;
use std::process::Command;

use quickcheck::{Gen, QuickCheck};
use sync_bench::words::{Corpus, Counts, count_into};

fn corpus(files: &[&[u8]]) -> &'static Corpus {
    let folder = tempfile::tempdir().unwrap();
    for (index, text) in files.iter().enumerate() {
        fs::write(folder.path().join(index.to_string()), text).unwrap();
    }
    Corpus::load(folder.path()).unwrap()
}

#[test]
fn words_are_any_bytes_and_end_with_their_file() {
    let expected: [(&[u8], u64); 3] = [(b"a", 3), (b"\xff\0", 1), (b"b", 1)];
    assert_eq!(
        *corpus(&[b"a\r\n\xff\0\ta", b"", b"b  a"]).expected(),
        Counts::from(expected)
    );
}

#[test]
fn the_threads_shares_add_up_to_the_whole_text() {
    fn property(text: Vec<u8>, threads: u8) -> bool {
        let text: Vec<u8> = text
            .iter()
            .map(|byte| b"ab\xff \n"[usize::from(byte % 5)])
            .collect();
        let corpus = corpus(&[&text, b"word"]);
        let race = corpus.share(usize::from(threads % 5) + 1, |_, share| {
            share.collect::<Vec<_>>()
        });
        let mut counts = Counts::default();
        race.results
            .iter()
            .flatten()
            .for_each(|batch| count_into(&mut counts, batch));
        counts == *corpus.expected()
    }
    let generator = Gen::from_size_and_seed(1000, 1);
    QuickCheck::new()
        .rng(generator)
        .tests(40)
        .quickcheck(property as fn(_, _) -> _);
}

#[test]
fn a_wrong_count_is_named() {
    let corpus = corpus(&[b"one two two"]);
    let race = corpus.share(1, |_, _| ());
    let verdict = |text: &'static [u8]| {
        let mut counts = Counts::default();
        count_into(&mut counts, text);
        corpus
            .verify(&counts, &race)
            .err()
            .map(|error| error.to_string())
    };
    assert_eq!(verdict(b"two one two"), None);
    assert_eq!(
        verdict(b"one two").unwrap(),
        "counted \"two\" 1 times, not 2"
    );
    assert_eq!(
        verdict(b"one two two six").unwrap(),
        "counted \"six\" 1 times, not 0"
    );
}

#[test]
fn a_missing_or_empty_input_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("blank"), " \n").unwrap();
    for (path, cause) in [
        (folder.path().join("absent"), "cannot read"),
        (folder.path().join("blank"), "holds no words"),
        (folder.path().to_owned(), "holds no words"),
    ] {
        let mut bench = Command::new(env!("CARGO_BIN_EXE_sync-bench"));
        let output = bench.arg("--input").arg(&path).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success());
        assert!(
            message.contains(cause) && message.contains(path.to_str().unwrap()),
            "{message}"
        );
    }
}
