//! The words for a failed obligation. They follow Viper's, which scripts look for.

use silver::ir::{Header, Reason, What};
use silver::source::{Sources, Span};
use silver::syntax::tokens;
use symbex::{Failure, Vacuity};

use crate::engine::Advice;
use crate::program::Finding;

/// The most characters of source text that a message quotes.
const QUOTED: usize = 160;

/// The label on a use of the statement macro that an error stands in.
pub(crate) const MACRO_USE: &str = "the macro is used here";

/// The most such labels that an error gets.
const MACRO_USES: usize = 3;

/// Puts a failure inside `member` into words.
pub(crate) fn finding(failure: &Failure, member: &Header, sources: &Sources) -> Finding {
    let failure = &Failure { reason_span: blamed(failure, sources), ..failure.clone() };
    let place = excerpt(sources, failure.span);
    let culprit = excerpt(sources, failure.reason_span);
    let id = format!("{}:{}", failure.what.id(), failure.reason.id());
    let message =
        format!("{} {}", what(failure.what, &member.name, &place), why(failure.reason, &culprit));
    let mut finding = Finding::new(id, message, failure.span);
    if failure.reason_span != failure.span {
        finding.related.push((failure.reason_span, label(failure.reason).to_owned()));
    }
    let uses = sources.macro_uses_in(member.span, failure.span).into_iter().take(MACRO_USES);
    finding.related.extend(uses.map(|span| (span, MACRO_USE.to_owned())));
    if failure.gave_up {
        finding.gave_up = true;
        finding.notes.push("the solver reached its resource limit, so this may still hold".into());
    }
    finding
}

/// What a failure is about. For a write without permission, that is the assignment's target.
fn blamed(failure: &Failure, sources: &Sources) -> Span {
    let span = failure.reason_span;
    if failure.what != What::AssignmentFailed || span != failure.span {
        return span;
    }
    let (text, mut depth) = (sources.text(span), 0);
    let assign = tokens(text, 0).find(|token| {
        depth += i32::from(token.text == "[") - i32::from(token.text == "]");
        depth == 0 && token.text == ":="
    });
    assign.map_or(span, |it| Span {
        end: span.start + text[..it.start].trim_end().len() as u32,
        ..span
    })
}

/// Points to the definition of the macro that hides what fails, if one does.
pub(crate) fn name_macro(finding: &mut Finding, sources: &Sources) {
    let culprit = finding.related.first().map_or(finding.span, |related| related.0);
    let definition = sources.macro_definition(culprit).or(sources.macro_definition(finding.span));
    let definition = definition.filter(|_| finding.related.iter().all(|it| it.1 != MACRO_USE));
    finding.related.extend(definition.map(|span| (span, "from this macro".to_owned())));
}

/// Adds advice to a finding: the explanation before its notes, and the hint after them.
pub(crate) fn advise(finding: &mut Finding, Advice { hint, labels, notes }: Advice) {
    finding.related.extend(labels);
    finding.notes.splice(..0, notes);
    finding.notes.extend(hint);
}

/// Puts what `--smoke` found into words.
pub(crate) fn vacuity(&(vacuity, span): &(Vacuity, Span)) -> Finding {
    let (id, message) = match vacuity {
        Vacuity::Axioms => {
            ("smoke.axioms.warning", "the axioms contradict each other, so anything verifies here")
        }
        Vacuity::Precondition => (
            "smoke.precondition.warning",
            "nothing satisfies the precondition, so anything verifies here",
        ),
        Vacuity::Unreachable => ("smoke.unreachable.warning", "no execution reaches this code"),
    };
    Finding::new(id, message, span)
}

/// The text of a span on one line, cut if it is long.
pub(crate) fn excerpt(sources: &Sources, span: Span) -> String {
    let words = sources.text(span).split_whitespace();
    let mut characters = words.flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
    let mut text: String = characters.by_ref().take(QUOTED).collect();
    if characters.next().is_some() {
        text.push('…');
    }
    text
}

/// The name that is called in `f(…)` or `x, y := m(…)`.
fn callee(call: &str) -> &str {
    let call =
        call.split_once(":=").filter(|(targets, _)| !targets.contains('(')).map_or(call, |s| s.1);
    call.split('(').next().unwrap_or(call).trim()
}

/// The text after the keyword that starts a statement.
fn operand(statement: &str) -> &str {
    statement.split_once(' ').map_or(statement, |(_, operand)| operand)
}

