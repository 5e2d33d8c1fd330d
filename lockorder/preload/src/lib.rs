//! The library that the lockorder command preloads.
