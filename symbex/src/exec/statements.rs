//! `exec`: statements that do not branch.

use std::rc::Rc;

use prelude::{Kind, Operation};
use silver::ir::{
    Assertion, AssertionKind, Expr, FieldId, Member, MethodId, Quasihavoc, Reason, Stmt, StmtKind,
    VarId, What, When,
};
use silver::source::Span;
use smt::{Args, Term};

use super::Executor;
use crate::client::UseKind;
use crate::heap::{Family, Heap, Need, Region, Removal, Request};
use crate::prover::{Checks, Result, Scopes};
use crate::rules::{Env, Olds, Quantification, State, Store, Traversal};

impl<'p> Executor<'_, 'p> {
    /// Runs one statement of a block.
    pub(crate) fn exec(&mut self, state: &mut State, stmt: &'p Stmt) -> Result {
        let mut heap = state.heap.clone();
        if !self.rules.heap_context.packages().is_empty() {
            heap.at_start = Some(Rc::new(heap.clone()));
        }
        let env = |what| state.env(what, stmt.span);
        let mut assigned: Vec<(VarId, Term)> = Vec::new();
        match &stmt.kind {
            StmtKind::Declare(var) => {
                // A variable that is missing from the store, and that no path has read, is
                // arbitrary already.
                if state.store.contains_key(var)
                    || self.rules.attempt.initial.contains_key(var)
                    || !self.rules.proof.bound().is_empty()
                {
                    assigned.push((*var, self.rules.fresh_value(*var)));
                }
            }
            StmtKind::Assign(var, value) => {
                assigned.push((*var, self.rules.eval_to_keep(env(What::AssignmentFailed), value)?))
            }
            StmtKind::Write(receiver, field, value) => {
                let env = env(What::AssignmentFailed);
                let (args, value) =
                    (&[self.rules.eval(env, receiver)?], self.rules.eval_to_keep(env, value)?);
                let (family, need) = (Family::Field(*field), Need::Exactly(Term::WRITE));
                let request = Request { family, args, need, span: stmt.span };
                if self.rules.is_granted() {
                    self.rules.grant_access(env, request, UseKind::Write(value))?;
                } else if !self.rules.ignores_access(env, request)? {
                    self.rules.heaps().write(env.mode(), &mut heap, request, value)?;
                    self.rules.report_obligations(env)?;
                }
            }
            StmtKind::Call(targets, method, args) => {
                let results = self.call(env(What::CallFailed), &mut heap, *method, args)?;
                assigned.extend(targets.iter().copied().zip(results));
            }
            StmtKind::New(var, fields) => assigned
                .push((*var, self.allocate(env(What::AssignmentFailed), &mut heap, *var, fields))),
            StmtKind::Inhale(it) => {
                self.rules.inhale(state.env(What::InhaleFailed, it.span), &mut heap, it)?
            }
            StmtKind::Exhale(it) => {
                let env = state.env(What::ExhaleFailed, it.span);
                self.rules.exhale(env, &mut heap, it, Removal::Lasting)?;
            }
            StmtKind::Assert(it) => {
                self.assert(state.env(What::AssertFailed, it.span), &mut heap, it)?
            }
            StmtKind::Assume(it) => {
                let (env, assumed) = (env(What::InhaleFailed), Traversal::exhale(Removal::Assumed));
                self.rules.traverse_clauses(env, &mut heap.clone(), conjuncts(it), assumed)?;
            }
            StmtKind::Refute(it) => self.refute(state.env(What::AssertFailed, it.span), it)?,
            StmtKind::Fold(access) => self.rules.fold(env(What::FoldFailed), &mut heap, access)?,
            StmtKind::Unfold(access) => {
                self.rules.unfold(env(What::UnfoldFailed), &mut heap, access, Removal::Lasting)?;
            }
            StmtKind::Package(wand, script) => {
                self.package(env(What::PackageFailed), &mut heap, wand, script)?
            }
            StmtKind::Apply(wand) => {
                self.rules.apply_wand(env(What::ApplyFailed), &mut heap, wand, Removal::Lasting)?
            }
            StmtKind::Quasihavoc(havoc) => self.quasihavoc(state, &mut heap, havoc, stmt.span)?,
            StmtKind::Decreasing(check) => {
                self.rules.check_termination(env(What::TerminationFailed), check)?
            }
            StmtKind::Know(fact) => self.rules.assume_known(env(What::InhaleFailed), fact)?,
            StmtKind::Label(label, _) => {
                if self.rules.attempt.labels.contains(label) {
                    state.olds = state.olds.with(When::Label(*label), &heap);
                }
            }
            StmtKind::If(..) | StmtKind::While(..) | StmtKind::Goto(_) => {
                unreachable!("these are edges of the graph")
            }
        }
        use StmtKind::{Assert, Assign, Declare, Fold, Label, Unfold};
        let keeps_values = matches!(
            stmt.kind,
            Assert(_) | Assign(..) | Declare(_) | Fold(_) | Label(..) | Unfold(_)
        );
        let epoch = heap.epoch.filter(|_| keeps_values).or_else(|| self.rules.heaps().next_epoch());
        state.heap = Heap { at_start: None, epoch, ..heap };
        state.store.extend(assigned);
        Ok(())
    }

    /// Checks an assertion. In a proof script, that moves its permissions into the footprint.
    pub(crate) fn assert(&mut self, env: Env, heap: &mut Heap, assertion: &'p Assertion) -> Result {
        if heap.at_start.is_none() {
            return self.rules.exhale(env, &mut heap.clone(), assertion, Removal::Passing);
        }
        self.rules.exhale(env, heap, assertion, Removal::Lasting)?;
        *heap = heap.before_exhale(env.heap).clone();
        Ok(())
    }

    /// Notes whether an assertion may fail here. The path learns nothing from it.
    fn refute(&mut self, env: Env, assertion: &'p Assertion) -> Result {
        let earlier = self.rules.proof.failures().len();
        self.aside(Term::TRUE, |this| this.assert(env, &mut env.heap.clone(), assertion))?;
        let own = self
            .rules
            .proof
            .failures()
            .extract_if(earlier.., |failure| failure.what == What::AssertFailed);
        if own.count() > 0 {
            self.rules.attempt.unrefuted.retain(|&it| !std::ptr::eq(it, assertion));
        }
        Ok(())
    }

    /// Exchanges a method's precondition for its postcondition, and gives its results.
    fn call(&mut self, env: Env, heap: &mut Heap, id: MethodId, args: &'p [Expr]) -> Result<Args> {
        let method = &self.rules.program[id];
        let args =
            args.iter().map(|arg| self.rules.eval_to_keep(env, arg)).collect::<Result<Args>>()?;
        let mut store: Store = method.params.iter().copied().zip(args).collect();
        let olds = Olds::default().with(When::Entry, env.heap);
        let contextual = self.rules.theory.is_contextual(Member::Method(id));
        let env = Env { olds: &olds, ..env }.relaxed(if contextual {
            Checks::All
        } else {
            Checks::Claims
        });
        let before = Env { store: &store, ..env }.at(What::CallPrecondition, env.site.span);
        let mut traversal = Traversal::exhale(Removal::Lasting);
        method
            .requires
            .iter()
            .try_for_each(|it| self.rules.traverse(before, heap, it, &mut traversal))?;
        let olds = olds.with(When::Entry, heap.before_exhale(env.heap));
        heap.epoch = None;
        let results: Args = method.results.iter().map(|&var| self.rules.fresh_value(var)).collect();
        store.extend(method.results.iter().copied().zip(results.iter().copied()));
        let after = Env { store: &store, olds: &olds, ..env };
        if self.rules.is_granted() {
            self.rules.grant_call(after, Member::Method(id), env.site.span)?;
        }
        let (ill_formed, earlier) =
            (self.rules.attempt.suspect.contracts.contains(&id), self.rules.proof.failures().len());
        let after = if ill_formed { Env { checks: Checks::All, ..after } } else { after };
        self.rules.attempt.trusted.contracts.insert(id);
        method.ensures.iter().try_for_each(|it| self.rules.inhale(after, heap, it))?;
        if ill_formed && self.rules.proof.failures().len() > earlier {
            // What an ill-formed postcondition promises is anyone's guess, so the path ends.
            self.rules.proof.failures().truncate(earlier + 1);
            self.prover().assume(Term::FALSE);
        }
        Ok(results)
    }

    /// A reference that differs from all that the state names, with full permission to `fields`.
    fn allocate(&mut self, env: Env, heap: &mut Heap, var: VarId, fields: &[FieldId]) -> Term {
        let mut named: Vec<Term> = env.store.values().copied().collect();
        let unassigned =
            self.rules.attempt.initial.iter().filter(|it| !env.store.contains_key(it.0));
        named.extend(unassigned.map(|it| it.1));
        let chunks = heap.families.values().flat_map(|chunks| chunks.iter());
        for chunk in chunks.filter(|it| !it.extent.quantified) {
            named.extend(chunk.extent.args.iter().chain([&chunk.value]));
        }
        named.push(self.rules.theory.null());
        named.sort_unstable();
        named.dedup();
        let new = self.rules.fresh_value(var);
        let (terms, reference) = (&mut *self.rules.terms, self.rules.theory.reference());
        let collections = &mut self.rules.theory.collections;
        let containers =
            [Kind::Set, Kind::Seq].map(|kind| collections.sort(terms, kind, &[reference]));
        let mut clashes = Args::new();
        for other in named {
            if terms.sort(other) == reference {
                clashes.push(terms.eq(new, other));
            } else if containers.contains(&terms.sort(other)) {
                clashes.push(collections.apply(terms, Operation::In, &[new, other]));
            }
        }
        let apart: Args = clashes.into_iter().map(|clash| terms.not(clash)).collect();
        let apart = terms.and(&apart);
        self.prover().assume(apart);
        for &field in fields {
            let region = Region::point(Family::Field(field), &[new], Term::WRITE);
            self.rules.heaps().add(env.mode(), heap, &region, None);
        }
        new
    }

    fn quasihavoc(
        &mut self,
        state: &State,
        heap: &mut Heap,
        havoc: &'p Quasihavoc,
        span: Span,
    ) -> Result {
        let Quasihavoc { vars, condition, resource } = havoc;
        let what = if vars.is_empty() { What::QuasihavocFailed } else { What::QuasihavocallFailed };
        let env = state.env(what, span);
        let all = Quantification { vars, triggers: &[], condition, resource, amount: None, span };
        let locations = self.rules.locations(env, all)?;
        let (amount, injectivity) =
            (locations.amount.exact, Some(Reason::QuasihavocallNotInjective));
        let region = self.rules.heaps().region(env.mode(), &locations, amount, injectivity)?;
        self.rules.report_obligations(env)?;
        self.rules.heaps().havoc(heap, region.family, &region.extent);
        Ok(())
    }
}

fn conjuncts(assertion: &Assertion) -> &[Assertion] {
    match &assertion.kind {
        AssertionKind::Star(parts) => parts,
        _ => std::slice::from_ref(assertion),
    }
}
