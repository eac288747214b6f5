//! A report for people.

use silver::source::Sources;

use super::{Claim, costs, count, place, printable};
use crate::{Diagnostic, Location, Report, TrustKind, Verdict};

/// The warnings, the errors, any costs, and a last line that sums up.
pub(crate) fn report(report: &Report, sources: Option<&Sources>, claim: Claim) -> String {
    let warnings = report.warnings.iter().map(|warning| diagnostic("warning", warning, sources));
    let errors = report.errors.iter().map(|error| diagnostic("error", error, sources));
    let lines = warnings.chain(errors).flatten().chain(costs::lines(report));
    let lines = lines.chain(trust(report)).chain([summary(report, claim)]);
    lines.map(|line| format!("{}\n", printable(&line))).collect()
}

fn diagnostic(severity: &str, diagnostic: &Diagnostic, sources: Option<&Sources>) -> Vec<String> {
    let Diagnostic { id, message, location, .. } = diagnostic;
    let mut lines = vec![format!("{}: {severity}[{id}]: {message}", at(location))];
    if let (Some(sources), Some(span)) = (sources, location.span) {
        lines.push(format!("  | {}", crate::message::excerpt(sources, span)));
    }
    let related = diagnostic.related.iter();
    lines
        .extend(related.map(|related| format!("  {}: {}", at(&related.location), related.message)));
    lines.extend(diagnostic.notes.iter().map(|note| format!("  note: {note}")));
    lines
}

fn at(location: &Location) -> String {
    match &location.origin {
        Some(origin) => format!("{} (from {origin})", place(location)),
        None => place(location),
    }
}

/// How much is taken on trust; the JSON has each place.
fn trust(report: &Report) -> Option<String> {
    let kinds = [
        (TrustKind::Assume, "assumption"),
        (TrustKind::Inhale, "inhale"),
        (TrustKind::Abstract, "abstract member"),
        (TrustKind::Axiom, "axiom"),
        (TrustKind::Termination, "unproved recursion"),
    ];
    let tally = |(kind, noun)| {
        let number = report.trusted.iter().filter(|item| item.kind == kind).count();
        (number > 0).then(|| count(number, noun))
    };
    let parts: Vec<_> = kinds.into_iter().filter_map(tally).collect();
    (report.is_verified() && !parts.is_empty())
        .then(|| format!("{}: taken on trust: {}", report.file, parts.join(", ")))
}

fn summary(report: &Report, claim: Claim) -> String {
    let verified = report.members.iter().filter(|m| m.verdict == Verdict::Verified).count();
    let (members, errors) =
        (count(report.members.len(), "member"), count(report.errors.len(), "error"));
    let mut outcome = match report.verdict {
        Verdict::Verified if claim == Claim::WellFormed => "well-formed".into(),
        Verdict::Verified => format!("verified, {members}"),
        verdict if report.members.is_empty() => format!("{verdict}, {errors}"),
        verdict => format!("{verdict}, {errors}, {verified} of {members} verified"),
    };
    if let cached @ 1.. = report.members.iter().filter(|member| member.cached).count() {
        outcome += &format!(" ({cached} from the cache)");
    }
    if let Some(shard) = &report.shard {
        outcome += &format!(" in shard {} of {}", shard.index, shard.count);
    }
    format!("{}: {outcome}", report.file)
}
