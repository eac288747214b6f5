//! What the inferences share while they work on a program, and the order in which they run.

use silver::ir::Member;
use silver::source::Span;
use smt::solver::{Solver, SolverError};
use symbex::Failure;

use crate::draft::Draft;

/// Which kinds of annotation to infer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Kinds {
    /// `fold`, `unfold` and `unfolding`.
    pub folds: bool,
    /// Permission contracts, and the invariants that carry them through loops.
    pub specs: bool,
    /// Loop invariants.
    pub invariants: bool,
}

impl Kinds {
    /// All that cannot change a contract.
    pub const DEFAULT: Kinds = Kinds { folds: true, invariants: true, specs: false };
}

/// Something that an inference has to tell the user, at places in the user's file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remark {
    /// The member that it is about.
    pub member: String,
    /// Where it is.
    pub span: Span,
    /// What defeated the search, or which budget ran out.
    pub message: String,
    /// Other places, such as the steps of a trace.
    pub related: Vec<(Span, String)>,
}

/// The tools of one run of inference.
pub struct Annotator<'a> {
    /// The solver. [`Self::verify`] resets it; so must whoever else uses it.
    pub solver: &'a mut Solver,
    /// The executor's options.
    pub options: &'a symbex::Options,
    /// What the user has asked for.
    pub kinds: Kinds,
    /// How often the predicates of the Boolean heaps may be refined for one method.
    pub refinements: usize,
    /// What the user will be told.
    pub remarks: Vec<Remark>,
}

impl<'a> Annotator<'a> {
    /// An annotator that has done nothing yet.
    pub fn new(solver: &'a mut Solver, options: &'a symbex::Options, kinds: Kinds) -> Self {
        Annotator { solver, options, kinds, refinements: 5, remarks: Vec::new() }
    }

    /// Adds the annotations that are asked for. After an error, `draft` is the best one so far.
    pub fn infer(&mut self, draft: &mut Draft) -> Result<(), SolverError> {
        // Contracts come first, then invariants: each decides what the next has to establish.
        if self.kinds.specs {
            self.infer_specs(draft)?;
        }
        let failing = self.failing(draft)?;
        self.annotate(draft, failing)
    }

    /// Gives these members the folds and invariants that are asked for.
    fn annotate(&mut self, draft: &mut Draft, mut names: Vec<String>) -> Result<(), SolverError> {
        let earlier = self.remarks.len();
        if self.kinds.folds {
            self.frame_contracts(draft, &names)?;
        }
        if self.kinds.invariants {
            // This also folds the methods that it deals with.
            for name in std::mem::take(&mut names) {
                if !self.add_invariants(draft, &name)? {
                    names.push(name);
                }
            }
        }
        if self.kinds.folds {
            self.fold_bodies(draft, &names)?;
        }
        // What defeated one attempt is of no interest once another has succeeded.
        let is_moot = |remark: &mut Remark| draft.verdict(&remark.member) == Some(true);
        self.remarks.extract_if(earlier.., is_moot).for_each(drop);
        Ok(())
    }

    /// Gives the member the folds and invariants that are asked for, and says what then fails in it.
    pub fn complete(&mut self, draft: &mut Draft, name: &str) -> Result<Vec<Failure>, SolverError> {
        if draft.verdict(name) != Some(true) {
            self.annotate(draft, vec![name.to_owned()])?;
        }
        self.verify(draft, name)
    }

    /// The failures of the member with this name, from the ordinary executor.
    pub fn verify(&mut self, draft: &Draft, name: &str) -> Result<Vec<Failure>, SolverError> {
        let Some(member) = draft.member(name).filter(|_| draft.verdict(name) != Some(true)) else {
            return Ok(Vec::new());
        };
        let mut verifier = symbex::Verifier::new(draft.program(), self.solver, self.options);
        let failures = verifier.verify(member)?.failures;
        draft.set_verdict(name, failures.is_empty());
        Ok(failures)
    }

    /// The names of the members of the user's own file that do not verify, in source order.
    pub fn failing(&mut self, draft: &Draft) -> Result<Vec<String>, SolverError> {
        let header = |&member: &Member| draft.program().header(member);
        let own = draft.program().members.iter().map(header);
        let mut names = Vec::new();
        for name in own.filter(|it| draft.is_editable(it.span)).map(|it| &it.name) {
            if draft.verdict(name) == Some(false) || !self.verify(draft, name)?.is_empty() {
                names.push(name.clone());
            }
        }
        Ok(names)
    }

    /// Tells the user something. Its places are those of `draft`.
    pub fn remark(&mut self, draft: &Draft, mut remark: Remark) {
        remark.span = draft.input_span(remark.span);
        remark.related.iter_mut().for_each(|(span, _)| *span = draft.input_span(*span));
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }
}
