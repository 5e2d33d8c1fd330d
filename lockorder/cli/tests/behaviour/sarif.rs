//! The SARIF log.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{compile, fixture, json_lines, line_of, lockorder, run};

/// The one run of the log that the command writes from `folder`.
fn log(folder: &Path, arguments: &[&str]) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    run(lockorder()
        .current_dir(folder)
        .arg("--sarif")
        .arg(file.path())
        .args(arguments));
    let mut log: Value = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
    assert_eq!(log["version"], "2.1.0");
    log["runs"][0].take()
}

#[test]
fn a_result_points_at_the_users_line_by_a_relative_path() {
    let program = compile("standard.cpp", &["-O2"]);
    let run = log(&fixture(""), &[program.to_str().unwrap(), "std_mutex"]);
    let result = &run["results"][0];
    assert_eq!(
        [&result["ruleId"], &result["level"]],
        ["order-cycle", "error"]
    );
    assert_eq!(run["tool"]["driver"]["rules"][0]["id"], "order-cycle");
    assert_eq!(result["relatedLocations"].as_array().unwrap().len(), 4);

    let place = &result["locations"][0]["physicalLocation"];
    assert_eq!(
        place["region"]["startLine"],
        line_of("standard.cpp", "wants accounts")
    );
    let uri = place["artifactLocation"]["uri"].as_str().unwrap();
    assert!(
        uri.ends_with("programs/standard.cpp") && !uri.starts_with("file:"),
        "{uri}"
    );
}

#[test]
fn a_run_without_findings_says_whether_it_was_complete() {
    for (script, level) in [("exit 0", "note"), ("kill $$", "warning")] {
        let run = log(Path::new("/"), &["sh", "-c", script]);
        assert_eq!(run["results"], json!([]));
        assert_eq!(
            run["invocations"][0]["toolExecutionNotifications"][0]["level"],
            level
        );
    }
}

#[test]
fn odd_names_and_places_keep_to_the_schema_and_stay_text() {
    let mut finding = json_lines(&fixture("samples/findings-v1.jsonl")).remove(0);
    finding["message"] = r"[click](http://x) {0} \".into();
    let mut step = finding["steps"][0].take();
    step["target"]["stack"] = json!([{"file": "/a b/%é#.c", "line": 0, "offset": "0x1"}]);
    finding["steps"] = json!([step, step]);
    let scratch = TempDir::new().unwrap();
    fs::write(scratch.path().join("saved"), finding.to_string()).unwrap();

    let run = log(scratch.path(), &["--read", "saved"]);
    let result = &run["results"][0];
    let text = result["message"]["text"].as_str().unwrap();
    assert!(text.ends_with(r"\[click\](http://x) {{0}} \\"), "{text}");
    assert_eq!(
        result["locations"][0]["physicalLocation"],
        json!({"artifactLocation": {"uri": "file:///a%20b/%25%C3%A9%23.c"}})
    );
    for list in ["stacks", "relatedLocations"] {
        let items = result[list].as_array().unwrap();
        assert_eq!(HashSet::<_>::from_iter(items).len(), 4, "{list}");
    }
}
