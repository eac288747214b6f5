//! What a solver's replies mean.
//!
//! rsmt2's parser reads the verdicts and the values. It is given one whole reply at a time and not
//! the pipe, because it counts the parentheses in string literals, sets no bound on memory, and
//! panics outside ASCII. [`crate::sexp`] has cut the output into replies by then.

use num_bigint::{BigInt, ParseBigIntError};
use rsmt2::SmtRes;
use rsmt2::parse::SmtParser;

use super::{Answer, Dialect, SolverError};
use crate::Number;
use crate::sexp::Sexp;

/// What `read` makes of `reply`, provided that this is an atom and `read` uses all of it.
fn read_atom<T>(
    reply: &Sexp,
    read: impl FnOnce(&mut SmtParser<&[u8]>) -> SmtRes<Option<T>>,
) -> Option<T> {
    let is_plain = |atom: &&str| atom.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'.');
    let line = format!("{}\n", reply.atom().filter(is_plain)?);
    let mut parser = SmtParser::new(line.as_bytes());
    let value = read(&mut parser).ok()??;
    parser.buff_rest().trim().is_empty().then_some(value)
}

/// The Boolean that a value in a model is.
pub fn truth(value: &Sexp) -> Option<bool> {
    read_atom(value, |parser| parser.try_bool())
}

/// The integer or rational that a value in a model is, such as `7`, `0.5` or `(- (/ 1.0 3.0))`.
pub fn number(value: &Sexp) -> Option<Number> {
    let integer = |digits: &str| digits.parse::<BigInt>().map(Number::from);
    let decimal = |top: &str, bottom: &str, _| -> Result<_, ParseBigIntError> {
        Ok((integer(top)?, integer(bottom)?))
    };
    // Solvers differ in where they put the sign of a fraction, and rsmt2 knows only one way.
    let (top, bottom) = match value.application() {
        Some(("-", [magnitude])) => return Some(-&number(magnitude)?),
        Some(("/", [top, bottom])) => (number(top)?, number(bottom)?),
        _ if value.atom()?.contains('.') => read_atom(value, |parser| parser.try_rat(decimal))?,
        _ => return read_atom(value, |parser| parser.try_int(|digits, _| integer(digits))),
    };
    Some(&top * &bottom.reciprocal()?)
}

/// The reply to `(check-sat)`.
pub(super) fn verdict(reply: &Sexp) -> Result<Answer, SolverError> {
    match read_atom(reply, |parser| parser.check_sat().map(Some)) {
        Some(Some(true)) => Ok(Answer::Sat),
        Some(Some(false)) => Ok(Answer::Unsat),
        Some(None) => Ok(Answer::Unknown),
        None => Err(unexpected(reply)),
    }
}

/// Refines a verdict by the reply to `(get-info :reason-unknown)`.
pub(super) fn refine(
    verdict: Answer,
    reply: &Sexp,
    dialect: Dialect,
) -> Result<Answer, SolverError> {
    let reason = match reply.list() {
        Some([key, reason]) if key.atom() == Some(":reason-unknown") => reason.to_string(),
        // cvc5 refuses to give a reason for a definite answer.
        _ if dialect == Dialect::Cvc5 && verdict != Answer::Unknown && reply.error().is_some() => {
            return Ok(verdict);
        }
        _ => return Err(unexpected(reply)),
    };
    match verdict {
        Answer::Unknown if reason.contains("memory") || reason.contains("memout") => {
            Err(SolverError::OutOfMemory)
        }
        Answer::Unknown if reason.contains("keyboard") => Err(SolverError::Cancelled),
        Answer::Unknown if is_exhaustion(&reason) => Ok(Answer::OutOfResources),
        _ => Ok(verdict),
    }
}

fn is_exhaustion(message: &str) -> bool {
    ["canceled", "resource limit", "resourceout"].iter().any(|sign| message.contains(sign))
}

/// The error for a reply that does not answer what was asked.
pub(super) fn unexpected(reply: &Sexp) -> SolverError {
    let excerpt = |text: &str| text.chars().take(300).collect();
    match reply.error() {
        Some(message) if message.contains("out of memory") || message.contains("max. memory") => {
            SolverError::OutOfMemory
        }
        Some(message) if message.ends_with("canceled") || message.contains("resource limit") => {
            SolverError::Exhausted
        }
        Some(message) => SolverError::Refused(excerpt(message)),
        None => SolverError::Nonsense(format!("`{}`", excerpt(&reply.to_string()))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sexp::{Limits, parse};

    fn each<T>(text: &str, read: impl Fn(&Sexp) -> T) -> Vec<T> {
        parse(text, Limits::default()).unwrap().iter().map(read).collect()
    }

    #[test]
    fn only_the_exact_words_are_verdicts() {
        let verdicts = each("unsat sat unknown", |reply| verdict(reply).unwrap());
        assert_eq!(verdicts, [Answer::Unsat, Answer::Sat, Answer::Unknown]);
        let others = "unsatisfied uns unsät timeout |unsat| \"unsat\" (unsat) 0";
        assert_eq!(each(others, |reply| verdict(reply).ok()), [None; 8]);
    }

    #[test]
    fn values_are_read_as_each_solver_writes_them() {
        let times_six = |value: &Sexp| Some(&number(value)? * &Number::from(6));
        let values = each("0 (- 7) 2.0 0.5 (- (/ 1.0 3.0)) (/ (- 1) 3)", times_six);
        assert_eq!(values, [0, -42, 12, 3, -2, -2].map(|it| Some(Number::from(it))));
        assert!(each("x 1x 1. . é (/ 1 0) (+ 1 2) ()", number).iter().all(Option::is_none));
        assert_eq!(each("true false truer 1", truth), [Some(true), Some(false), None, None]);
    }
}
