//! From the executor's measurements to the report's.

use std::collections::BTreeMap;
use std::time::Duration;

use silver::source::Span;

use crate::program::{Finding, Loaded};
use crate::report::message::excerpt;
use crate::{BusyQuantifier, Location, Profile, Report, SlowObligation, Stats};

/// How many rows each table of a profile has.
const ROWS: usize = 10;

/// A chain of instances this long suggests a matching loop.
const LOOP_DEPTH: u64 = 20;

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}

pub(super) fn stats(stats: &symbex::Stats) -> Stats {
    Stats {
        own_milliseconds: milliseconds(stats.time.saturating_sub(stats.solver_time)),
        solver_milliseconds: milliseconds(stats.solver_time),
        queries: stats.queries,
        bytes: stats.bytes,
        paths: stats.paths,
        second_gear: stats.second_gear,
    }
}

/// The members' profiles, summed by place.
#[derive(Default)]
pub(super) struct Profiler {
    obligations: BTreeMap<(Span, String), Duration>,
    /// The number of instances, and their greatest depth.
    quantifiers: BTreeMap<Option<Span>, (u64, u64)>,
}

impl Profiler {
    pub fn add(&mut self, member: &str, profile: symbex::Profile) {
        for (span, time) in profile.obligations {
            *self.obligations.entry((span, member.to_owned())).or_default() += time;
        }
        for instances in profile.quantifiers {
            let (count, depth) = self.quantifiers.entry(instances.span).or_default();
            (*count, *depth) = (*count + instances.count, instances.generation.max(*depth));
        }
    }

    /// Adds the profile to a report, with a warning for each likely matching loop.
    pub fn finish(self, loaded: &Loaded, report: &mut Report) {
        let mut obligations = Vec::from_iter(self.obligations);
        obligations.sort_by_key(|(_, time)| std::cmp::Reverse(*time));
        let mut quantifiers = Vec::from_iter(self.quantifiers);
        quantifiers.sort_by_key(|(_, cost)| std::cmp::Reverse(*cost));
        for &(span, (_, depth)) in &quantifiers {
            if let (Some(span), LOOP_DEPTH..) = (span, depth) {
                let message = format!(
                    "likely matching loop: an instance of this quantifier came from a chain of \
                     {depth} others. Choose a trigger that its own body does not match anew"
                );
                let warning = Finding::new("matching.loop.warning", message, span);
                report.warnings.push(loaded.diagnostic(warning, None));
            }
        }
        let slow = |((span, member), time)| SlowObligation {
            member,
            milliseconds: milliseconds(time),
            location: loaded.location(span),
        };
        let busy = |(span, (instances, depth))| {
            let (text, location) = match span {
                Some(span) => (excerpt(&loaded.sources, span), loaded.location(span)),
                None => ("the built-in axioms".into(), Location::whole(&report.file)),
            };
            BusyQuantifier { text, instances, depth, location }
        };
        report.profile = Some(Profile {
            obligations: obligations.into_iter().take(ROWS).map(slow).collect(),
            quantifiers: quantifiers.into_iter().take(ROWS).map(busy).collect(),
        });
    }
}
