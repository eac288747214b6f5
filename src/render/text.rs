//! A report for people.

use annotate_snippets::renderer::{AnsiColor, Style as Ink};
use silver::source::Sources;

use super::{Claim, Style, costs, count, printable, snippet};
use crate::{Diagnostic, Report, TrustKind, Verdict};

/// The warnings, the errors and the ending.
pub(crate) fn report(
    report: &Report,
    sources: Option<&Sources>,
    claim: Claim,
    style: Style,
) -> String {
    let all = report.warnings.iter().chain(&report.errors);
    diagnostics(all, sources, style) + &ending(report, claim, style) + "\n"
}

/// Each diagnostic with its source lines, and an empty line after it.
pub(crate) fn diagnostics<'a>(
    list: impl IntoIterator<Item = &'a Diagnostic>,
    sources: Option<&Sources>,
    style: Style,
) -> String {
    list.into_iter().map(|it| snippet::render(it, sources, style) + "\n\n").collect()
}

/// What follows a file's diagnostics: any costs, what is trusted, and a line that sums up.
pub(crate) fn ending(report: &Report, claim: Claim, style: Style) -> String {
    let lines = costs::lines(report).into_iter().chain(trust(report)).chain(hint(report));
    let mut text: String = lines.map(|line| format!("{}\n", printable(&line))).collect();
    text += &format!("{}: {}", printable(&report.file), summary(report, claim, style));
    text
}

/// The line that sums up several files.
pub(crate) fn total(verdicts: &[Verdict], claim: Claim, style: Style) -> String {
    use Verdict::*;
    let part = |verdict| {
        let number = verdicts.iter().filter(|&&it| it == verdict).count();
        (number > 0).then(|| format!("{number} {}", word(verdict, claim, style)))
    };
    let parts: Vec<_> =
        [Verified, Failed, Rejected, Inconclusive].into_iter().filter_map(part).collect();
    format!("{}: {}", count(verdicts.len(), "file"), parts.join(", "))
}

fn word(verdict: Verdict, claim: Claim, style: Style) -> String {
    let ink = match verdict {
        _ if !style.colour => Ink::new(),
        Verdict::Verified => AnsiColor::Green.on_default().bold(),
        Verdict::Inconclusive => AnsiColor::Yellow.on_default().bold(),
        Verdict::Failed | Verdict::Rejected => AnsiColor::BrightRed.on_default().bold(),
    };
    match (verdict, claim) {
        (Verdict::Verified, Claim::WellFormed) => format!("{ink}well-formed{ink:#}"),
        _ => format!("{ink}{verdict}{ink:#}"),
    }
}

fn hint(report: &Report) -> Option<String> {
    let id = &report.errors.iter().find(|error| error.id.contains(':'))?.id;
    Some(format!("For the usual causes, try `keelback explain {id}`."))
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
    let collector = |(kind, noun)| {
        let number = report.trusted.iter().filter(|item| item.kind == kind).count();
        (number > 0).then(|| count(number, noun))
    };
    let parts: Vec<_> = kinds.into_iter().filter_map(collector).collect();
    (report.is_verified() && !parts.is_empty())
        .then(|| format!("{}: taken on trust: {}", report.file, parts.join(", ")))
}

fn summary(report: &Report, claim: Claim, style: Style) -> String {
    let verdict = word(report.verdict, claim, style);
    let verified = report.members.iter().filter(|m| m.verdict == Verdict::Verified).count();
    let (members, errors) =
        (count(report.members.len(), "member"), count(report.errors.len(), "error"));
    let mut outcome = match report.verdict {
        Verdict::Verified if claim == Claim::WellFormed => verdict,
        Verdict::Verified => format!("{verdict}, {members}"),
        _ if report.members.is_empty() => format!("{verdict}, {errors}"),
        _ => format!("{verdict}, {errors}, {verified} of {members} verified"),
    };
    if let cached @ 1.. = report.members.iter().filter(|member| member.cached).count() {
        outcome += &format!(" ({cached} from the cache)");
    }
    if let Some(shard) = &report.shard {
        outcome += &format!(" in shard {} of {}", shard.index, shard.count);
    }
    outcome
}
