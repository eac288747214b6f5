//! Gathering the members' results, which come in any order, into a report in source order.

use std::collections::HashMap;
use std::time::Instant;

use silver::ir::Member;

use super::costs::Profiler;
use super::{Fault, MemberResult, Plan};
use crate::program::{Finding, Loaded};
use crate::report::{Diagnostic, MemberKind, MemberReport};
use crate::verifier::Settings;
use crate::{Progress, Report, Verdict};

pub(super) struct Collector<'a> {
    loaded: &'a Loaded,
    plan: Plan,
    slots: Vec<Slot>,
    index: HashMap<Member, usize>,
    unfinished: usize,
    /// Why the cache could not be read or written.
    pub no_cache: Option<String>,
    profiler: Option<Profiler>,
}

struct Slot {
    /// `Inconclusive` until a result comes.
    report: MemberReport,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    running_since: Option<Instant>,
}

impl<'a> Collector<'a> {
    pub fn new(loaded: &'a Loaded, plan: Plan, settings: &Settings) -> Self {
        let slot = |&member: &Member| {
            let header = loaded.checked.as_ref()?.header(member);
            let report = MemberReport {
                name: header.name.clone(),
                kind: match member {
                    Member::Method(_) => MemberKind::Method,
                    Member::Function(_) => MemberKind::Function,
                    Member::Predicate(_) => MemberKind::Predicate,
                },
                verdict: Verdict::Inconclusive,
                milliseconds: 0,
                location: loaded.location(header.span),
                cached: false,
                stats: None,
            };
            Some(Slot { report, errors: Vec::new(), warnings: Vec::new(), running_since: None })
        };
        Collector {
            loaded,
            slots: plan.members.iter().filter_map(slot).collect(),
            index: plan.members.iter().copied().zip(0..).collect(),
            unfinished: plan.members.len(),
            profiler: settings.executor.profile.then(Profiler::default),
            no_cache: None,
            plan,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.unfinished == 0
    }

    pub fn start(&mut self, member: Member) -> Progress<'_> {
        let slot = &mut self.slots[self.index[&member]];
        slot.running_since = Some(Instant::now());
        Progress::Started { name: &slot.report.name }
    }

    pub fn finish(&mut self, member: Member, done: MemberResult) -> Progress<'_> {
        let slot = &mut self.slots[self.index[&member]];
        let report = &mut slot.report;
        let convert = |findings: Vec<Finding>| -> Vec<Diagnostic> {
            let name = Some(report.name.as_str());
            findings.into_iter().map(|finding| self.loaded.diagnostic(finding, name)).collect()
        };
        (slot.errors, slot.warnings) = (convert(done.errors), convert(done.warnings));
        report.verdict = match done.fault {
            Some(fault) => {
                slot.errors.push(about(report, fault));
                Verdict::Inconclusive
            }
            None if slot.errors.is_empty() => Verdict::Verified,
            None => Verdict::Failed,
        };
        report.milliseconds = done.time.as_millis() as u64;
        (report.stats, report.cached) = (done.stats, done.cached);
        if let Some(profiler) = &mut self.profiler {
            profiler.add(&report.name, done.profile);
        }
        slot.running_since = None;
        self.unfinished -= 1;
        Progress::Finished { member: report, errors: &slot.errors }
    }

    /// The report, with `fault` as the reason why some members have no result.
    pub fn report(mut self, fault: Option<Fault>) -> Report {
        let mut report = self.loaded.report.clone();
        if !self.plan.errors.is_empty() {
            (report.verdict, report.errors) = (Verdict::Rejected, self.plan.errors);
        }
        if let Some(fault) = fault {
            report.verdict = Verdict::Inconclusive;
            let mut blamed = false;
            for slot in &mut self.slots {
                if let Some(since) = slot.running_since {
                    slot.report.milliseconds = since.elapsed().as_millis() as u64;
                    // A time-out is reported at each member that was running. Any other fault is
                    // reported once, for the file.
                    if fault.id == "timeout.error" {
                        slot.errors.push(about(&slot.report, fault.clone()));
                        blamed = true;
                    }
                }
            }
            if !blamed {
                report.errors.push(Diagnostic::about_file(&report.file, fault.id, fault.message));
            }
        }
        if let Some(why) = self.no_cache {
            let message = format!("cannot use the cache: {why}");
            report.warnings.push(Diagnostic::about_file(&report.file, "cache.warning", message));
        }
        let last = std::mem::take(&mut report.errors);
        for slot in self.slots {
            report.verdict = report.verdict.max(slot.report.verdict);
            report.members.push(slot.report);
            report.errors.extend(slot.errors);
            report.warnings.extend(slot.warnings);
        }
        report.errors.extend(last);
        if let Some(profiler) = self.profiler {
            profiler.finish(self.loaded, &mut report);
        }
        (report.trusted, report.shard) = (self.plan.trusted, self.plan.shard);
        report
    }
}

fn about(member: &MemberReport, Fault { id, message }: Fault) -> Diagnostic {
    let message = format!("`{}` has no verdict: {message}", member.name);
    Diagnostic {
        member: Some(member.name.clone()),
        location: member.location.clone(),
        ..Diagnostic::about_file("", id, message)
    }
}
