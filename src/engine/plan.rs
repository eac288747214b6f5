//! Which members a run verifies.

use silver::ir::{Checked, Member};
use xxhash_rust::xxh3::Xxh3;

use crate::program::Loaded;
use crate::report::{Diagnostic, ShardReport, Trusted};
use crate::verifier::{Selection, Settings, Shard};

pub(super) struct Plan {
    /// In source order.
    pub members: Vec<Member>,
    pub trusted: Vec<Trusted>,
    pub shard: Option<ShardReport>,
    /// What is wrong with the selection. If anything is, there are no members.
    pub errors: Vec<Diagnostic>,
}

impl Plan {
    pub fn new(loaded: &Loaded, checked: &Checked, settings: &Settings) -> Plan {
        let unmatched = |pattern: &&String| {
            !checked.members.iter().any(|&member| matches(pattern, &checked.header(member).name))
        };
        let complain = |pattern| {
            let message = format!("no method, function or predicate matches `{pattern}`");
            Diagnostic::about_file(&loaded.report.file, "usage.error", message)
        };
        let errors: Vec<_> =
            settings.select.names.iter().flatten().filter(unmatched).map(complain).collect();
        let mut members = checked.members.clone();
        members.retain(|&member| errors.is_empty() && selected(&settings.select, checked, member));
        let shard = settings.shard.map(|Shard { index, count, files }| {
            members = share(checked, &members, index, count);
            ShardReport { index, count, files, job: job(loaded, settings) }
        });
        Plan {
            trusted: crate::report::trust::list(loaded, checked, &members),
            members,
            shard,
            errors,
        }
    }
}

fn selected(selection: &Selection, checked: &Checked, member: Member) -> bool {
    let fits = |pattern: &String| matches(pattern, &checked.header(member).name);
    let as_method = selection.include_methods.as_ref().is_none_or(fits)
        && !selection.exclude_methods.as_ref().is_some_and(fits);
    selection.names.as_ref().is_none_or(|names| names.iter().any(fits))
        && (as_method || !matches!(member, Member::Method(_)))
}

/// Deals the members out in turn, longest first, so that both numbers and sizes come out even.
fn share(checked: &Checked, members: &[Member], index: u32, count: u32) -> Vec<Member> {
    let mut order: Vec<usize> = (0..members.len()).collect();
    order.sort_by_key(|&at| std::cmp::Reverse(crate::program::parts::length(checked, members[at])));
    let mut mine: Vec<_> =
        order.into_iter().skip(index as usize - 1).step_by(count as usize).collect();
    mine.sort_unstable();
    mine.into_iter().map(|at| members[at]).collect()
}

/// A digest of everything that decides how the members are dealt out and what their verdicts mean.
fn job(loaded: &Loaded, settings: &Settings) -> String {
    let mut digest = Xxh3::new();
    let version = env!("CARGO_PKG_VERSION");
    digest.update(format!("{version} {:?} {:?}", settings.select, settings.executor).as_bytes());
    for file in loaded.sources.files() {
        digest.update(&(file.text.len() as u64).to_le_bytes());
        digest.update(file.text.as_bytes());
    }
    format!("{:032x}", digest.digest128())
}

/// Whether `name` fits a pattern in which `*` is any text and `?` any character.
fn matches(pattern: &str, name: &str) -> bool {
    let (pattern, name): (Vec<_>, Vec<_>) = (pattern.chars().collect(), name.chars().collect());
    let (mut p, mut n, mut retry) = (0, 0, None);
    while n < name.len() {
        match (pattern.get(p), retry) {
            (Some('*'), _) => (p, retry) = (p + 1, Some((p + 1, n + 1))),
            (Some(&c), _) if c == '?' || c == name[n] => (p, n) = (p + 1, n + 1),
            (_, Some((after_star, next))) => {
                (p, n, retry) = (after_star, next, Some((after_star, next + 1)));
            }
            (_, None) => return false,
        }
    }
    pattern[p..].iter().all(|&c| c == '*')
}

#[cfg(test)]
mod tests {
    #[test]
    fn wildcards_match_whole_names() {
        for (pattern, name, expected) in [
            ("push", "push", true),
            ("push", "push_back", false),
            ("*back", "push_back", true),
            ("p*a*k", "push_back", true),
            ("p?sh*", "push", true),
            ("*a*a*b", "aaaa", false),
            ("?", "", false),
        ] {
            assert_eq!(super::matches(pattern, name), expected, "{pattern} {name}");
        }
    }
}
