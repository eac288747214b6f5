//! `keelback merge`: joins the reports of shards, and never takes a missing one for a success.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use crate::cli::output::reporter::{Format, Reporter};
use crate::cli::{Error, Status};
use crate::render::Claim;
use crate::{Diagnostic, Location, Report, ShardReport, Verdict};

const EXAMPLES: &str = "\
Examples:
  keelback merge first.json second.json
  keelback merge --format sarif shards/*.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// What `verify --shard I/N --format json` printed; `-` is standard input
    #[arg(required = true, value_name = "REPORT")]
    reports: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let mut files: BTreeMap<String, Vec<Report>> = BTreeMap::new();
    for path in &args.reports {
        for report in read(path)? {
            files.entry(report.file.clone()).or_default().push(report);
        }
    }
    if files.is_empty() {
        return Err(Error::Fault("there is no report to merge: every shard is missing".into()));
    }
    let mut reporter = Reporter::new(args.format, Claim::Verified);
    let present = files.len();
    for (file, parts) in files {
        let gap = gap(&parts, present);
        reporter.report(merge(&file, parts, gap), None)?;
    }
    reporter.finish()
}

fn read(path: &Path) -> Result<Vec<Report>, Error> {
    let refuse = |why: String| Error::Usage(format!("cannot merge {}: {why}", path.display()));
    let input: Box<dyn Read> = match path.as_os_str() == "-" {
        true => Box::new(io::stdin()),
        false => Box::new(std::fs::File::open(path).map_err(|error| refuse(error.to_string()))?),
    };
    let reports =
        serde_json::Deserializer::from_reader(BufReader::new(input)).into_iter::<Report>();
    let vet = |report: serde_json::Result<Report>| match report {
        Ok(report) if report.is_verified() == report.errors.is_empty() => Ok(report),
        Ok(report) => Err(refuse(format!("its verdict on {} belies its errors", report.file))),
        Err(error) => Err(refuse(format!("it is not Keelback's JSON: {error}"))),
    };
    reports.map(vet).collect()
}

fn merge(file: &str, mut parts: Vec<Report>, gap: Option<String>) -> Report {
    let mut whole = Report::new(file, Verdict::Verified, Vec::new());
    // A shard that ran twice counts once: with its worst verdict, unless that run was cut short.
    let index = |part: &Report| part.shard.as_ref().map(|shard| shard.index);
    parts.sort_by_key(|part| {
        (index(part), part.verdict == Verdict::Inconclusive, part.is_verified())
    });
    parts.dedup_by_key(|part| index(part));
    for part in parts {
        whole.verdict = whole.verdict.max(part.verdict);
        whole.errors.extend(part.errors);
        whole.warnings.extend(part.warnings);
        whole.members.extend(part.members);
        whole.trusted.extend(part.trusted);
    }
    whole.members.sort_by_cached_key(|member| place(&member.location));
    let rank: HashMap<_, _> = whole.members.iter().map(|member| &member.name).zip(0..).collect();
    for diagnostics in [&mut whole.errors, &mut whole.warnings] {
        let mut seen = HashSet::new();
        diagnostics
            .retain(|d| d.member.is_some() || seen.insert((place(&d.location), d.message.clone())));
        diagnostics.sort_by_key(|d| d.member.as_ref().and_then(|name| rank.get(name)));
    }
    whole.trusted.sort_by_cached_key(|item| (place(&item.location), item.kind));
    whole.trusted.dedup();
    if let Some(message) = gap {
        whole.verdict = Verdict::Inconclusive;
        whole.errors.push(Diagnostic::about_file(file, "shard.error", message));
    }
    whole
}

fn place(location: &Location) -> (String, u32, u32) {
    (location.file.clone(), location.line, location.column)
}

/// Why these reports, on one of so many `files`, do not make up one whole run, if they do not.
fn gap(parts: &[Report], files: usize) -> Option<String> {
    if parts.iter().any(|part| part.shard.is_none() && part.verdict < Verdict::Rejected) {
        return Some("a report was not made with --shard".into());
    }
    // A shard that stopped before it knew the members has no label, and its verdict says so.
    let shards: Vec<&ShardReport> = parts.iter().filter_map(|part| part.shard.as_ref()).collect();
    let first = shards.first()?;
    if shards.iter().any(|shard| (shard.count, &shard.job) != (first.count, &first.job)) {
        return Some("the shards differ in their number, sources, options or version".into());
    }
    if let Some(shard) = shards.iter().find(|shard| shard.files > files) {
        return Some(format!("there are reports on only {files} of {} files", shard.files));
    }
    let present: HashSet<u32> = shards.iter().map(|shard| shard.index).collect();
    let missing = (1..=first.count).filter(|index| !present.contains(index));
    let mut missing: Vec<String> = missing.take(11).map(|index| index.to_string()).collect();
    if let Some(eleventh) = missing.get_mut(10) {
        *eleventh = "…".into();
    }
    let (list, count) = (missing.join(", "), first.count);
    (!missing.is_empty()).then(|| format!("there is no report of shard {list} of {count}"))
}
