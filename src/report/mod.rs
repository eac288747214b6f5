//! What a run found. These types are also the JSON format: fields may be added, never changed.
//!
//! `docs/report.schema.json` is written by hand and not derived from these types. It is a promise
//! to other programs, so it must not follow a change made here, and it leaves room for new kinds.
//! A test validates reports against it.
//!
//! `message` words the errors, and `trust` lists what the proofs assume.

pub(crate) mod message;
pub(crate) mod trust;

use serde::{Deserialize, Serialize};
use silver::source::Span;

/// The result for one file. `errors` is empty exactly when the verdict is [`Verdict::Verified`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The program's name, which for a file is its path as given.
    pub file: String,
    /// The verdict on the whole.
    pub verdict: Verdict,
    /// What deserves a look but does not change the verdict.
    pub warnings: Vec<Diagnostic>,
    /// What went wrong, member by member.
    pub errors: Vec<Diagnostic>,
    /// The methods, functions and predicates that this run was to verify, in source order.
    pub members: Vec<MemberReport>,
    /// What the proofs take on trust.
    #[serde(default)]
    pub trusted: Vec<Trusted>,
    /// Which part of the program this report covers, if the work was split.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<ShardReport>,
    /// Where the solver's time went, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
}

impl Report {
    pub(crate) fn new(file: &str, verdict: Verdict, errors: Vec<Diagnostic>) -> Report {
        Report {
            file: file.to_owned(),
            verdict,
            warnings: Vec::new(),
            errors,
            members: Vec::new(),
            trusted: Vec::new(),
            shard: None,
            profile: None,
        }
    }

    /// Whether every obligation was proved.
    pub fn is_verified(&self) -> bool {
        self.verdict == Verdict::Verified
    }
}

/// How a file or a member fared. The verdict on several things is the greatest of theirs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Every obligation was proved.
    Verified,
    /// Some obligation was not proved.
    Failed,
    /// The program is unreadable, or has a syntax, type or consistency error.
    Rejected,
    /// The run was cut short, so nothing follows.
    Inconclusive,
}

impl Verdict {
    /// The command line's exit status: 0, 1, 2 or 3.
    pub fn exit_code(self) -> u8 {
        self as u8
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Verdict::Verified => "verified",
            Verdict::Failed => "failed",
            Verdict::Rejected => "rejected",
            Verdict::Inconclusive => "inconclusive",
        })
    }
}

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Its kind, such as `assert.failed:assertion.false` or `parser.error`.
    pub id: String,
    /// What happened, for people. The wording may change.
    pub message: String,
    /// The member that it is about.
    pub member: Option<String>,
    /// Where it is.
    #[serde(flatten)]
    pub location: Location,
    /// Whether the solver used up its resource limit, so that the obligation may well hold.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub gave_up: bool,
    /// Other places that explain it, such as the clause that does not hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub related: Vec<Related>,
    /// Further explanation, for people.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

impl Diagnostic {
    /// The part of a failing statement or clause that is to blame. It is the first related place.
    pub(crate) fn culprit(&self) -> Option<&Location> {
        let first = &self.related.first().filter(|_| self.id.contains(':'))?.location;
        self.location.span?.contains(first.span?).then_some(first)
    }

    /// An error about a file as a whole.
    pub(crate) fn about_file(file: &str, id: &str, message: String) -> Diagnostic {
        Diagnostic {
            id: id.to_owned(),
            message,
            member: None,
            location: Location::whole(file),
            gave_up: false,
            related: Vec::new(),
            notes: Vec::new(),
        }
    }
}

/// A place that explains a [`Diagnostic`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Related {
    /// What it has to do with the diagnostic.
    pub message: String,
    /// Where it is.
    #[serde(flatten)]
    pub location: Location,
}

