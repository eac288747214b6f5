//! Terms as Viper expressions, in the form that a person would write.

use explain::terms;
use silver::ast::{self, BinaryOp, Expr, ExprKind};
use silver::syntax::Printer;
use smt::linear::inequalities;
use smt::{Linear, Number, Op, Sort, Term};

use crate::specs::Context;
use crate::specs::logic::{Logic, Word};

/// Spells terms whose variables are the program's or `bound`.
#[derive(Clone, Copy)]
pub struct Speller<'s, 'a> {
    pub logic: &'s Logic<'a>,
    pub context: &'s Context<'a>,
    pub bound: &'s [Term],
    /// The name of each of those, and perhaps more.
    pub bound_names: &'s [String],
    /// Whether the heap on entry is an `old` one here.
    pub is_later: bool,
}

/// Stands for what has no spelling, which makes the front end refuse the clause.
fn unspellable() -> Expr {
    Expr::name("…")
}

impl Speller<'_, '_> {
    /// The declarations of the bound variables.
    pub fn bindings(self) -> Vec<ast::Binding> {
        let declare = |(&var, name): (&Term, &String)| ast::Binding {
            name: ast::Ident::unplaced(name),
            ty: Printer::new(self.logic.program).ty(self.logic.type_of(var)),
        };
        self.bound.iter().zip(self.bound_names).map(declare).collect()
    }

    pub fn term(self, term: Term) -> Expr {
        let (logic, args) = (self.logic, self.logic.args(term));
        if let Some(inequality) = inequalities::of(logic, term) {
            return self.at_most_zero(inequality.form.negated());
        }
        match logic.op(term) {
            Op::Number(_) | Op::Add => self.sum(&logic.linear(term), logic.sort(term)),
            Op::Var(_) => match self.bound.iter().zip(self.bound_names).find(|it| *it.0 == term) {
                Some((_, name)) => Expr::name(name),
                None => (logic.as_name(term))
                    .map_or_else(unspellable, |var| Printer::new(logic.program).var(var)),
            },
            Op::App(_) if self.is_later && logic.field(term).is_some() => {
                Speller { is_later: false, ..self }.location(term).old(None)
            }
            Op::App(_) => self.location(term),
            Op::Not if logic.op(args[0]) == Op::Eq => self.equation(args[0], BinaryOp::Ne),
            Op::And => self.conjunction(args),
            Op::Eq => self.equation(term, BinaryOp::Eq),
            Op::ToReal => self.term(args[0]).binary(BinaryOp::Mul, ExprKind::Write.into()),
            _ => terms::operation(logic, term, |part| self.term(part)).unwrap_or_else(unspellable),
        }
    }

    /// An application. If it is a field's, that is the location and not its value on entry.
    pub fn location(self, term: Term) -> Expr {
        let (logic, program) = (self.logic, self.logic.program);
        let mut args: Vec<Expr> = logic.args(term).iter().map(|&it| self.term(it)).collect();
        let mut printer = Printer::new(program);
        match logic.word(term) {
            Some(Word::Null) => ExprKind::Null.into(),
            Some(Word::Domain(id)) => printer.domain_call(id, args),
            Some(Word::Function(id)) => Expr::call(&program[id].header.name, args),
            Some(Word::Predicate(id)) => Expr::call(&program[id].header.name, args),
            Some(Word::Operator(op)) => printer.operation(op, args, logic.type_of(term)),
            Some(Word::Field(id) | Word::Final(id)) => {
                args.remove(0).field(&program[id].header.name)
            }
            Some(Word::Wand(shape)) => {
                let example = self.context.executor.borrow_mut().handle().wand(shape);
                let Some((wand, parts)) = example else { return unspellable() };
                for (part, value) in parts.into_iter().zip(args) {
                    printer.replace(part, value);
                }
                printer.wand(wand)
            }
            Some(Word::Opaque(_)) | None => unspellable(),
        }
    }

    /// Conjuncts in the order that people write them, and that makes each well-defined: those
    /// without a bound variable by how deeply they read, and then each variable's bounds.
    fn conjunction(self, parts: &[Term]) -> Expr {
        let (logic, mut parts) = (self.logic, parts.to_vec());
        parts.sort_by_key(|&part| {
            let last = self.bound.iter().rposition(|&it| logic.mentions(part, &[it]));
            let depth = if last.is_none() { logic.heap_depth(part) } else { 0 };
            let inequality = inequalities::of(logic, part);
            let is_upper = (inequality.as_ref().zip(last))
                .map(|(it, last)| *it.form.coefficient(self.bound[last]) <= Number::ZERO);
            (depth, last, inequality.is_none(), is_upper)
        });
        Expr::all(parts.into_iter().map(|it| self.term(it)))
    }

    /// A linear form, with its products first.
    fn sum(self, form: &Linear, sort: Sort) -> Expr {
        let mut form = form.clone();
        form.parts.sort_by_key(|part| self.logic.op(part.0) != Op::Mul);
        terms::sum(&form, sort, |part| self.term(part))
    }

    /// The last bound variable in a form, with its coefficient.
    fn subject(self, form: &Linear) -> Option<&(Term, Number)> {
        form.parts.iter().rfind(|part| self.bound.contains(&part.0))
    }

    /// Two forms whose difference is `form`. A bound variable stands alone on its side.
    fn sides(self, form: &Linear) -> [Linear; 2] {
        let alone = self.subject(form);
        let mut left = Linear::zero();
        for (atom, factor) in &form.parts {
            if alone.map_or(!factor.is_negative(), |it| (it.0 == *atom) != it.1.is_negative()) {
                left.add_var(factor, *atom);
            }
        }
        if alone.map_or(left.parts.is_empty(), |it| it.1.is_negative()) {
            left.constant = form.constant.clone();
        }
        [left.clone(), left.minus(form)]
    }

    /// `form <= 0`, with `<` where that is the shorter or the usual way to put it.
    fn at_most_zero(self, form: Linear) -> Expr {
        let (weak, strict) = (self.sides(&form), self.sides(&form.clone().plus(-1)));
        let is_bare = |sides: &[Linear]| sides.iter().all(|it| it.constant.is_zero());
        let [left, right] = &weak;
        let is_strict = if left.parts.is_empty() {
            form.constant == Number::ONE && self.subject(&form).is_none()
        } else if is_bare(&weak) {
            right.parts.is_empty() && !self.bound.is_empty()
        } else {
            is_bare(&strict)
                || left.constant.is_zero()
                    && (right.constant.is_negative() || right.parts.is_empty())
        };
        let (sides, op) = if is_strict { (strict, BinaryOp::Lt) } else { (weak, BinaryOp::Le) };
        let [left, right] = sides.map(|side| self.sum(&side, Sort::INT));
        left.binary(op, right)
    }

    fn equation(self, equation: Term, op: BinaryOp) -> Expr {
        let logic = self.logic;
        let (a, b) = (logic.args(equation)[0], logic.args(equation)[1]);
        let [left, right] = if logic.sort(a) == Sort::INT {
            let form = logic.difference(a, b);
            let subject = self.subject(&form).or(form.parts.last());
            let form =
                if subject.is_some_and(|it| it.1.is_negative()) { form.negated() } else { form };
            self.sides(&form).map(|side| self.sum(&side, Sort::INT))
        } else {
            if logic.is_closed(b) { [a, b] } else { [b, a] }.map(|side| self.term(side))
        };
        left.binary(op, right)
    }
}
