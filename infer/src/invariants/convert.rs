//! From the checked program to formulas, and back, for the executor.

use silver::ir::*;
use silver::source::Span;
use typed_arena::Arena;

use super::formula::{Formula, Head, Law};
use super::triggers::triggers;

/// Reads parts of a program as formulas. What no invariant should say becomes unknown.
#[derive(Clone, Copy)]
pub struct Reader<'p>(pub &'p Program);

impl Reader<'_> {
    pub fn var(self, var: VarId) -> Formula {
        Formula::var(var, self.0[var].ty.clone())
    }

    pub fn exprs(self, exprs: &[Expr]) -> Vec<Formula> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn expr(self, expr: &Expr) -> Formula {
        let (head, args) = match &expr.kind {
            ExprKind::Bool(truth) => (Head::Bool(*truth), Vec::new()),
            ExprKind::Number(number) => (Head::Number(number.clone()), Vec::new()),
            ExprKind::Null => (Head::Null, Vec::new()),
            ExprKind::Wildcard => (Head::Wildcard, Vec::new()),
            ExprKind::Var(var) => (Head::Var(*var), Vec::new()),
            ExprKind::Op(op, args) => (Head::Op(*op), self.exprs(args)),
            ExprKind::Field(receiver, field) => (Head::Field(*field), vec![self.expr(receiver)]),
            ExprKind::Apply(Application { function, args, .. }) => {
                let is_pure = |it: &Assertion| matches!(it.kind, AssertionKind::Pure(_));
                let reads_heap = !self.0[*function].requires.iter().all(is_pure);
                (Head::Apply { function: *function, reads_heap }, self.exprs(args))
            }
            ExprKind::DomainApply(function, args) => (Head::Domain(*function), self.exprs(args)),
            ExprKind::Old(when, body) => (Head::Old(*when), vec![self.expr(body)]),
            ExprKind::Let(var, value, body) => {
                return self.expr(body).substitute(&[*var], &[self.expr(value)]);
            }
            ExprKind::Quantifier(it) => {
                let head = if it.universal { Head::Forall } else { Head::Exists };
                (head(it.vars.clone()), vec![self.expr(&it.body)])
            }
            ExprKind::Unfolding(access, body) => {
                (Head::Unfolding, vec![self.access(access), self.expr(body)])
            }
            ExprKind::Asserting(_, body)
            | ExprKind::Decreasing(_, body)
            | ExprKind::Knowing(_, body) => return self.expr(body),
            ExprKind::Perm(_) | ExprKind::ForPerm(..) | ExprKind::Applying(..) => {
                (Head::Unknown, Vec::new())
            }
        };
        Formula::new(head, args, expr.ty.clone())
    }

    pub fn field(self, receiver: Formula, field: FieldId) -> Formula {
        Formula::new(Head::Field(field), vec![receiver], self.0[field].ty.clone())
    }

    pub fn wand(self, wand: &Wand) -> Formula {
        let sides = vec![self.assertion(&wand.left), self.assertion(&wand.right)];
        Formula::new(Head::Wand, sides, Type::Bool)
    }

    pub fn resource(self, resource: &Resource) -> Formula {
        match resource {
            Resource::Field(receiver, field) => self.field(self.expr(receiver), *field),
            Resource::Predicate(id, args) => {
                Formula::new(Head::Predicate(*id), self.exprs(args), Type::Bool)
            }
            Resource::Wand(wand) => self.wand(wand),
        }
    }

    pub fn access(self, access: &Access) -> Formula {
        self.resource(&access.resource).acc(&self.expr(&access.amount))
    }

    pub fn assertion(self, assertion: &Assertion) -> Formula {
        let join = |op, parts| Formula::new(Head::Op(op), parts, Type::Bool);
        match &assertion.kind {
            AssertionKind::Pure(expr) => self.expr(expr),
            AssertionKind::Access(access) => self.access(access),
            AssertionKind::Quantified(it) => {
                self.access(&it.access).given([self.expr(&it.condition)]).forall(&it.vars)
            }
            AssertionKind::Star(parts) => {
                join(Op::And, parts.iter().map(|part| self.assertion(part)).collect())
            }
            AssertionKind::Cond(condition, then, otherwise) => {
                let mut parts = vec![self.expr(condition), self.assertion(then)];
                parts.extend(otherwise.iter().map(|it| self.assertion(it)));
                join(if otherwise.is_some() { Op::Cond } else { Op::Implies }, parts)
            }
            AssertionKind::Let(var, value, body) => {
                self.assertion(body).substitute(&[*var], &[self.expr(value)])
            }
            AssertionKind::InhaleExhale(inhaled, _) => self.assertion(inhaled),
        }
    }

    /// The conjuncts of clauses, each with the place of its clause.
    pub fn clauses(self, clauses: &[Assertion]) -> Vec<(Formula, Span)> {
        let own = |clause: &Assertion| {
            let (conjuncts, span) = (self.assertion(clause).conjuncts(), clause.span);
            conjuncts.into_iter().map(move |it| (it, span))
        };
        clauses.iter().flat_map(own).collect()
    }

    /// The conjuncts of the body of the predicate instance in an access, scaled by its amount.
    pub fn unfolded(self, access: &Formula) -> Vec<Formula> {
        let [instance, amount] = access.args() else { return Vec::new() };
        let Head::Predicate(id) = instance.head() else { return Vec::new() };
        let Some(body) = &self.0[*id].body else { return Vec::new() };
        let scaled = |part: &Formula| {
            let mut law = Law::of(part);
            if let (Head::Acc, [resource, own]) = (law.body.head(), law.body.args()) {
                law.body = resource.acc(&match (own, amount) {
                    (it, whole) | (whole, it) if *whole == Formula::write() => it.clone(),
                    _ if own.contains(&Formula::wildcard()) => own.clone(),
                    _ if amount.contains(&Formula::wildcard()) => amount.clone(),
                    _ => own.combine(Op::Mul, amount),
                });
            }
            law.formula()
        };
        let body = self.assertion(body).substitute(&self.0[*id].params, instance.args());
        body.conjuncts().iter().map(scaled).collect()
    }
}