/// A stretch of source text. Lines and columns count from 1, columns count characters, and the end
/// is exclusive. What concerns a whole file has the empty stretch at line 1, column 1.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// The file, which may be an imported one.
    pub file: String,
    /// The line of the start.
    pub line: u32,
    /// The column of the start.
    pub column: u32,
    /// The line of the end.
    pub end_line: u32,
    /// The column of the end.
    pub end_column: u32,
    /// The innermost origin around it: an `@origin("…")`, or one given to the builder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// The same stretch in the program's sources; none for a whole file, or if read from JSON.
    #[serde(skip)]
    pub(crate) span: Option<Span>,
}

impl Location {
    pub(crate) fn whole(file: &str) -> Location {
        let file = file.to_owned();
        Location { file, line: 1, column: 1, end_line: 1, end_column: 1, origin: None, span: None }
    }

    /// Whether it stands for the whole file.
    pub(crate) fn is_whole_file(&self) -> bool {
        self.span.is_none() && (self.end_line, self.end_column) == (1, 1)
    }
}

/// The result for one method, function or predicate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MemberReport {
    /// Its name.
    pub name: String,
    /// What it is.
    pub kind: MemberKind,
    /// Its verdict, which relies on the contracts of the members that it uses.
    pub verdict: Verdict,
    /// How long it took in this run.
    pub milliseconds: u64,
    /// Where it is declared.
    #[serde(flatten)]
    pub location: Location,
    /// Whether the verdict comes from the cache.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cached: bool,
    /// What it cost, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stats: Option<Stats>,
}

/// The kinds of member that get a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MemberKind {
    /// A method.
    Method,
    /// A function.
    Function,
    /// A predicate.
    Predicate,
}

/// What verifying one member cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Time in Keelback's own code.
    pub own_milliseconds: f64,
    /// Time spent waiting for the solver, including for it to start.
    pub solver_milliseconds: f64,
    /// Questions put to the solver.
    pub queries: u64,
    /// Bytes sent to it.
    pub bytes: u64,
    /// Paths that were executed.
    pub paths: u64,
    /// Whether the cheap heap operations fell short, so that it was redone with the complete ones.
    pub second_gear: bool,
}

/// Something that the proofs assume and nobody has proved.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trusted {
    /// What it is.
    pub kind: TrustKind,
    /// The member that it is or stands in, or the axiom's name (its domain's, if it has none).
    pub name: String,
    /// Where it is.
    #[serde(flatten)]
    pub location: Location,
}

/// The kinds of [`Trusted`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TrustKind {
    /// An `assume` statement.
    Assume,
    /// An `inhale` statement, or the first half of an `[inhaled, exhaled]` assertion.
    Inhale,
    /// A member without a body.
    Abstract,
    /// An axiom.
    Axiom,
    /// A recursive function with no proof that it terminates, or an axiom that adds to a built-in
    /// order.
    Termination,
}

/// Which share of the members a report covers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShardReport {
    /// Which share, counted from 1.
    pub index: u32,
    /// Of how many.
    pub count: u32,
    /// How many files the run was given.
    pub files: usize,
    /// A digest of the sources, the options and Keelback's version: equal among shards of one job.
    pub job: String,
}

/// Where the solver's time went.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// The slowest obligations, slowest first.
    pub obligations: Vec<SlowObligation>,
    /// The most instantiated quantifiers, most first.
    pub quantifiers: Vec<BusyQuantifier>,
}

/// The solver's time on the obligations at one place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SlowObligation {
    /// The member that they belong to.
    pub member: String,
    /// The time.
    pub milliseconds: f64,
    /// The place.
    #[serde(flatten)]
    pub location: Location,
}

/// How often the solver used one quantifier.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BusyQuantifier {
    /// The start of its text.
    pub text: String,
    /// How many instances were made.
    pub instances: u64,
    /// The longest chain of instances, each matching a term of the one before, that led to one.
    pub depth: u64,
    /// Where it stands; the whole file for the built-in axioms, which are counted together.
    #[serde(flatten)]
    pub location: Location,
}
