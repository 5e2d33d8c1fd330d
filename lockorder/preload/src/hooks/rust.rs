//! The one symbol that a program built by `cargo lockorder` calls.

use crate::protocol::rust::Call;
use crate::stack::Caller;
use crate::watch::rust;

pub extern "C" fn tell(call: &Call, caller: Caller) -> u64 {
    rust::handle(call, caller)
}
