//! Writes terms as Viper, for messages.
//!
//! [`Names`] has the words for the values of one scene, which `naming` finds. With them it writes
//! `expressions` and `permissions`, the latter tidied into `ranges`. The text itself comes from
//! `silver`'s printer.

mod expressions;
mod names;
mod naming;
mod permissions;
mod ranges;

pub use names::Names;
pub use naming::restore_macro_names;
pub use permissions::Written;
