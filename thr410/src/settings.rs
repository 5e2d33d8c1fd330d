//! The environment variables. They are read once, as the program loads.

use std::env;
use std::sync::OnceLock;

struct Settings {
    seed: Option<u64>,
    traces: bool,
    has_plain_guards: bool,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

/// `THR410_SEED`: the seed that chooses the schedule.
pub fn seed() -> Option<u64> {
    SETTINGS.get()?.seed
}

/// `THR410_TRACE`: whether to print each call and each switch.
pub(crate) fn traces() -> bool {
    SETTINGS.get().is_some_and(|it| it.traces)
}

/// `THR410_PLAIN_GUARDS`: whether every stack's guards are made with `mprotect`.
pub(crate) fn has_plain_guards() -> bool {
    SETTINGS.get().is_some_and(|it| it.has_plain_guards)
}

/// Reads the variables, or says what is wrong with one.
pub(crate) fn read() -> Result<(), String> {
    let number = |text: &str| text.parse().ok();
    let switch = |name| {
        let is_on = variable(name, "0 or 1", |text| match text {
            "" | "0" => Some(false),
            "1" => Some(true),
            _ => None,
        });
        is_on.map(Option::unwrap_or_default)
    };
    let settings = Settings {
        seed: variable("THR410_SEED", "a whole number from 0 to 2^64 - 1", number)?,
        traces: switch("THR410_TRACE")?,
        has_plain_guards: switch("THR410_PLAIN_GUARDS")?,
    };
    SETTINGS.get_or_init(|| settings);
    Ok(())
}

fn variable<T>(
    name: &str,
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, String> {
    let Some(text) = env::var_os(name) else {
        return Ok(None);
    };
    match text.to_str().and_then(|text| parse(text.trim())) {
        None => Err(format!("{name} must be {expected}, but it is {text:?}")),
        value => Ok(value),
    }
}
