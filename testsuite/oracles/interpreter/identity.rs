//! What makes two wands the same: their structure, and the values of the largest parts that are
//! fixed when they are named.

use silver::ast::visit::{Visitor, walk_expr};
use silver::ast::{BinaryOp, Expr, ExprKind, Ident, Name};

use super::eval::View;
use super::state::{Heap, Kind, Location};
use super::{Interpreter, Run, Stop, Value};

/// Rewrites a wand to its structure, and collects the values that it takes out.
struct Splitter<'a> {
    view: View<'a>,
    /// The heap of the `old` or `old[l]` around the part in hand.
    earlier: Option<&'a Heap>,
    /// The variables that the wand binds around the part in hand.
    bound: Vec<Name>,
    values: Vec<Run<Value>>,
}

/// Finds out whether a part has no value until the wand is applied.
struct Lateness<'a> {
    program: &'a Interpreter,
    bound: &'a [Name],
    in_old: bool,
    /// Whether an `old[lhs]` here belongs to a wand inside the part.
    in_wand: bool,
    late: bool,
}

fn is_lhs(label: &Option<Ident>) -> bool {
    label.as_ref().is_some_and(|label| &*label.name == "lhs")
}

impl Visitor for Lateness<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        let Lateness { program, in_old, in_wand, .. } = *self;
        self.in_wand |= matches!(expr.kind, ExprKind::Binary(BinaryOp::Wand, ..));
        self.late |= match &expr.kind {
            ExprKind::Var(variable) => self.bound.contains(&variable.name),
            ExprKind::Old(label, _) => {
                self.in_old = true;
                is_lhs(label) && !in_wand
            }
            _ if in_old => false,
            ExprKind::Field(_, field) => program.fields.contains_key(&field.name),
            ExprKind::Call(name, _) if let Some(function) = program.functions.get(&name.name) => {
                !function.contract.requires.iter().all(|clause| program.is_pure(clause))
            }
            ExprKind::Wildcard | ExprKind::Quantifier(_) => true,
            _ => !program.is_pure(expr),
        };
        if !self.late {
            walk_expr(self, expr);
        }
        (self.in_old, self.in_wand) = (in_old, in_wand);
    }
}

impl Splitter<'_> {
    fn is_fixed(&self, expr: &mut Expr) -> bool {
        let (program, in_old) = (self.view.program, self.earlier.is_some());
        let mut search =
            Lateness { program, bound: &self.bound, in_old, in_wand: false, late: false };
        search.expr(expr);
        !search.late
    }

    /// All that a field holds in an earlier heap, for a read whose receiver is not known yet.
    fn contents(&self, heap: &Heap, field: &Name) -> Value {
        let held = heap.held.mask.keys().filter(|location| location.name == *field);
        let entry = |at: &Location| [at.args[0].clone(), self.view.program.read(&heap.memory, at)];
        Value::Seq(held.flat_map(entry).collect())
    }
}

impl Visitor for Splitter<'_> {
    fn binder(&mut self, names: Vec<&mut Ident>, scope: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        for name in names {
            let place = format!("bound{}", self.bound.len()).into();
            self.bound.push(std::mem::replace(&mut name.name, place));
        }
        scope(self);
        self.bound.truncate(outer);
    }

    fn expr(&mut self, expr: &mut Expr) {
        let (earlier, span) = (self.earlier, expr.span);
        if self.is_fixed(expr) {
            let heap = earlier.unwrap_or(self.view.heap);
            self.values.push(View { heap, running: heap, ..self.view }.eval(expr));
            expr.kind = ExprKind::Var(Ident::new("fixed", span));
            return;
        }
        match &mut expr.kind {
            ExprKind::Var(variable) => {
                let place = self.bound.iter().rposition(|it| *it == variable.name);
                variable.name = format!("bound{}", place.unwrap()).into();
            }
            ExprKind::Old(label, _) if is_lhs(label) => self.earlier = None,
            ExprKind::Old(label, _) => {
                match self.view.old_heap(label.take().as_ref().map(|label| &label.name)) {
                    Ok(heap) => self.earlier = Some(heap),
                    Err(stop) => self.values.push(Err(stop)),
                }
            }
            ExprKind::Field(_, field) if let Some(heap) = earlier => {
                self.values.push(Ok(self.contents(heap, &field.name)));
            }
            ExprKind::Call(..) if earlier.is_some() => self.values.push(Err(Stop::Abandoned)),
            // `acc(x.f)`, `P(x)` and `acc(P(x), write)` all have the amount `write`.
            ExprKind::Acc(location, amount) => {
                let write = || Box::new(Expr { kind: ExprKind::Write, span });
                walk_expr(self, location);
                return self.expr(amount.get_or_insert_with(write));
            }
            ExprKind::Call(name, _) if self.view.program.predicates.contains_key(&name.name) => {
                expr.kind = ExprKind::Acc(Box::new(expr.clone()), None);
                return self.expr(expr);
            }
            ExprKind::And(parts) => *parts = parts.drain(..).flat_map(conjuncts).collect(),
            _ => {}
        }
        walk_expr(self, expr);
        self.earlier = earlier;
    }
}

fn conjuncts(expr: Expr) -> Vec<Expr> {
    match expr.kind {
        ExprKind::And(parts) => parts.into_iter().flat_map(conjuncts).collect(),
        _ => vec![expr],
    }
}

/// The left and the right side, each as a list of one clause.
pub fn sides(wand: &Expr) -> [&[Expr]; 2] {
    let ExprKind::Binary(BinaryOp::Wand, left, right) = &wand.kind else {
        panic!("{wand} is no wand")
    };
    [std::slice::from_ref(left), std::slice::from_ref(right)]
}

impl View<'_> {
    /// The identity of a wand, which has to frame itself.
    pub fn name_wand(self, wand: &Expr) -> Run<Location> {
        let mut splitter =
            Splitter { view: self, earlier: None, bound: Vec::new(), values: Vec::new() };
        let mut structure = wand.clone();
        walk_expr(&mut splitter, &mut structure);
        // The check is costly, and other executions will make up for those that skip it.
        if splitter.values.iter().any(Result::is_err) || self.program.dice.one_in(4) {
            self.program.check_framing(&self.to_state(), wand)?;
        }
        // A part may be undefined and yet harmless, under a condition that is false.
        let args = splitter.values.into_iter().collect::<Run<_>>().or(Err(Stop::Abandoned))?;
        Ok(Location { kind: Kind::Wand, name: structure.to_string().into(), args })
    }
}