/// Makes assertions for the executor, which keeps references to them.
#[derive(Default)]
pub struct Writer(Arena<Assertion>);

impl Writer {
    /// The formula must have no unknown part.
    pub fn clause(&self, formula: &Formula) -> &[Assertion] {
        std::slice::from_ref(self.0.alloc(assertion(formula)))
    }

    /// The formula must be pure as well.
    pub fn value(&self, formula: &Formula) -> &Expr {
        let kind = AssertionKind::Pure(expr(formula));
        match &self.0.alloc(Assertion { kind, span: Span::default() }).kind {
            AssertionKind::Pure(expr) => expr,
            _ => unreachable!("it was just made pure"),
        }
    }
}

fn patterns(vars: &[VarId], body: &Formula) -> Vec<Trigger> {
    let trigger = |terms: &Vec<_>| terms.iter().map(|it| TriggerTerm::Expr(expr(it))).collect();
    triggers(vars, body).iter().map(trigger).collect()
}

fn expr(formula: &Formula) -> Expr {
    let args = || formula.args().iter().map(expr).collect();
    let at = |index: usize| Box::new(expr(&formula.args()[index]));
    let kind = match formula.head() {
        Head::Bool(truth) => ExprKind::Bool(*truth),
        Head::Number(number) => ExprKind::Number(number.clone()),
        Head::Null => ExprKind::Null,
        Head::Wildcard => ExprKind::Wildcard,
        Head::Var(var) => ExprKind::Var(*var),
        Head::Op(op) => ExprKind::Op(*op, args()),
        Head::Field(field) => ExprKind::Field(at(0), *field),
        Head::Apply { function, .. } => {
            ExprKind::Apply(Application { function: *function, args: args(), reveal: false })
        }
        Head::Domain(function) => ExprKind::DomainApply(*function, args()),
        Head::Old(when) => ExprKind::Old(*when, at(0)),
        Head::Forall(vars) | Head::Exists(vars) => ExprKind::Quantifier(Box::new(Quantifier {
            universal: matches!(formula.head(), Head::Forall(_)),
            vars: vars.clone(),
            triggers: patterns(vars, &formula.args()[0]),
            weight: None,
            merged: Vec::new(),
            body: *at(0),
        })),
        Head::Unfolding => ExprKind::Unfolding(Box::new(access(&formula.args()[0])), at(1)),
        Head::Acc | Head::Predicate(_) | Head::Wand | Head::Unknown => {
            unreachable!("only pure formulas without unknown parts are values")
        }
    };
    Expr { kind, ty: formula.ty().clone(), span: Span::default() }
}

fn access(formula: &Formula) -> Access {
    let (target, span) = (&formula.args()[0], Span::default());
    let resource = match (target.head(), target.args()) {
        (Head::Field(field), [receiver]) => Resource::Field(expr(receiver), *field),
        (Head::Predicate(id), args) => Resource::Predicate(*id, args.iter().map(expr).collect()),
        (Head::Wand, [left, right]) => {
            Resource::Wand(Box::new(Wand { left: assertion(left), right: assertion(right), span }))
        }
        _ => unreachable!("only formulas whose accesses name resources are clauses"),
    };
    Access { resource, amount: expr(&formula.args()[1]), resource_span: span, span }
}

fn assertion(formula: &Formula) -> Assertion {
    let boxed = |part| Box::new(assertion(part));
    let kind = match (formula.head(), formula.args()) {
        _ if !formula.is_spatial() => AssertionKind::Pure(expr(formula)),
        (Head::Op(Op::And), parts) => AssertionKind::Star(parts.iter().map(assertion).collect()),
        (Head::Op(_), [condition, then, otherwise @ ..]) => {
            AssertionKind::Cond(expr(condition), boxed(then), otherwise.first().map(boxed))
        }
        (Head::Forall(_), [body]) => {
            let law = Law::of(formula);
            AssertionKind::Quantified(Box::new(QuantifiedAccess {
                triggers: patterns(&law.vars, body),
                vars: law.vars,
                condition: expr(&Formula::all(law.guards)),
                access: access(&law.body),
            }))
        }
        _ => AssertionKind::Access(Box::new(access(formula))),
    };
    Assertion { kind, span: Span::default() }
}

/// Whether each access in a formula still names a resource, after whatever rewrote it.
pub fn names_resources(formula: &Formula) -> bool {
    !formula.any(&mut |part| match (part.head(), part.args().first().map(Formula::head)) {
        (Head::Acc, Some(Head::Field(_) | Head::Predicate(_) | Head::Wand)) => false,
        (Head::Acc, _) => true,
        (Head::Forall(_), _) => part.is_spatial() && *Law::of(part).body.head() != Head::Acc,
        _ => false,
    })
}
