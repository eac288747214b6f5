//! Expressions and assertions, for the tracer.

use silver::ir::*;
use silver::source::Span;
use smt::{Number, Sort, Term};

use super::block::{Amount, Block};
use super::logic::{IN, INDEX, NULL, Renaming, SIZE, Word};
use super::project::Sight;
use super::trace::{Mode, Tracer};

/// What is done with an assertion.
#[derive(Clone, Copy)]
pub enum Role<'r> {
    /// It has to hold.
    Check,
    /// It holds of the heap as it is.
    Premise,
    /// It holds, and its locations have new values unless they are among these.
    Receive(&'r [Block]),
}

/// A quantified fact with one variable. `truth` stands for it in formulas.
pub struct Universal {
    truth: Term,
    var: Term,
    body: Term,
}

impl<'a> Tracer<'_, 'a> {
    pub fn all(&mut self, exprs: &'a [Expr]) -> Vec<Term> {
        exprs.iter().map(|expr| self.eval(expr)).collect()
    }

    pub fn eval(&mut self, expr: &'a Expr) -> Term {
        let (program, sort) = (self.context.program, self.logic.sort_of(&expr.ty));
        match &expr.kind {
            ExprKind::Bool(truth) => (*truth).into(),
            ExprKind::Number(value) => self.logic.number(value.clone().into(), sort),
            ExprKind::Null => self.logic.apply(NULL, &[], sort),
            ExprKind::Var(var) => match self.at.store.get(var) {
                Some(&value) => value,
                None => self.logic.fresh(sort),
            },
            ExprKind::Op(op, operands) => self.operator(*op, operands, &expr.ty),
            ExprKind::Field(receiver, field) => {
                let receiver = self.eval(receiver);
                let location = self.location(receiver, *field);
                if self.mode != Mode::Quiet {
                    let bound =
                        Vec::from_iter(self.quantified.contains(&receiver).then_some(receiver));
                    let blocks = self.blocks(location, Amount::Read, &bound, expr.span);
                    self.borrow(blocks);
                }
                let value = self.memory.read(self.logic, self.at.guard, location);
                self.instantiate_universals(value);
                value
            }
            ExprKind::Apply(application) => self.application(application, expr),
            ExprKind::DomainApply(id, args) => {
                let (name, args) = (&program[*id].header.name, self.all(args));
                let word = match name.split_once('.') {
                    Some((_, "tag")) => Word::Unspoken(0),
                    Some((_, destructor)) => Word::Destructor(destructor.to_owned()),
                    None => Word::Call {
                        name: name.clone(),
                        has_axioms: self.context.axiomatised.contains(id),
                    },
                };
                self.logic.apply(word, &args, sort)
            }
            ExprKind::Old(when, body) => {
                let (view, mode) = match when {
                    When::Label(label) => (self.labels.get(label).copied(), Mode::Quiet),
                    _ if self.mode == Mode::Quiet => (Some(self.memory.old), Mode::Quiet),
                    _ => (Some(self.memory.old), Mode::OnEntry),
                };
                let outer = (self.memory.view, self.mode);
                (self.memory.view, self.mode) = (view, mode);
                let value = self.eval(body);
                (self.memory.view, self.mode) = outer;
                value
            }
            ExprKind::Let(var, value, body) => {
                let value = self.eval(value);
                let value = self.small(value);
                self.binding(&[*var], &[value], |this| this.eval(body))
            }
            ExprKind::Quantifier(quantifier) => {
                let (vars, known) = (self.fresh_values(&quantifier.vars), self.at.known);
                self.quantified.extend(&vars);
                let body =
                    self.binding(&quantifier.vars, &vars, |this| this.eval(&quantifier.body));
                self.quantified.truncate(self.quantified.len() - vars.len());
                self.at.known = known;
                let truth = self.logic.fresh(sort);
                if let (true, &[var]) = (quantifier.universal, &vars[..]) {
                    self.universals.push(Universal { truth, var, body });
                }
                truth
            }
            ExprKind::Unfolding(access, body) if self.mode == Mode::Now => {
                let (instance, contents) = self.predicate(access, Role::Receive(&[]));
                self.exchange(instance.clone(), contents.clone());
                let value = self.eval(body);
                self.exchange(contents, instance);
                value
            }
            ExprKind::Asserting(assertion, body) => {
                let blocks = self.assertions(std::slice::from_ref(&**assertion), Role::Check);
                self.borrow(blocks);
                self.eval(body)
            }
            ExprKind::Decreasing(_, body) | ExprKind::Knowing(_, body) => self.eval(body),
            ExprKind::Applying(..) => {
                self.defeat(expr.span, "magic wands");
                self.logic.fresh(sort)
            }
            ExprKind::Wildcard
            | ExprKind::Perm(_)
            | ExprKind::ForPerm(..)
            | ExprKind::Unfolding(..) => self.logic.fresh(sort),
        }
    }

    pub fn fresh_values(&mut self, vars: &[VarId]) -> Vec<Term> {
        let fresh = |var: &VarId| {
            let sort = self.logic.sort_of(&self.context.program[*var].ty);
            self.logic.fresh(sort)
        };
        vars.iter().map(fresh).collect()
    }

    pub fn binding<T>(
        &mut self,
        vars: &[VarId],
        values: &[Term],
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.at.store.clone();
        self.at.store.extend(vars.iter().copied().zip(values.iter().copied()));
        let result = work(self);
        self.at.store = outer;
        result
    }

    /// Assumes what quantified facts say about an element, such as that it is a valid index.
    fn instantiate_universals(&mut self, element: Term) {
        let logic = &mut *self.logic;
        if logic.sort(element) != Sort::INT || logic.word(element).is_none() {
            return;
        }
        let (mut indices, mut facts) = (Vec::new(), Vec::new());
        logic.walk(element, |part| {
            let is_index = part != element && logic.sort(part) == Sort::INT;
            indices.extend(is_index.then_some(part));
            !is_index
        });
        let given = logic.conjuncts(self.at.known);
        for universal in self.universals.iter().filter(|it| given.contains(&it.truth)) {
            for &index in indices.iter().filter(|_| self.mode == Mode::Now) {
                if logic.sort(universal.var) == Sort::INT {
                    let instance = logic
                        .rename(universal.body, &[(universal.var, index)].into_iter().collect());
                    let mut mentions = false;
                    logic.walk(instance, |part| {
                        mentions |= part == element;
                        !mentions
                    });
                    facts.extend(mentions.then_some(instance));
                }
            }
        }
        if !facts.is_empty() {
            self.trace.consulted.push(logic.locate(element, Term::TRUE, &[]).0);
        }
        facts.into_iter().for_each(|fact| self.assume(fact));
    }

    fn operator(&mut self, op: Op, operands: &'a [Expr], ty: &Type) -> Term {
        match op {
            Op::And | Op::Or => {
                let mut value = Term::from(op == Op::And);
                for operand in operands {
                    let is_reached = if op == Op::And { value } else { self.logic.not(value) };
                    let next = [value, self.under(is_reached, |this| this.eval(operand))];
                    value =
                        if op == Op::And { self.logic.and(&next) } else { self.logic.or(&next) };
                }
                value
            }
            Op::Implies | Op::Cond => {
                let condition = self.eval(&operands[0]);
                let then = self.under(condition, |this| this.eval(&operands[1]));
                let denial = self.logic.not(condition);
                let otherwise = operands.get(2).map(|it| self.under(denial, |this| this.eval(it)));
                self.logic.ite(condition, then, otherwise.unwrap_or(Term::TRUE))
            }
            _ => {
                let (args, sort) = (self.all(operands), self.logic.sort_of(ty));
                let value = self.arithmetic(op, &args, sort);
                value.unwrap_or_else(|| self.collection(op, &args, operands.first(), ty))
            }
        }
    }

    fn arithmetic(&mut self, op: Op, args: &[Term], sort: Sort) -> Option<Term> {
        let (a, b) = (*args.first()?, *args.last()?);
        if let Op::Div | Op::Mod = op {
            let zero = self.logic.int(0);
            let is_defined = self.logic.ne(b, zero);
            self.require(is_defined);
        }
        let logic = &mut *self.logic;
        Some(match op {
            Op::Not => logic.not(a),
            Op::Eq => logic.eq(a, b),
            Op::Ne => logic.ne(a, b),
            Op::Lt => logic.lt(a, b),
            Op::Le => logic.le(a, b),
            Op::Gt => logic.lt(b, a),
            Op::Ge => logic.le(b, a),
            Op::Neg => logic.scale(&Number::from(-1), a),
            Op::Add => logic.add(a, b),
            Op::Sub => logic.sub(a, b),
            Op::Mul if sort == Sort::INT => logic.product(a, b),
            Op::Mul | Op::Fraction => {
                let (a, b) = (logic.to_real(a), logic.to_real(b));
                if op == Op::Mul { logic.mul(a, b) } else { logic.ratio(a, b) }
            }
            Op::Div => logic.div(a, b),
            Op::Mod => logic.modulo(a, b),
            _ => return None,
        })
    }

    fn collection(&mut self, op: Op, args: &[Term], first: Option<&Expr>, ty: &Type) -> Term {
        let literal = |name: &str| Word::Call { name: name.to_owned(), has_axioms: false };
        let word = match (op, ty) {
            (Op::Size, _) => SIZE,
            (Op::Index, _) => INDEX,
            (Op::In, _) => IN,
            (Op::Take, _) => Word::Form(&["", "[..", "]"]),
            (Op::Drop, _) => Word::Form(&["", "[", "..]"]),
            (Op::Append, _) => Word::Form(&["(", " ++ ", ")"]),
            (Op::Union, _) => Word::Form(&["(", " union ", ")"]),
            (Op::Intersection, _) => Word::Form(&["(", " intersection ", ")"]),
            (Op::Minus, _) => Word::Form(&["(", " setminus ", ")"]),
            (Op::Collection, Type::Seq(_)) if !args.is_empty() => literal("Seq"),
            (Op::Collection, Type::Set(_)) if !args.is_empty() => literal("Set"),
            _ => self.logic.fresh_word(),
        };
        let (sort, zero) = (self.logic.sort_of(ty), self.logic.int(0));
        let value = self.logic.apply(word, args, sort);
        if op == Op::Size {
            let fact = self.logic.le(zero, value);
            self.assume(fact);
        } else if op == Op::Index && first.is_some_and(|it| matches!(it.ty, Type::Seq(_))) {
            let size = self.logic.apply(SIZE, &args[..1], Sort::INT);
            let bounds = [self.logic.le(zero, args[1]), self.logic.lt(args[1], size)];
            let (bounds, known) = (self.logic.and(&bounds), self.at.known);
            // The bounds are not assumed: a contract must not rely on what it has to establish.
            self.require(bounds);
            self.at.known = known;
            self.instantiate_universals(value);
        }
        value
    }

    /// Goes through assertions, and gives their permissions.
    pub fn assertions(&mut self, assertions: &'a [Assertion], role: Role) -> Vec<Block> {
        assertions.iter().flat_map(|assertion| self.assertion(assertion, role)).collect()
    }

    fn assertion(&mut self, assertion: &'a Assertion, role: Role) -> Vec<Block> {
        match &assertion.kind {
            AssertionKind::Pure(expr) => {
                let mode = self.mode;
                let claim = self.eval(expr);
                if let Role::Check = role {
                    // Each conjunct that bounds can prove is a reason to keep them.
                    self.mode = Mode::Now;
                    self.logic.conjuncts(claim).into_iter().for_each(|it| self.require(it));
                    self.mode = mode;
                }
                self.assume(claim);
                Vec::new()
            }
            AssertionKind::Access(access) => self.access(access, &[], role),
            AssertionKind::Quantified(it) => {
                let (vars, known) = (self.fresh_values(&it.vars), self.at.known);
                let blocks = self.binding(&it.vars, &vars, |this| {
                    let condition = this.eval(&it.condition);
                    this.under(condition, |this| this.access(&it.access, &vars, Role::Premise))
                });
                self.at.known = known;
                self.receive(&blocks, role);
                blocks
            }
            AssertionKind::Star(parts) => self.assertions(parts, role),
            AssertionKind::Cond(condition, then, otherwise) => {
                let condition = self.eval(condition);
                let mut blocks = self.under(condition, |this| this.assertion(then, role));
                if let Some(otherwise) = otherwise {
                    let denial = self.logic.not(condition);
                    blocks.extend(self.under(denial, |this| this.assertion(otherwise, role)));
                }
                blocks
            }
            AssertionKind::Let(var, value, body) => {
                let value = self.eval(value);
                self.binding(&[*var], &[value], |this| this.assertion(body, role))
            }
            AssertionKind::InhaleExhale(inhaled, exhaled) => {
                self.assertion(if let Role::Check = role { exhaled } else { inhaled }, role)
            }
        }
    }

    pub fn access(&mut self, access: &'a Access, bound: &[Term], role: Role) -> Vec<Block> {
        let location = match &access.resource {
            Resource::Field(receiver, field) => {
                let receiver = self.eval(receiver);
                self.location(receiver, *field)
            }
            Resource::Predicate(id, args) => {
                let args = self.all(args);
                self.logic.apply(Word::Predicate(*id), &args, Sort::BOOL)
            }
            Resource::Wand(wand) => {
                self.defeat(wand.span, "magic wands");
                return Vec::new();
            }
        };
        let is_wildcard = |node| matches!(node, Node::Expr(Expr { kind: ExprKind::Wildcard, .. }));
        let amount = match Node::Expr(&access.amount).any(&mut { is_wildcard }) {
            true => Amount::Wildcard,
            false => Amount::Exact(self.eval(&access.amount)),
        };
        let blocks = self.blocks(location, amount, bound, access.span);
        self.receive(&blocks, role);
        blocks
    }

    pub fn receive(&mut self, blocks: &[Block], role: Role) {
        let Role::Receive(kept) = role else { return };
        for block in blocks.iter().filter(|block| kept.iter().all(|it| it.place != block.place)) {
            self.memory.forget(self.logic, self.at.guard, block.place);
        }
    }

    /// The blocks for a location on this path, for all values of `bound`.
    pub fn blocks(
        &mut self,
        location: Term,
        amount: Amount,
        bound: &[Term],
        origin: Span,
    ) -> Vec<Block> {
        let value = if let Amount::Exact(value) = amount { value } else { Term::WRITE };
        if value == Term::NONE || self.at.guard == Term::FALSE {
            return Vec::new();
        }
        let (logic, mut choice) = (&*self.logic, None);
        for &part in logic.args(location).iter().chain([&value]) {
            logic.walk(part, |part| {
                let is_open = !matches!(logic.sort(part), Sort::INT | Sort::BOOL);
                choice = choice.or(logic.as_ite(part).filter(|_| is_open).map(|it| (part, it)));
                is_open
            });
        }
        if let Some((whole, [condition, then, otherwise])) = choice {
            let denial = self.logic.not(condition);
            let case = |(condition, branch): (Term, Term)| {
                let renaming: Renaming = [(whole, branch)].into_iter().collect();
                let [location, value] =
                    [location, value].map(|it| self.logic.rename(it, &renaming));
                let amount =
                    if let Amount::Exact(_) = amount { Amount::Exact(value) } else { amount };
                self.under(condition, |this| this.blocks(location, amount, bound, origin))
            };
            return [(condition, then), (denial, otherwise)].into_iter().flat_map(case).collect();
        }
        let (place, cube) = self.logic.locate(location, self.at.guard, bound);
        let sight = Sight { all_but: Some(bound.to_vec()), ..Sight::default() };
        let block = Block { place, cube, amount, origin };
        if bound.is_empty() {
            vec![block]
        } else {
            self.logic.project(&block, self.trace.premise, &sight)
        }
    }
}
