//! Statements that do not branch.

use std::rc::Rc;

use prelude::{Kind, Operation};
use silver::ir::{
    Assertion, AssertionKind, Expr, FieldId, Member, MethodId, Quasihavoc, Reason, Stmt, StmtKind,
    VarId, What, When,
};
use silver::source::Span;
use smt::{Args, Term};

use crate::assertions::Transfer;
use crate::client::UseKind;
use crate::heap::{Family, Heap, Need, Quantification, Region, Removal, Request};
use crate::state::{Env, Olds, Rigour, State, Store};
use crate::verifier::{Executor, Walk};

impl<'p> Executor<'_, 'p> {
    /// Runs one statement of a block.
    pub(crate) fn exec(&mut self, state: &mut State, stmt: &'p Stmt) -> Walk {
        let mut heap = state.heap.clone();
        if !self.around.packages.is_empty() {
            heap.seen = Some(Rc::new(heap.clone()));
        }
        let env = |what| state.env(what, stmt.span);
        let mut assigned: Vec<(VarId, Term)> = Vec::new();
        match &stmt.kind {
            StmtKind::Declare(var) => {
                // A variable that is missing from the store, and that no path has read, is
                // arbitrary already.
                if state.store.contains_key(var)
                    || self.attempt.initial.contains_key(var)
                    || !self.around.bound.is_empty()
                {
                    assigned.push((*var, self.fresh_value(*var)));
                }
            }
            StmtKind::Assign(var, value) => {
                assigned.push((*var, self.eval_to_keep(env(What::AssignmentFailed), value)?))
            }
            StmtKind::Write(receiver, field, value) => {
                let env = env(What::AssignmentFailed);
                let (args, value) = (&[self.eval(env, receiver)?], self.eval_to_keep(env, value)?);
                let (family, need) = (Family::Field(*field), Need::Exactly(Term::WRITE));
                let request = Request { family, args, need, span: stmt.span };
                if self.is_granted() {
                    self.grant_access(env, request, UseKind::Write(value))?;
                } else if !self.ignores_access(env, request)? {
                    self.write(env, &mut heap, request, value)?;
                }
            }
            StmtKind::Call(targets, method, args) => {
                let results = self.call(env(What::CallFailed), &mut heap, *method, args)?;
                assigned.extend(targets.iter().copied().zip(results));
            }
            StmtKind::New(var, fields) => assigned
                .push((*var, self.allocate(env(What::AssignmentFailed), &mut heap, *var, fields))),
            StmtKind::Inhale(it) => self.transfer(
                state.env(What::InhaleFailed, it.span),
                &mut heap,
                it,
                &mut Transfer::inward(),
            )?,
            StmtKind::Exhale(it) => {
                self.transfer(
                    state.env(What::ExhaleFailed, it.span),
                    &mut heap,
                    it,
                    &mut Transfer::outward(Removal::Lasting),
                )?;
            }
            StmtKind::Assert(it) => {
                self.assert(state.env(What::AssertFailed, it.span), &mut heap, it)?
            }
            StmtKind::Assume(it) => {
                let (clauses, transfer) = (conjuncts(it), Transfer::outward(Removal::Assumed));
                self.transfer_clauses(
                    env(What::InhaleFailed),
                    &mut heap.clone(),
                    clauses,
                    transfer,
                    What::InhaleFailed,
                )?;
            }
            StmtKind::Refute(it) => self.refute(state.env(What::AssertFailed, it.span), it)?,
            StmtKind::Fold(access) => self.fold(env(What::FoldFailed), &mut heap, access)?,
            StmtKind::Unfold(access) => {
                self.unfold(env(What::UnfoldFailed), &mut heap, access, Removal::Lasting)?;
            }
            StmtKind::Package(wand, script) => {
                self.package(env(What::PackageFailed), &mut heap, wand, script)?
            }
            StmtKind::Apply(wand) => {
                self.apply_wand(env(What::ApplyFailed), &mut heap, wand, Removal::Lasting)?
            }
            StmtKind::Quasihavoc(havoc) => self.quasihavoc(state, &mut heap, havoc, stmt.span)?,
            StmtKind::Decreasing(check) => {
                self.check_termination(env(What::TerminationFailed), check)?
            }
            StmtKind::Know(fact) => self.take_for_granted(env(What::InhaleFailed), fact)?,
            StmtKind::Label(label, _) => {
                if self.attempt.labels.contains(label) {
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
        let epoch = heap.epoch.filter(|_| keeps_values).or_else(|| self.next_epoch());
        state.heap = Heap { seen: None, epoch, ..heap };
        state.store.extend(assigned);
        Ok(())
    }

    /// Checks an assertion. In a proof script, that moves its permissions into the footprint.
    pub(crate) fn assert(&mut self, env: Env, heap: &mut Heap, assertion: &'p Assertion) -> Walk {
        if heap.seen.is_none() {
            return self.transfer(
                env,
                &mut heap.clone(),
                assertion,
                &mut Transfer::outward(Removal::Passing),
            );
        }
        self.transfer(env, heap, assertion, &mut Transfer::outward(Removal::Lasting))?;
        *heap = heap.before_exhale(env.heap).clone();
        Ok(())
    }

    /// Notes whether an assertion may fail here. The path learns nothing from it.
    fn refute(&mut self, env: Env, assertion: &'p Assertion) -> Walk {
        let earlier = self.attempt.failures.len();
        self.aside(Term::TRUE, |this| this.assert(env, &mut env.heap.clone(), assertion))?;
        let own = self
            .attempt
            .failures
            .extract_if(earlier.., |failure| failure.what == What::AssertFailed);
        if own.count() > 0 {
            self.attempt.unrefuted.retain(|&it| !std::ptr::eq(it, assertion));
        }
        Ok(())
    }

    /// Exchanges a method's precondition for its postcondition, and gives its results.
    fn call(&mut self, env: Env, heap: &mut Heap, id: MethodId, args: &'p [Expr]) -> Walk<Args> {
        let method = &self.program[id];
        let args = args.iter().map(|arg| self.eval_to_keep(env, arg)).collect::<Walk<Args>>()?;
        let mut store: Store = method.params.iter().copied().zip(args).collect();
        let olds = Olds::default().with(When::Entry, env.heap);
        let contextual = self.is_contextual(Member::Method(id));
        let env = Env { olds: &olds, ..env }.relaxed(if contextual {
            Rigour::Full
        } else {
            Rigour::Trusting
        });
        let before = Env { store: &store, ..env }.at(What::CallPrecondition, env.site.span);
        let mut transfer = Transfer::outward(Removal::Lasting);
        method.requires.iter().try_for_each(|it| self.transfer(before, heap, it, &mut transfer))?;
        let olds = olds.with(When::Entry, heap.before_exhale(env.heap));
        heap.epoch = None;
        let results: Args = method.results.iter().map(|&var| self.fresh_value(var)).collect();
        store.extend(method.results.iter().copied().zip(results.iter().copied()));
        let after = Env { store: &store, olds: &olds, ..env };
        if self.is_granted() {
            self.grant_call(after, Member::Method(id), env.site.span)?;
        }
        let (ill_formed, earlier) =
            (self.attempt.ill_formed.contains(&id), self.attempt.failures.len());
        let after = if ill_formed { Env { rigour: Rigour::Full, ..after } } else { after };
        self.attempt.callees.insert(id);
        method
            .ensures
            .iter()
            .try_for_each(|it| self.transfer(after, heap, it, &mut Transfer::inward()))?;
        if ill_formed && self.attempt.failures.len() > earlier {
            // What an ill-formed postcondition promises is anyone's guess, so the path ends.
            self.attempt.failures.truncate(earlier + 1);
            self.assume(Term::FALSE);
        }
        Ok(results)
    }

    /// A reference that differs from all that the state names, with full permission to `fields`.
    fn allocate(&mut self, env: Env, heap: &mut Heap, var: VarId, fields: &[FieldId]) -> Term {
        let mut named: Vec<Term> = env.store.values().copied().collect();
        let mut unassigned: Vec<_> =
            self.attempt.initial.iter().map(|(&var, &value)| (var, value)).collect();
        unassigned.sort_unstable();
        named.extend(
            unassigned.into_iter().filter(|it| !env.store.contains_key(&it.0)).map(|it| it.1),
        );
        for chunk in heap
            .families
            .values()
            .flat_map(|chunks| chunks.iter())
            .filter(|it| !it.extent.quantified)
        {
            named.extend(chunk.extent.args.iter().chain([&chunk.value]));
        }
        named.push(self.vocabulary.null);
        named.sort_unstable();
        named.dedup();
        let new = self.fresh_value(var);
        let (terms, reference) = (&mut *self.terms, self.vocabulary.reference);
        let containers =
            [Kind::Set, Kind::Seq].map(|kind| self.collections.sort(terms, kind, &[reference]));
        let mut clashes = Args::new();
        for other in named {
            if terms.sort(other) == reference {
                clashes.push(terms.eq(new, other));
            } else if containers.contains(&terms.sort(other)) {
                clashes.push(self.collections.apply(terms, Operation::In, &[new, other]));
            }
        }
        let apart: Args = clashes.into_iter().map(|clash| terms.not(clash)).collect();
        let apart = terms.and(&apart);
        self.assume(apart);
        for &field in fields {
            self.add(env, heap, &Region::point(Family::Field(field), &[new], Term::WRITE), None);
        }
        new
    }

    fn quasihavoc(
        &mut self,
        state: &State,
        heap: &mut Heap,
        havoc: &'p Quasihavoc,
        span: Span,
    ) -> Walk {
        let Quasihavoc { vars, condition, resource } = havoc;
        let env = state.env(
            if vars.is_empty() { What::QuasihavocFailed } else { What::QuasihavocallFailed },
            span,
        );
        let locations = self.locations(
            env,
            Quantification { vars, triggers: &[], condition, resource, amount: None, span },
        )?;
        let region = self.region(
            env,
            &locations,
            locations.amount.exact,
            Some(Reason::QuasihavocallNotInjective),
        )?;
        self.havoc(heap, region.family, &region.extent);
        Ok(())
    }
}

fn conjuncts(assertion: &Assertion) -> &[Assertion] {
    match &assertion.kind {
        AssertionKind::Star(parts) => parts,
        _ => std::slice::from_ref(assertion),
    }
}
