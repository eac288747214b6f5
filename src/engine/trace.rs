//! The symbolic state at a place in a program's own file.

use std::sync::mpsc::{RecvTimeoutError, channel};

use explain::{Moment, Subject, Trace};
use silver::source::{FileId, Span};
use silver::syntax::{TokenKind, tokens};
use smt::solver::{Solver, SolverError};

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
    let mut solver = Solver::new(settings.solver_config());
    let (on_signal, on_time) = (solver.cancel().clone(), solver.cancel().clone());
    let _watch = settings.cancel.0.watch(move || on_signal.cancel());
    let (_running, ended) = channel::<()>();
    if let Some(timeout) = settings.timeout {
        let timer = move || {
            (ended.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout))
                .then(|| on_time.cancel())
        };
        std::thread::Builder::new()
            .spawn(timer)
            .map_err(|error| SolverError::Missing(error.to_string()))?;
    }
    let subject = Subject { program, sources, options: &settings.executor };
    Ok(explain::trace(subject, &mut solver, member, (place, moment))?.map(|trace| (moment, trace)))
}
