//! What the engine remembers about a lock or event, so that a report can name it.

use lockorder::engine::Site;

use crate::protocol::Family;
use crate::stack::Registry;

#[derive(Clone, Copy)]
pub struct Label {
    pub family: Family,
    pub address: usize,
    pub made: Made,
    pub name: Option<&'static Name>,
}

/// Where a C program's lock came from.
#[derive(Clone, Copy)]
pub enum Made {
    Unknown,
    At(Site),
    /// It had a static initialiser, which no hook sees.
    FirstUse(Site),
    /// The same, in a heap block whose allocation was seen.
    InBlock {
        allocation: Site,
        first_use: Site,
    },
}

impl Label {
    pub fn new(family: Family, address: usize) -> Label {
        Label {
            family,
            address,
            made: Made::Unknown,
            name: None,
        }
    }

    pub fn made(self, made: Made) -> Label {
        Label { made, ..self }
    }

    pub fn named(self, name: &'static Name) -> Label {
        let name = Some(name);
        Label { name, ..self }
    }
}

/// The type of a Rust lock, and the place in the source that made it.
pub struct Name {
    pub type_name: Box<str>,
    pub file: Box<str>,
    pub line: u32,
    pub column: u32,
}

impl Name {
    /// The one copy of this name, which outlasts the library that it came from.
    pub fn intern(type_name: &str, file: &str, line: u32, column: u32) -> &'static Name {
        static NAMES: Registry<Name, 1024> = Registry::new();
        NAMES.find_or_add(
            (line as usize) << 20 ^ (column as usize) << 10 ^ type_name.len(),
            |name| {
                (name.line, name.column, &*name.type_name, &*name.file)
                    == (line, column, type_name, file)
            },
            || Name {
                type_name: type_name.into(),
                file: file.into(),
                line,
                column,
            },
        )
    }
}
