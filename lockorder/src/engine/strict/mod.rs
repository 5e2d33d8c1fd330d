//! What only a strict engine keeps, for the hazards that come to light at a request for a lock.

mod classes;
mod users;

pub use classes::Classes;
pub use users::Users;

#[derive(Default)]
pub struct Strict {
    pub classes: Classes,
    pub users: Users,
}
