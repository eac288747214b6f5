//! From the checked program to formulas.

use silver::ir::*;

use super::{Conjunct, Formula, Symbol};

/// Reads parts of a program as formulas. What no invariant should say becomes unknown.
#[derive(Clone, Copy)]
pub struct Reader<'p>(pub &'p Program);

impl Reader<'_> {
    pub fn var(self, var: VarId) -> Formula {
        Formula::new(Symbol::Var(var), Vec::new(), self.0[var].ty.clone())
    }

    pub fn exprs(self, exprs: &[Expr]) -> Vec<Formula> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn expr(self, expr: &Expr) -> Formula {
        let (symbol, args) = match &expr.kind {
            ExprKind::Bool(truth) => (Symbol::Bool(*truth), Vec::new()),
            ExprKind::Number(number) => (Symbol::Number(number.clone()), Vec::new()),
            ExprKind::Null => (Symbol::Null, Vec::new()),
            ExprKind::Wildcard => (Symbol::Wildcard, Vec::new()),
            ExprKind::Var(var) => (Symbol::Var(*var), Vec::new()),
            ExprKind::Op(op, args) => (Symbol::Op(*op), self.exprs(args)),
            ExprKind::Field(receiver, field) => (Symbol::Field(*field), vec![self.expr(receiver)]),
            ExprKind::Apply(Application { function, args, .. }) => {
                let reads_heap = !self.0[*function].requires.iter().all(Assertion::is_pure);
                (Symbol::Apply { function: *function, reads_heap }, self.exprs(args))
            }
            ExprKind::DomainApply(function, args) => (Symbol::Domain(*function), self.exprs(args)),
            ExprKind::Old(when, body) => (Symbol::Old(*when), vec![self.expr(body)]),
            ExprKind::Let(var, value, body) => {
                return self.expr(body).substitute(&[*var], &[self.expr(value)]);
            }
            ExprKind::Quantifier(it) => {
                let symbol = if it.universal { Symbol::Forall } else { Symbol::Exists };
                (symbol(it.vars.clone()), vec![self.expr(&it.body)])
            }
            ExprKind::Unfolding(access, body) => {
                (Symbol::Unfolding, vec![self.access(access), self.expr(body)])
            }
            ExprKind::Asserting(_, body)
            | ExprKind::Decreasing(_, body)
            | ExprKind::Knowing(_, body) => return self.expr(body),
            ExprKind::Perm(_) | ExprKind::ForPerm(..) | ExprKind::Applying(..) => {
                (Symbol::Unknown, Vec::new())
            }
        };
        Formula::new(symbol, args, expr.ty.clone())
    }

    pub fn field(self, receiver: Formula, field: FieldId) -> Formula {
        Formula::new(Symbol::Field(field), vec![receiver], self.0[field].ty.clone())
    }

    pub fn wand(self, wand: &Wand) -> Formula {
        let sides = vec![self.assertion(&wand.left), self.assertion(&wand.right)];
        Formula::new(Symbol::Wand, sides, Type::Bool)
    }

    pub fn resource(self, resource: &Resource) -> Formula {
        match resource {
            Resource::Field(receiver, field) => self.field(self.expr(receiver), *field),
            Resource::Predicate(id, args) => {
                Formula::new(Symbol::Predicate(*id), self.exprs(args), Type::Bool)
            }
            Resource::Wand(wand) => self.wand(wand),
        }
    }

    pub fn access(self, access: &Access) -> Formula {
        self.resource(&access.resource).acc(&self.expr(&access.amount))
    }

    pub fn assertion(self, assertion: &Assertion) -> Formula {
        let join = |op, parts| Formula::new(Symbol::Op(op), parts, Type::Bool);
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

    /// The conjuncts of clauses.
    pub fn conjuncts(self, clauses: &[Assertion]) -> Vec<Formula> {
        clauses.iter().flat_map(|it| self.assertion(it).conjuncts()).collect()
    }

    /// The conjuncts of a callee's clauses, with values for its variables.
    pub fn instance(
        self,
        clauses: &[Assertion],
        vars: &[VarId],
        values: &[Formula],
    ) -> Vec<Formula> {
        self.conjuncts(clauses).iter().map(|it| it.substitute(vars, values)).collect()
    }

    /// The conjuncts of the precondition of a term, if it applies a function.
    pub fn precondition(self, term: &Formula) -> Vec<Formula> {
        let Symbol::Apply { function, .. } = *term.symbol() else { return Vec::new() };
        self.instance(&self.0[function].requires, &self.0[function].params, term.args())
    }

    /// The conjuncts of the body of the predicate instance in an access, scaled by its amount.
    pub fn unfolded(self, access: &Formula) -> Vec<Formula> {
        let [instance, amount] = access.args() else { return Vec::new() };
        let Symbol::Predicate(id) = instance.symbol() else { return Vec::new() };
        let Some(body) = &self.0[*id].body else { return Vec::new() };
        let scaled = |part: &Formula| {
            let mut conjunct = Conjunct::of(part);
            if let (Symbol::Acc, [resource, own]) = (conjunct.body.symbol(), conjunct.body.args()) {
                conjunct.body = resource.acc(&match (own, amount) {
                    (it, whole) | (whole, it) if *whole == Formula::write() => it.clone(),
                    _ if own.contains(&Formula::wildcard()) => own.clone(),
                    _ if amount.contains(&Formula::wildcard()) => amount.clone(),
                    _ => own.combine(Op::Mul, amount),
                });
            }
            conjunct.formula()
        };
        let body = self.assertion(body).substitute(&self.0[*id].params, instance.args());
        body.conjuncts().iter().map(scaled).collect()
    }
}
