//! Checks a program and lowers it to the [IR](crate::ir).
//!
//! The passes work on a `model` of the program:
//!
//! 1. `typing` resolves names and infers types.
//! 2. `consistency` enforces the other rules of the language. Any error ends the run here.
//! 3. `normalize` splits quantified permissions, lifts `[A, B]`, and fills in missing `triggers`.
//! 4. `adt` adds the axioms of data types, and `termination` the checks of `decreases` clauses.
//! 5. `lower` instantiates generic domains and writes the IR.

mod adt;
mod consistency;
mod lower;
mod model;
mod normalize;
mod report;
mod termination;
mod triggers;
mod typing;

use consistency::{placement, recursion};
use report::Report;
pub use report::nearest;

use crate::source::{Diagnostic, Sources};
use crate::{ast, cfg, ir};

/// What [`check`] found.
#[derive(Debug)]
pub struct Outcome {
    /// The checked program; present exactly when there is no error.
    pub program: Option<ir::Checked>,
    /// The errors, in source order. Consistency errors wait until there is no type error.
    pub errors: Vec<Diagnostic>,
    /// The warnings, in source order.
    pub warnings: Vec<Diagnostic>,
}

/// Checks a program whose imports and macros have been expanded. Recurses as deep as its tree.
pub fn check(program: &ast::Program, sources: &Sources) -> Outcome {
    let mut report = Report::default();
    let program = run(program, sources, &mut report);
    report.finish();
    Outcome { program: program.map(ir::Checked), errors: report.errors, warnings: report.warnings }
}

fn run(program: &ast::Program, sources: &Sources, report: &mut Report) -> Option<ir::Program> {
    let clean = |report: &Report| report.errors.is_empty().then_some(());
    let mut model = typing::type_program(program, sources, report);
    let groups = recursion::function_groups(&model);
    placement::check(&model, report);
    recursion::check(&model, &groups, report);
    adt::check_finite(&model, report);
    clean(report)?;
    normalize::program(&mut model, report);
    clean(report)?;
    adt::encode(&mut model);
    termination::instrument(&mut model, groups, report);
    let methods_with_goto = std::mem::take(&mut model.methods_with_goto);
    let program = lower::program(model, report);
    for body in methods_with_goto.into_iter().filter_map(|method| program[method].body.as_ref()) {
        if let Err(cfg::Irreducible(span)) = cfg::build(body) {
            report.consistency_error(span, "a `goto` enters this loop other than at its start");
        }
    }
    clean(report).map(|()| program)
}
