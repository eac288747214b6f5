//! From formulas to parts of a checked program, for the executor and the printer.

use silver::ir::*;
use silver::source::Span;
use typed_arena::Arena;

use super::triggers::triggers;
use super::{Conjunct, Formula, Symbol};

/// Makes nodes and owns them, since the executor keeps references to them.
#[derive(Default)]
pub struct Writer(Arena<Assertion>, Arena<Expr>);

impl Writer {
    /// The formula must be writable.
    pub fn assertion(&self, formula: &Formula) -> &Assertion {
        self.0.alloc(assertion(formula))
    }

    /// The formula must be writable and pure.
    pub fn expr(&self, formula: &Formula) -> &Expr {
        self.1.alloc(expr(formula))
    }
}

impl Formula {
    /// Whether it has no unknown part, and each access in it still names a resource after whatever
    /// rewrote it.
    pub fn is_writable(&self) -> bool {
        !self.any(&mut |part| match (part.symbol(), part.args().first().map(Formula::symbol)) {
            (Symbol::Acc, Some(Symbol::Field(_) | Symbol::Predicate(_) | Symbol::Wand)) => false,
            (Symbol::Acc | Symbol::Unknown, _) => true,
            (Symbol::Forall(_), _) => part.is_spatial() && part.family().is_none(),
            _ => false,
        })
    }
}

fn patterns(vars: &[VarId], body: &Formula) -> Vec<Trigger> {
    let trigger = |terms: &Vec<_>| terms.iter().map(|it| TriggerTerm::Expr(expr(it))).collect();
    triggers(vars, body).iter().map(trigger).collect()
}

fn expr(formula: &Formula) -> Expr {
    let args = || formula.args().iter().map(expr).collect();
    let at = |index: usize| Box::new(expr(&formula.args()[index]));
    let kind = match formula.symbol() {
        Symbol::Bool(truth) => ExprKind::Bool(*truth),
        Symbol::Number(number) => ExprKind::Number(number.clone()),
        Symbol::Null => ExprKind::Null,
        Symbol::Wildcard => ExprKind::Wildcard,
        Symbol::Var(var) => ExprKind::Var(*var),
        Symbol::Op(op) => ExprKind::Op(*op, args()),
        Symbol::Field(field) => ExprKind::Field(at(0), *field),
        Symbol::Apply { function, .. } => {
            ExprKind::Apply(Application { function: *function, args: args(), reveal: false })
        }
        Symbol::Domain(function) => ExprKind::DomainApply(*function, args()),
        Symbol::Old(when) => ExprKind::Old(*when, at(0)),
        Symbol::Forall(vars) | Symbol::Exists(vars) => ExprKind::Quantifier(Box::new(Quantifier {
            universal: matches!(formula.symbol(), Symbol::Forall(_)),
            vars: vars.clone(),
            triggers: patterns(vars, &formula.args()[0]),
            weight: None,
            merged: Vec::new(),
            body: *at(0),
        })),
        Symbol::Unfolding => ExprKind::Unfolding(Box::new(access(&formula.args()[0])), at(1)),
        Symbol::Acc | Symbol::Predicate(_) | Symbol::Wand | Symbol::Unknown => {
            unreachable!("only pure formulas without unknown parts are values")
        }
    };
    Expr::new(kind, formula.ty().clone())
}

fn access(formula: &Formula) -> Access {
    let (target, span) = (&formula.args()[0], Span::default());
    let resource = match (target.symbol(), target.args()) {
        (Symbol::Field(field), [receiver]) => Resource::Field(expr(receiver), *field),
        (Symbol::Predicate(id), args) => Resource::Predicate(*id, args.iter().map(expr).collect()),
        (Symbol::Wand, [left, right]) => {
            Resource::Wand(Box::new(Wand { left: assertion(left), right: assertion(right), span }))
        }
        _ => unreachable!("only formulas whose accesses name resources are clauses"),
    };
    Access::new(resource, expr(&formula.args()[1]))
}

fn assertion(formula: &Formula) -> Assertion {
    let boxed = |part| Box::new(assertion(part));
    let kind = match (formula.symbol(), formula.args()) {
        _ if !formula.is_spatial() => AssertionKind::Pure(expr(formula)),
        (Symbol::Op(Op::And), parts) => AssertionKind::Star(parts.iter().map(assertion).collect()),
        (Symbol::Op(_), [condition, then, otherwise @ ..]) => {
            AssertionKind::Cond(expr(condition), boxed(then), otherwise.first().map(boxed))
        }
        (Symbol::Forall(_), [body]) => {
            let conjunct = Conjunct::of(formula);
            AssertionKind::Quantified(Box::new(QuantifiedAccess {
                triggers: patterns(&conjunct.vars, body),
                vars: conjunct.vars,
                condition: expr(&Formula::all(conjunct.guards)),
                access: access(&conjunct.body),
            }))
        }
        _ => AssertionKind::Access(Box::new(access(formula))),
    };
    Assertion { kind, span: Span::default() }
}
