//! Applications of functions, and the axioms that give them meaning.
//!
//! A function takes the slots of its precondition as extra arguments, which frames it. Its axioms
//! hold only of arguments that have been *cleared*: an application clears its own where it
//! is evaluated, once the precondition is shown.

use silver::ir::{Application, Expr, ExprKind, FunctionId, Member, Node, What};
use silver::source::Span;
use smt::{Args, Op, Relevance, Sort, Symbol, Term};

use crate::assertions::Transfer;
use crate::heap::Heap;
use crate::quantifiers::LOOP_WEIGHT;
use crate::state::{Env, Olds, Rigour, State, Store};
use crate::verifier::{Executor, Walk};

/// The symbols of one function.
#[derive(Clone, Copy)]
pub struct FunctionSymbols {
    /// An application of this one brings up the definition.
    pub full: Symbol,
    /// The limited twin, which brings up only the postcondition. Most functions are their own.
    pub limited: Symbol,
    /// Whether an application to these arguments was evaluated. A total function with no
    /// precondition has no need of it.
    cleared: Option<Symbol>,
}

impl<'p> Executor<'_, 'p> {
    fn function_symbols(&mut self, id: FunctionId) -> FunctionSymbols {
        if let Some(&symbols) = self.vocabulary.functions.get(&id) {
            return symbols;
        }
        let function = &self.program[id];
        let name = &function.header.name;
        let params =
            [self.slot_sorts(&function.requires), self.sorts_of_vars(&function.params)].concat();
        let result = self.sort(&self.program[function.result].ty);
        let terms = &mut self.terms;
        let full = terms.declare(name, &params, result);
        let has_twin = function.body.is_some() && (function.opaque || self.calls.is_recursive(id));
        let limited = if has_twin {
            terms.declare(&format!("{name}.limited"), &params, result)
        } else {
            full
        };
        let cleared = (!function.requires.is_empty() || !self.calls.is_total(id))
            .then(|| terms.declare(&format!("{name}.cleared"), &params, Sort::BOOL));
        if has_twin {
            let vars = prelude::snapshots::variables(terms, 0, &params);
            let [application, twin] = [full, limited].map(|symbol| terms.app(symbol, &vars));
            let same = terms.eq(application, twin);
            let axiom = terms.forall(&vars, &[[application][..].into()], same);
            terms.axiom(axiom, Relevance::Defines(full));
        }
        self.snapshots.extensionality(terms, limited);
        self.compare_collections(limited);
        let symbols = FunctionSymbols { full, limited, cleared };
        self.vocabulary.functions.insert(id, symbols);
        self.vocabulary.clearances.extend(cleared.map(|cleared| (cleared, limited)));
        if has_twin && !function.opaque {
            self.vocabulary.recursive.insert(limited, full);
        }
        self.vocabulary.undefined.push(id);
        symbols
    }

    /// The value of an application, whose precondition is checked.
    pub(crate) fn application(
        &mut self,
        env: Env,
        application: &'p Application,
        span: Span,
    ) -> Walk<Term> {
        let (id, args) = (application.function, self.eval_all(env, &application.args)?);
        let (function, symbols) = (&self.program[id], self.function_symbols(id));
        let level = self.calls.level(id);
        let store = || function.params.iter().copied().zip(args.iter().copied()).collect::<Store>();
        let mut all = Args::new();
        if !function.requires.is_empty() {
            all = self.precondition(Env { store: &store(), ..env }, id, span)?;
        }
        if self.is_granted() {
            let env = Env { store: &store(), ..env.for_definedness() };
            let scene = self.grant_call(env, Member::Function(id), span)?;
            return Ok(self.variable(&scene.state.store, function.result));
        }
        if let Some((own, params, result)) = &self.attempt.own
            && (*own, params) == (id, &args)
            && self.around.defining.is_none()
            && env.rigour != Rigour::Pattern
        {
            return Ok(*result);
        }
        all.extend_from_slice(&args);
        let hidden = function.opaque && !application.reveal;
        let limited =
            hidden || env.rigour == Rigour::Pattern || self.around.defining == Some(level);
        let value = self.terms.app(if limited { symbols.limited } else { symbols.full }, &all);
        if let Some(cleared) = symbols.cleared {
            let fact = self.terms.app(cleared, &all);
            self.assume(fact);
        }
        if all.is_empty() && !function.ensures.is_empty() && self.around.defining.is_none() {
            let fact = self.snapshots.mention(self.terms, value);
            self.assume(fact);
        }
        if level == self.attempt.ceiling && self.attempt.induction && env.rigour < Rigour::Blind {
            self.attempt.induction = false;
            let (store, olds) = (store().update(function.result, value), Olds::default());
            let env = Env { store: &store, olds: &olds, ..env }.relaxed(Rigour::Silent);
            self.transfer_clauses(
                env,
                &mut env.heap.clone(),
                &function.ensures,
                Transfer::inward(),
                What::NotWellformed,
            )?;
            self.attempt.induction = true;
        }
        Ok(value)
    }

    /// Checks a function's precondition, and gives its slots.
    fn precondition(&mut self, env: Env, id: FunctionId, span: Span) -> Walk<Args> {
        let olds = Olds::default();
        let lenient = env.lenient || !self.options.respect_function_amounts;
        let mut env = Env { olds: &olds, lenient, ..env.for_definedness() }
            .at(What::ApplicationPrecondition, span);
        if !self.is_contextual(Member::Function(id)) {
            env = env.relaxed(Rigour::Trusting);
        }
        let mut transfer = Transfer::outward(env.removal_in_passing()).with_slots();
        let (mut heap, in_callee) =
            (env.heap.clone(), std::mem::replace(&mut self.around.in_callee, true));
        for clause in &self.program[id].requires {
            self.transfer(env, &mut heap, clause, &mut transfer)?;
        }
        self.around.in_callee = in_callee;
        let mut slots = transfer.into_slots();
        for slot in slots.iter_mut().filter(|_| env.rigour == Rigour::Pattern) {
            // Equal maps are found equal only after a match, and other open slots seldom match.
            let sort = self.terms.sort(*slot);
            if !self.terms.is_closed(*slot) || self.snapshots.as_map(sort).is_some() {
                *slot = self.anything(sort);
            }
        }
        Ok(slots)
    }

    /// The applications whose arguments `facts` clear, as far as each is a trigger for `vars`.
    pub(crate) fn applications_in(&mut self, facts: Term, vars: &[Term]) -> Args {
        let mut found = Vec::new();
        self.terms.walk(facts, |part| {
            if let Op::App(symbol) = self.terms.op(part)
                && let Some(&function) = self.vocabulary.clearances.get(&symbol)
                && vars.iter().all(|var| self.terms.free(part).contains(var))
                && self.terms.is_matchable(part, vars)
            {
                found.push((function, self.terms.parts(part).1));
            }
            matches!(self.terms.op(part), Op::And | Op::Or)
        });
        // With two of them, an instance for one could bring up the other without end.
        found.truncate(usize::from(found.len() == 1));
        found.into_iter().map(|(function, args)| self.terms.app(function, &args)).collect()
    }

    /// Whether a quantifier's body brings up the definition of a recursive function that is also
    /// its trigger. The recursive calls then set it off again.
    pub(crate) fn unrolls_own_trigger(&self, triggers: &[Args], body: Term) -> bool {
        triggers.iter().flatten().any(|&trigger| {
            let Op::App(limited) = self.terms.op(trigger) else { return false };
            let Some(&full) = self.vocabulary.recursive.get(&limited) else { return false };
            let mut found = false;
            self.terms.walk(body, |part| {
                let open = !self.terms.is_closed(part);
                found |= open && self.terms.op(part) == Op::App(full);
                open && !found
            });
            found
        })
    }

    /// Whether an expression applies a function at the level that is being defined.
    pub(crate) fn recurses(&self, expr: &Expr) -> bool {
        Node::Expr(expr).any(&mut |node| {
            matches!(node, Node::Expr(Expr { kind: ExprKind::Apply(application), .. })
                if Some(self.calls.level(application.function)) == self.around.defining)
        })
    }

    /// Builds the axioms of the functions that have been applied so far.
    pub(crate) fn define_pending_functions(&mut self) -> Walk {
        while let Some(id) = self.vocabulary.undefined.pop() {
            let function = &self.program[id];
            if function.body.is_some() || !function.ensures.is_empty() {
                self.defining(self.calls.level(id), |this| this.define_function(id))?;
            }
        }
        Ok(())
    }

    fn define_function(&mut self, id: FunctionId) -> Walk {
        let (function, symbols) = (&self.program[id], self.function_symbols(id));
        let vars = self.next_variables(&self.terms.signature(symbols.full).params.clone());
        self.around.bound = vars.clone();
        let (slots, params) = vars.split_at(vars.len() - function.params.len());
        let [full, limited] =
            [symbols.full, symbols.limited].map(|symbol| self.terms.app(symbol, &vars));
        let store = function
            .params
            .iter()
            .copied()
            .zip(params.iter().copied())
            .chain([(function.result, limited)]);
        let state = State { store: store.collect(), ..State::default() };
        let what = What::NotWellformed;
        let env =
            Env { lenient: true, ..state.env(what, function.header.span) }.relaxed(Rigour::Blind);
        let (mut heap, start) = (Heap::default(), self.path.tip);
        self.transfer_clauses(
            env,
            &mut heap,
            &function.requires,
            Transfer::of(slots).skipping_facts(true),
            what,
        )?;
        let (env, framing) = (env.in_heap(&heap), self.facts_since(start));
        let cleared = symbols.cleared.map_or(Term::TRUE, |cleared| self.terms.app(cleared, &vars));
        let axiom = |this: &mut Self, triggers: &[Args], fact: Term, symbol: Symbol, weight| {
            let fact = this.terms.and(&[framing, fact]);
            let body = this.terms.implies(cleared, fact);
            let axiom = this.terms.weighted_forall(&vars, triggers, body, weight);
            // What has no variables, such as `ensures false`, must still wait for an application.
            let closed = this.terms.is_closed(body);
            let relevance = if closed { Relevance::Defines(symbol) } else { Relevance::Triggered };
            this.vocabulary.origins.insert(axiom.index(), function.header.span);
            this.terms.levelled_axiom(axiom, relevance, this.calls.level(id));
        };
        if !function.ensures.is_empty() {
            let ensures = |this: &mut Self| {
                this.transfer_clauses(
                    env,
                    &mut heap.clone(),
                    &function.ensures,
                    Transfer::inward(),
                    what,
                )
            };
            let ((), facts) = self.aside(Term::TRUE, ensures)?;
            axiom(self, &[[limited][..].into()], facts, symbols.limited, None);
        }
        if let Some(body) = &function.body {
            self.around.unrolled.clear();
            let (value, facts) = self.aside(Term::TRUE, |this| this.eval(env, body))?;
            let mut triggers: Vec<Args> = vec![[full][..].into()];
            let mut endless = Vec::new();
            for snapshot in
                std::mem::take(&mut self.around.unrolled).into_iter().filter(|_| !function.opaque)
            {
                for leaf in self.leaves(&vars, snapshot).0 {
                    if self.terms.free(leaf).iter().all(|var| vars.contains(var)) {
                        // A recursive call on the very same snapshot sets the trigger off again.
                        let again = self.passes_on(value, symbols.limited, leaf);
                        if again { &mut endless } else { &mut triggers }.push(
                            [limited, self.terms.app(self.vocabulary.opened, &[leaf])][..].into(),
                        );
                    }
                }
            }
            let defined = self.terms.eq(limited, value);
            let fact = self.terms.and(&[facts, defined]);
            axiom(self, &triggers, fact, symbols.full, None);
            if !endless.is_empty() {
                axiom(self, &endless, fact, symbols.full, Some(2 * LOOP_WEIGHT));
            }
        }
        Ok(())
    }

    /// Whether a term applies `function` to `argument`.
    fn passes_on(&self, term: Term, function: Symbol, argument: Term) -> bool {
        let mut found = false;
        self.terms.walk(term, |part| {
            found |= self.terms.op(part) == Op::App(function)
                && self.terms.args(part).contains(&argument);
            !found
        });
        found
    }
}