fn what(what: What, member: &str, place: &str) -> String {
    match what {
        What::AssignmentFailed => "Assignment might fail.".into(),
        What::CallFailed => "Method call might fail.".into(),
        What::IfFailed => "Conditional statement might fail.".into(),
        What::WhileFailed => "While statement might fail.".into(),
        What::InhaleFailed => "Inhale might fail.".into(),
        What::ExhaleFailed => "Exhale might fail.".into(),
        What::AssertFailed => "Assert might fail.".into(),
        What::RefuteFailed => "Refute holds in all cases or could not be reached.".into(),
        What::FoldFailed => format!("Folding {} might fail.", operand(place)),
        What::UnfoldFailed => format!("Unfolding {} might fail.", operand(place)),
        What::PackageFailed => "Packaging wand might fail.".into(),
        What::ApplyFailed => "Applying wand might fail.".into(),
        What::CallPrecondition => {
            format!("The precondition of method {} might not hold.", callee(place))
        }
        What::ApplicationPrecondition => {
            format!("Precondition of function {} might not hold.", callee(place))
        }
        What::PostconditionViolated => format!("Postcondition of {member} might not hold."),
        What::InvariantNotEstablished => format!("Loop invariant {place} might not hold on entry."),
        What::InvariantNotPreserved => format!("Loop invariant {place} might not be preserved."),
        What::NotWellformed => "Contract might not be well-formed.".into(),
        What::FunctionNotWellformed => "Function might not be well-formed.".into(),
        What::PredicateNotWellformed => "Predicate might not be well-formed.".into(),
        What::WandNotWellformed => "Magic wand might not be well-formed.".into(),
        What::TerminationFailed => "Might not terminate.".into(),
        What::QuasihavocFailed => "Quasihavoc might fail.".into(),
        What::QuasihavocallFailed => "Quasihavocall might fail.".into(),
    }
}

fn why(reason: Reason, culprit: &str) -> String {
    match reason {
        Reason::AssertionFalse => format!("Assertion {culprit} might not hold."),
        Reason::InsufficientPermission => {
            format!("There might be insufficient permission to access {culprit}")
        }
        Reason::NegativePermission => format!("Fraction {culprit} might be negative."),
        Reason::PermissionNotPositive => format!("Fraction {culprit} might not be positive."),
        Reason::DivisionByZero => format!("Divisor {culprit} might be zero."),
        Reason::WandNotFound => "Magic wand instance not found.".into(),
        Reason::QpNotInjective | Reason::QuasihavocallNotInjective => {
            format!("Quantified resource {culprit} might not be injective.")
        }
        Reason::LabelledStateNotReached => {
            format!("The label of {culprit} might not have been reached.")
        }
        Reason::SeqIndexNegative => format!("Index {culprit} might be negative."),
        Reason::SeqIndexLength => format!("Index {culprit} might exceed the sequence's length."),
        Reason::MapKeyContains => format!("The map might not contain an entry at key {culprit}."),
        Reason::RefutationTrue => format!("Assertion {culprit} definitely holds."),
        Reason::TupleFalse => "The termination measure might not decrease or be bounded.".into(),
        Reason::TupleConditionFalse => {
            "The condition of the termination measure might not hold.".into()
        }
        Reason::TerminationConditionFalse => {
            "No decreases clause promises termination here.".into()
        }
    }
}

/// What to write under the text that a reason is about.
fn label(reason: Reason) -> &'static str {
    match reason {
        Reason::AssertionFalse | Reason::TupleConditionFalse => "this might not hold",
        Reason::InsufficientPermission | Reason::WandNotFound => {
            "permission to this might be missing"
        }
        Reason::NegativePermission | Reason::SeqIndexNegative => "this might be negative",
        Reason::PermissionNotPositive => "this might not be positive",
        Reason::DivisionByZero => "this might be zero",
        Reason::QpNotInjective | Reason::QuasihavocallNotInjective => {
            "this might name one location twice"
        }
        Reason::LabelledStateNotReached => "this label might not have been reached",
        Reason::SeqIndexLength => "this might be past the end",
        Reason::MapKeyContains => "this key might be absent",
        Reason::RefutationTrue => "this always holds",
        Reason::TupleFalse => "this might not decrease",
        Reason::TerminationConditionFalse => "this might not terminate",
    }
}
