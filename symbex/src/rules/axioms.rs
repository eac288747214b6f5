//! Turns the axioms of domains, and the contracts and bodies of functions, into facts for all paths.

use prelude::snapshots::leaves;
use silver::ir::{Expr, ExprKind, FunctionId, Node, What};
use smt::{Args, Op, Relevance, Symbol, Term, Terms};

use super::Rules;
use super::assertions::Traversal;
use super::state::{Env, State};
use crate::client::Scene;
use crate::heap::Heap;
use crate::prover::{Checks, LOOP_WEIGHT, Result, Scope, Scopes};

impl Rules<'_, '_> {
    /// Runs `body` apart from the current path, to build axioms at a level.
    fn apart_from_path(&mut self, level: u32, body: impl FnOnce(&mut Self) -> Result) -> Result {
        let (here, mut apart) = (self.scene(&State::default()), Scene::default());
        apart.scope.defining = Some(level);
        self.resume(apart);
        body(self)?;
        self.resume(here);
        Ok(())
    }

    /// Translates the domains' axioms, and those of the functions that they apply.
    pub(crate) fn define_domains(&mut self) -> Result {
        let (program, state) = (self.program, State::default());
        for axiom in &program.axioms {
            let env = state.env(What::NotWellformed, axiom.header.span).relaxed(Checks::NoSolver);
            self.apart_from_path(u32::MAX, |this| {
                let (fact, learned) = this.aside(Term::TRUE, |this| this.eval(env, &axiom.body))?;
                let fact = this.terms.and(&[fact, learned]);
                this.terms.assumed_axiom(fact);
                Ok(())
            })?;
        }
        if !self.options.plain {
            self.theory.note_inverses(self.terms);
        }
        self.define_pending_functions()
    }

    /// Builds the axioms of the functions that have been applied so far.
    pub(crate) fn define_pending_functions(&mut self) -> Result {
        while let Some(id) = self.theory.next_undefined() {
            let function = &self.program[id];
            if function.body.is_some() || !function.ensures.is_empty() {
                self.apart_from_path(self.theory.calls().level(id), |this| {
                    this.define_function(id)
                })?;
            }
        }
        Ok(())
    }

    fn define_function(&mut self, id: FunctionId) -> Result {
        let (function, symbols) = (&self.program[id], self.theory.function_symbols(self.terms, id));
        let sorts = self.terms.signature(symbols.full).params.clone();
        let vars = self.prover().next_variables(&sorts);
        self.proof.set_scope(Scope { bound: vars.clone(), defining: self.proof.defining() });
        let (slots, params) = vars.split_at(vars.len() - function.params.len());
        let [full, limited] =
            [symbols.full, symbols.limited].map(|symbol| self.terms.app(symbol, &vars));
        let mut state = State::default();
        state.store.extend(function.params.iter().copied().zip(params.iter().copied()));
        state.store.insert(function.result, limited);
        let env = state.env(What::NotWellformed, function.header.span);
        let env = Env { lenient: true, checks: Checks::NoSolver, ..env };
        let (mut heap, start) = (Heap::default(), self.proof.path().tip);
        let permissions = Traversal::inhale_with(slots).skipping_facts(true);
        self.traverse_clauses(env, &mut heap, &function.requires, permissions)?;
        let (env, framing) = (env.in_heap(&heap), self.prover().facts_since(start));
        let cleared = symbols.cleared.map_or(Term::TRUE, |cleared| self.terms.app(cleared, &vars));
        let once_cleared = |terms: &mut Terms, fact: Term| {
            let fact = terms.and(&[framing, fact]);
            terms.implies(cleared, fact)
        };
        let axiom = |this: &mut Self, triggers: &[Args], body: Term, symbol: Symbol, weight| {
            let axiom = this.terms.weighted_forall(&vars, triggers, body, weight);
            // What has no variables, such as `ensures false`, must still wait for an application.
            let closed = this.terms.is_closed(body);
            let relevance = if closed { Relevance::Defines(symbol) } else { Relevance::Triggered };
            this.proof.note_origin(axiom, function.header.span);
            this.terms.levelled_axiom(axiom, relevance, this.theory.calls().level(id));
        };
        if !function.ensures.is_empty() {
            let ensures = |it: &mut Self| it.inhale_all(env, &mut heap.clone(), &function.ensures);
            let ((), facts) = self.aside(Term::TRUE, ensures)?;
            let facts = once_cleared(self.terms, facts);
            axiom(self, &[[limited][..].into()], facts, symbols.limited, None);
        }
        if let Some(body) = &function.body {
            self.around.unrolled.clear();
            let (value, facts) = self.aside(Term::TRUE, |this| this.eval(env, body))?;
            let mut triggers: Vec<Args> = vec![[full][..].into()];
            let mut endless = Vec::new();
            let unrolled = std::mem::take(&mut self.around.unrolled);
            for snapshot in unrolled.into_iter().filter(|_| !function.opaque) {
                for leaf in leaves(self.terms, &vars, snapshot).0 {
                    if self.terms.free(leaf).iter().all(|var| vars.contains(var)) {
                        // A recursive call on the very same snapshot sets the trigger off again.
                        let again = passes_on(self.terms, value, symbols.limited, leaf);
                        let trigger = [limited, self.terms.app(self.theory.opened(), &[leaf])];
                        if again { &mut endless } else { &mut triggers }.push(trigger[..].into());
                    }
                }
            }
            let defined = self.terms.eq(limited, value);
            // With no precondition, the equation only rests on termination, which is proved or trusted.
            let [guarded, always] = match function.requires.is_empty() {
                true => [facts, defined],
                false => [self.terms.and(&[facts, defined]), Term::TRUE],
            };
            let guarded = once_cleared(self.terms, guarded);
            let fact = self.terms.and(&[guarded, always]);
            axiom(self, &triggers, fact, symbols.full, None);
            if !endless.is_empty() {
                axiom(self, &endless, fact, symbols.full, Some(2 * LOOP_WEIGHT));
            }
        }
        Ok(())
    }

    /// Whether an expression applies a function at the level that is being defined.
    pub(super) fn recurses(&self, expr: &Expr) -> bool {
        Node::Expr(expr).any(&mut |node| {
            matches!(node, Node::Expr(Expr { kind: ExprKind::Apply(application), .. })
                if Some(self.theory.calls().level(application.function)) == self.proof.defining())
        })
    }
}

/// Whether a term applies `function` to `argument`.
fn passes_on(terms: &Terms, term: Term, function: Symbol, argument: Term) -> bool {
    terms.any_part(term, |it| {
        terms.op(it) == Op::App(function) && terms.args(it).contains(&argument)
    })
}
