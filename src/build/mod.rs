//! Building programs in Rust, for translators.
//!
//! [`Type`]s, [`Expr`]essions and [`Stmt`]s make members, which go into a [`Module`]. That prints as
//! Viper text, and [`Module::build`] reads this very text, so a built program gets every check that
//! a parsed one gets, and the lines in its reports are those of the text. Any node can carry an
//! origin: any string of yours, which errors inside that node give back.
//!
//! No step can fail. A name that is no Viper identifier gets the program rejected.
//!
//! ```
//! use keelback::Verifier;
//! use keelback::build::{Expr, Field, Method, Module, Stmt, Type};
//!
//! let value = || Expr::var("cell").field("value");
//! let mut module = Module::new();
//! module.add(Field::new("value", Type::int()));
//! module.add(
//!     Method::new("double")
//!         .param("cell", Type::reference())
//!         .requires(value().acc())
//!         .ensures(value().acc())
//!         .ensures(value().equals(value().old() * 2).origin("cell.c:3"))
//!         .body([Stmt::assign(value(), value() + 2).origin("cell.c:5")]),
//! );
//! assert!(module.to_string().contains("cell.value := cell.value + 2"));
//!
//! let report = Verifier::new().verify(&module.build("cell.vpr"));
//! assert_eq!(report.errors[0].id, "postcondition.violated:assertion.false");
//! assert_eq!(report.errors[0].location.origin.as_deref(), Some("cell.c:3"));
//! ```

mod escape;
mod expr;
mod member;
mod stmt;

use std::fmt;

pub use expr::{Expr, Type};
pub use member::{Adt, Decreases, Domain, Field, Function, Member, Method, Predicate};
use silver::ast;
pub use stmt::{Loop, Stmt};

use crate::Program;
use crate::engine::stack;
use crate::program::{Input, Loaded};

/// A program under construction. It displays as Viper text.
#[derive(Clone, Debug, Default)]
pub struct Module(ast::Program);

impl Module {
    /// A program with no members.
    pub fn new() -> Module {
        Module::default()
    }

    /// Appends a member. Members may refer to later ones.
    pub fn add(&mut self, member: impl Into<Member>) -> &mut Module {
        self.0.members.push(member.into().0);
        self
    }

    /// Checks the program. Reports call it `name`, and its imports are relative to that's folder.
    pub fn build(&self, name: &str) -> Program {
        Program::guarded(name, || {
            let mut loaded = Loaded::new(Input::Built(name, &self.0.to_string()));
            escape::explain_invalid(&mut loaded);
            loaded
        })
    }
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&stack::run("printer", || self.0.to_string()).map_err(|_| fmt::Error)?)
    }
}

pub(crate) use escape::unescape;
