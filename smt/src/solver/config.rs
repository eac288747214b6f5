//! Which solver to run, and the options that it always gets.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rsmt2::SmtConf;

use super::Cancel;

/// Z3's standing options, sent at the start and after every reset.
const Z3_OPTIONS: &[(&str, &str)] = &[
    ("global-declarations", "true"),
    ("auto_config", "false"),
    ("smt.mbqi", "false"),
    ("smt.case_split", "3"),
    ("smt.delay_units", "true"),
    // Z3 reads the eager threshold once, at the first declaration. The lazy one can change later.
    ("smt.qi.eager_threshold", "20"),
    ("smt.qi.lazy_threshold", "100"),
    ("smt.qi.max_multi_patterns", "1000"),
    ("smt.qi.max_instances", "4294967295"),
    ("smt.arith.solver", "2"),
    // Later rounds of nonlinear search work on huge numbers, which the resource limit misses.
    ("smt.arith.nl.rounds", "32"),
    ("rlimit", "0"),
];

/// Makes Z3 tell, among its replies, how much it used each quantifier that it pops.
const Z3_PROFILING: &[(&str, &str)] = &[
    ("smt.qi.profile", "true"),
    ("warning", "false"),
    ("diagnostic-output-channel", "\"stdout\""),
];

/// cvc5's standing options.
const CVC5_OPTIONS: &[(&str, &str)] =
    &[("global-declarations", "true"), ("incremental", "true"), ("produce-models", "true")];

/// A family of solvers, with its own command line and options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Z3.
    Z3,
    /// cvc5.
    Cvc5,
}

impl Dialect {
    fn options(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Dialect::Z3 => Z3_OPTIONS,
            Dialect::Cvc5 => CVC5_OPTIONS,
        }
    }

    pub(super) fn has_standing_option(self, name: &str) -> bool {
        self.options().iter().any(|option| option.0 == name)
    }

    /// The command that limits each later query.
    pub(super) fn limit(self, rlimit: u64) -> String {
        match self {
            Dialect::Z3 => format!("(set-option :rlimit {})\n", rlimit.min(u32::MAX.into())),
            Dialect::Cvc5 => format!("(set-option :reproducible-resource-limit {rlimit})\n"),
        }
    }
}

/// Finds the solver's executable, or says why there is none. Called whenever a process starts.
pub type Locate = Arc<dyn Fn() -> Result<PathBuf, String> + Send + Sync>;

/// How to run a solver.
#[derive(Clone)]
pub struct Config {
    /// Which solver it is.
    pub dialect: Dialect,
    /// Where it is.
    pub locate: Locate,
    /// How many megabytes it may use.
    pub memory: Option<u64>,
    /// How long it may take over its first reply, which follows no query.
    pub greeting_patience: Duration,
    /// How long it may stay silent after that. Resource limits end an ordinary query much sooner.
    pub patience: Duration,
    /// Whether it counts the instances of quantifiers, which only Z3 can.
    pub profile: bool,
    /// What stops it.
    pub cancel: Cancel,
}

impl Config {
    /// A solver that is looked for only when it is needed.
    pub fn new(dialect: Dialect, locate: Locate) -> Self {
        Config {
            dialect,
            locate,
            memory: None,
            greeting_patience: Duration::from_secs(20),
            patience: Duration::from_secs(300),
            profile: false,
            cancel: Cancel::default(),
        }
    }

    /// The arguments that make the solver at `path` read SMT-LIB from its standard input.
    pub(super) fn arguments(&self, path: &Path) -> Vec<String> {
        let mut conf = match self.dialect {
            Dialect::Z3 => SmtConf::z3(path.to_string_lossy()),
            // cvc5 takes the arguments of its predecessor.
            Dialect::Cvc5 => SmtConf::cvc4(path.to_string_lossy()),
        };
        if let (Dialect::Z3, Some(megabytes)) = (self.dialect, self.memory) {
            conf.option(format!("-memory:{megabytes}"));
        }
        conf.get_options().to_vec()
    }

    /// The commands that every session starts with.
    pub(super) fn preamble(&self) -> String {
        let (more, last) = match self.dialect {
            // Z3 does most of its start at the first declaration, so this gets that over with while
            // we parse. A `push` would too, but would fix the options for good.
            Dialect::Z3 => {
                (if self.profile { Z3_PROFILING } else { &[] }, "(declare-sort |keelback ready| 0)")
            }
            Dialect::Cvc5 => (&[][..], "(set-logic ALL)"),
        };
        let set = |(name, value): &(&str, &str)| format!("(set-option :{name} {value})\n");
        let options: String = self.dialect.options().iter().chain(more).map(set).collect();
        format!("{options}{last}\n")
    }

    /// The Z3 at this path.
    pub fn z3(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Config::new(Dialect::Z3, Arc::new(move || Ok(path.clone())))
    }
}
