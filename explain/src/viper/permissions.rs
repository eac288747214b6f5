//! Locations and permissions, as the user would write them.

use prelude::snapshots::parameters;
use silver::ast::{Binding, Expr, ExprKind};
use silver::ir::{self, Node, When};
use silver::syntax::Printer;
use smt::{Args, Term};
use symbex::Family;
use symbex::client::{Holding, Inversion, guarded, reserved};

use super::Names;
use super::ranges::{bounds_first, ranges};
use crate::view::{Replacements, View};

/// A chunk in the form `forall vars :: acc(args, amount)`, with no inverse functions in it.
pub struct Written {
    /// The variables, which differ from all that are in scope. An ordinary chunk has none.
    pub vars: Args,
    pub args: Args,
    pub amount: Term,
}

impl Written {
    pub fn of(view: &mut View, chunk: &Holding) -> Written {
        let args = &chunk.location.args;
        if !chunk.quantified {
            return Written { vars: Args::new(), args: args.clone(), amount: chunk.amount };
        }
        let amount = view.at.amount_at(view.scene, chunk, args);
        let (formals, mut undone) =
            (view.reserved(reserved::FORMALS, args), Replacements::default());
        // At its own receivers, a location is in the image and its preimage is the variables.
        let inversions = view.history.inversions.iter();
        for Inversion { vars, image, preimage, .. } in inversions.filter(|it| it.args == *args) {
            let pairs = preimage.iter().copied().zip(vars.iter().copied());
            let image = view.conjuncts(*image).into_iter().map(|it| (it, Term::TRUE));
            for (term, simple) in pairs.chain(image) {
                let term = view.substitute(term, &formals, args);
                if view.mentions(term, vars) {
                    undone.insert(term, simple);
                }
            }
        }
        let (amount, (own, vars)) =
            (view.rewrite(amount, &mut undone), parameters(view, args, &[]));
        let args = args.iter().map(|&it| view.substitute(it, &own, &vars)).collect();
        Written { args, amount: view.substitute(amount, &own, &vars), vars }
    }
}

impl Names {
    /// `x.f`, `P(x)` or a wand.
    pub fn location(&mut self, view: &mut View, family: Family, args: &[Term]) -> Expr {
        let args: Args = args.iter().map(|&arg| view.tidy(arg)).collect();
        let (program, mut args) = (view.program, self.exprs(view, &args));
        match family {
            Family::Field(field) => args.remove(0).field(&program[field].header.name),
            Family::Predicate(id) => Expr::call(&program[id].header.name, args),
            Family::Wand(shape) => {
                let Some((wand, holes)) = view.at.wand(shape) else { return Expr::name("a wand") };
                let (mut printer, mut olds) = (Printer::for_messages(program), Vec::new());
                let heaps = args.split_off(holes.len());
                for (hole, value) in holes.iter().zip(args) {
                    printer.replace(hole, value);
                }
                // Wands of one shape may differ in the earlier heaps that they read. Inner ones first.
                late_olds(Node::Assertion(&wand.left), &holes, &mut olds);
                late_olds(Node::Assertion(&wand.right), &holes, &mut olds);
                for ((old, body), heap) in olds.into_iter().zip(heaps).rev() {
                    printer.replace(old, printer.expr(body).old(Some(&heap.to_string())));
                }
                printer.wand(wand)
            }
        }
    }

    /// `acc(x.f, 1/2)`.
    pub fn access(&mut self, view: &mut View, family: Family, args: &[Term], amount: Term) -> Expr {
        self.location(view, family, args).access(match view.stem_of(amount) {
            Some("wildcard") => ExprKind::Wildcard.into(),
            _ => self.expr(view, amount),
        })
    }

    /// Declares the [`Written`] variables of a chunk, under the names that the program gave them.
    pub fn declare_for(&mut self, view: &mut View, chunk: &Holding, vars: &[Term]) -> Vec<Binding> {
        let args = &chunk.location.args;
        let (originals, _) = parameters(view, args, &[]);
        let named = view.history.quantified.get(args).map_or(&[][..], Vec::as_slice);
        let declare = |(&var, original): (&Term, Term)| {
            let source = named.iter().find(|it| it.0 == original);
            self.declare(view, var, source.map(|it| view.text.as_in_macro(it.1)))
        };
        vars.iter().zip(originals).map(declare).collect()
    }

    /// A chunk's permission as assertions, with the `known` values put in. None if it is empty.
    pub fn permissions(
        &mut self,
        view: &mut View,
        chunk: &Holding,
        known: &mut Replacements,
    ) -> Vec<String> {
        let Written { vars, args, amount } = Written::of(view, chunk);
        let amount = view.rewrite(amount, known);
        let mut parts = match vars[..] {
            [var] if let Some(ranges) = ranges(view, var, amount) => ranges,
            _ => vec![guarded(view, amount)],
        };
        parts.retain(|&(condition, amount)| amount != Term::NONE && condition != Term::FALSE);
        let args: Args = args.iter().map(|&arg| view.rewrite(arg, known)).collect();
        let bindings = self.declare_for(view, chunk, &vars);
        let line = |(condition, amount): (Term, Term)| {
            let access = self.access(view, chunk.location.family, &args, amount);
            let bounds = match vars[..] {
                [var] => bounds_first(view, var, condition),
                _ => [condition][..].into(),
            };
            self.half_open = !vars.is_empty();
            let conditions = self.exprs(view, &bounds);
            self.half_open = false;
            access.given(conditions).forall(bindings.clone(), Vec::new()).to_string()
        };
        let lines = parts.into_iter().map(line).collect();
        self.undeclare(&vars);
        lines
    }
}

/// Adds each `old` and `old[label]` that is outside a wand's holes, with its body.
fn late_olds<'p>(
    node: Node<'p>,
    holes: &[&ir::Expr],
    found: &mut Vec<(&'p ir::Expr, &'p ir::Expr)>,
) {
    if let Node::Expr(expr) = node {
        match &expr.kind {
            _ if holes.iter().any(|&hole| std::ptr::eq(hole, expr)) => return,
            ir::ExprKind::Old(when, body) if *when != When::Lhs => found.push((expr, body)),
            _ => {}
        }
    }
    node.children(&mut |child| late_olds(child, holes, found));
}
