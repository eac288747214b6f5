//! Checks a program and lowers it to the [IR](crate::ir).
//!
//! The passes work on a `model` of the declarations, whose bodies are trees of `term`s:
//!
//! 1. `typing` resolves names and infers `types`, and has `interpretation` vet SMT-LIB fragments.
//! 2. `placement` and `recursion` enforce the consistency rules. Any error ends the run here.
//! 3. `normalize` splits quantified permissions, lifts `[A, B]`, and has `triggers` inferred.
//! 4. `adt` adds the axioms of data types, and `termination` the checks of `decreases` clauses.
//! 5. `lower` instantiates generic domains and writes the IR.

mod adt;
mod interpretation;
mod lower;
mod model;
mod normalize;
mod placement;
mod recursion;
mod report;
mod term;
mod termination;
mod triggers;
mod types;
mod typing;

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
    let jumping = std::mem::take(&mut model.jumping);
    let program = lower::program(model, report);
    for body in jumping.into_iter().filter_map(|method| program[method].body.as_ref()) {
        if let Err(cfg::Irreducible(span)) = cfg::build(body) {
            report.inconsistent(span, "a `goto` enters this loop other than at its start");
        }
    }
    clean(report).map(|()| program)
}
