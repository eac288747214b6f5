//! The symbolic state at a place in a program's own file.

use std::time::Instant;

use explain::{Moment, Subject, Trace};
use silver::source::{FileId, Span};
use silver::syntax::{TokenKind, tokens};
use smt::solver::{Solver, SolverError};

use super::pool;
use crate::program::Loaded;
use crate::verifier::Settings;

/// The state before the statement or clause at a byte offset, or else before the next; at the brace
/// that ends an inner block, the state after that block. None outside the members, and where
/// execution is known not to come. Needs a large stack.
pub(crate) fn state_at(
    loaded: &Loaded,
    settings: &Settings,
    offset: u32,
) -> Result<Option<(Moment, Trace)>, SolverError> {
    let Some(program) = &loaded.checked else { return Ok(None) };
    let (sources, file) = (&loaded.sources, FileId(0));
    let mut words = tokens(&sources.file(file).text, 0).filter(|it| it.kind != TokenKind::Comment);
    let Some(word) = words.find(|word| word.end() > offset as usize) else { return Ok(None) };
    let place = Span { file, start: word.start as u32, end: word.end() as u32 };
    let Some(&member) = program.members.iter().find(|&&it| program.header(it).span.contains(place))
    else {
        return Ok(None);
    };
    let is_inner_brace = word.text == "}" && place.end < program.header(member).span.end;
    let moment = if is_inner_brace { Moment::After } else { Moment::Before };
    let subject = Subject { program, sources, options: &settings.executor };
    let trace = |solver: &mut Solver| explain::trace(subject, solver, member, (place, moment));
    let traced =
        pool::with_solver(settings, Instant::now(), trace).map_err(SolverError::Missing)?;
    Ok(traced?.map(|trace| (moment, trace)))
}
