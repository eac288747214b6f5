//! The tables of `--stats` and `--profile`.

use super::place;
use crate::{Profile, Report, Stats};

/// The tables that the report has the figures for.
pub(super) fn lines(report: &Report) -> Vec<String> {
    let mut lines = stats(report);
    lines.extend(report.profile.iter().flat_map(profile));
    lines
}

fn stats(report: &Report) -> Vec<String> {
    let row = |name: &str, stats: &Stats, gear: &str| {
        let Stats { own_milliseconds, solver_milliseconds, queries, bytes, paths, .. } = stats;
        format!(
            "{own_milliseconds:9.1} {solver_milliseconds:10.1} {queries:8} {bytes:10} {paths:6} \
             {gear:>5}  {name}"
        )
    };
    let mut lines = vec!["   own ms  solver ms  queries      bytes  paths  gear  member".into()];
    let mut total = Stats::default();
    for member in &report.members {
        let Some(stats) = &member.stats else { continue };
        lines.push(row(&member.name, stats, if stats.second_gear { "2" } else { "1" }));
        total.own_milliseconds += stats.own_milliseconds;
        total.solver_milliseconds += stats.solver_milliseconds;
        total.queries += stats.queries;
        total.bytes += stats.bytes;
        total.paths += stats.paths;
    }
    match lines.len() {
        1 => lines.clear(),
        2 => {}
        _ => lines.push(row("(total)", &total, "")),
    }
    lines
}

fn profile(profile: &Profile) -> Vec<String> {
    let mut lines = vec!["solver ms  slowest obligations".to_owned()];
    lines.extend(profile.obligations.iter().map(|slow| {
        format!("{:9.1}  {} in {}", slow.milliseconds, place(&slow.location), slow.member)
    }));
    lines.push("instances  depth  most instantiated quantifiers".into());
    lines.extend(profile.quantifiers.iter().map(|busy| {
        format!("{:9} {:6}  {}: {}", busy.instances, busy.depth, place(&busy.location), busy.text)
    }));
    lines
}
