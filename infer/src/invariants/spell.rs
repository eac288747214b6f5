//! Writes formulas as Viper text, by way of the surface tree and its printer.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ast::{self, BinaryOp, ExprKind as Surface, UnaryOp};
use silver::ir::{DomainFunctionId, Op, Program, Type, VarId, When};
use silver::source::Span;

use super::formula::{Formula, Head};
use super::outline::Outline;
use super::triggers::triggers;
use crate::surface::{self, ident, node};

/// Gives `None` for what Viper has no words for.
pub struct Speller<'a> {
    program: &'a Program,
    outline: &'a Outline<'a>,
    /// The names that a new variable or label must not have.
    taken: FxHashSet<String>,
    bound: FxHashMap<VarId, String>,
}

impl<'a> Speller<'a> {
    pub fn new(outline: &'a Outline<'a>) -> Self {
        let (program, taken) = (outline.reader.0, outline.names.clone());
        Speller { program, outline, taken, bound: FxHashMap::default() }
    }

    /// Names a bound variable, until [`Self::release`].
    pub fn bind(&mut self, var: VarId) -> String {
        let stems: &[&str] = match self.program[var].ty {
            Type::Int => &["k", "l", "m", "j", "i"],
            Type::Ref => &["v", "w", "u", "r"],
            _ => &["e"],
        };
        let numbered = (1..).map(|number| format!("{}{number}", stems[0]));
        let mut names = stems.iter().map(|&stem| stem.to_owned()).chain(numbered);
        let name = names.find(|name| !self.taken.contains(name)).unwrap_or_default();
        self.taken.insert(name.clone());
        self.bound.insert(var, name.clone());
        name
    }

    fn release(&mut self, var: VarId) {
        if let Some(name) = self.bound.remove(&var) {
            self.taken.remove(&name);
        }
    }

    pub fn expr(&mut self, formula: &Formula) -> Option<ast::Expr> {
        let (program, args) = (self.program, formula.args());
        Some(node(match formula.head() {
            Head::Bool(truth) => Surface::Bool(*truth),
            Head::Number(value) if formula.is_int() => Surface::Int(value.clone()),
            Head::Number(value) if *value == 0.into() => Surface::NoPerm,
            Head::Number(_) => Surface::Write,
            Head::Null => Surface::Null,
            Head::Wildcard => Surface::Wildcard,
            Head::Var(var) => {
                Surface::Var(ident(self.bound.get(var).unwrap_or(&program[*var].name))?)
            }
            Head::Op(op) => self.operator(*op, formula)?,
            Head::Field(id) => {
                Surface::Field(self.boxed(&args[0])?, ident(&program[*id].header.name)?)
            }
            Head::Apply { function, .. } => self.call(&program[*function].header.name, args)?,
            Head::Predicate(id) => self.call(&program[*id].header.name, args)?,
            Head::Domain(id) => match program[*id].header.name.split_once('.') {
                Some((_, destructor)) => Surface::Field(self.boxed(&args[0])?, ident(destructor)?),
                None => self.domain_call(*id, formula)?,
            },
            Head::Old(When::Entry) => Surface::Old(None, self.boxed(&args[0])?),
            Head::Old(when) => {
                Surface::Old(Some(ident(&self.outline.label_name(*when))?), self.boxed(&args[0])?)
            }
            Head::Forall(vars) | Head::Exists(vars) => self.quantifier(vars, formula)?,
            Head::Unfolding => Surface::Unfolding(self.boxed(&args[0])?, self.boxed(&args[1])?),
            Head::Acc => match (args[0].head(), args[1] == Formula::write()) {
                (Head::Wand, _) | (Head::Predicate(_), true) => return self.expr(&args[0]),
                (_, true) => Surface::Acc(self.boxed(&args[0])?, None),
                (_, false) => Surface::Acc(self.boxed(&args[0])?, Some(self.boxed(&args[1])?)),
            },
            Head::Wand => {
                Surface::Binary(BinaryOp::Wand, self.boxed(&args[0])?, self.boxed(&args[1])?)
            }
            Head::Unknown => return None,
        }))
    }

    fn boxed(&mut self, formula: &Formula) -> Option<Box<ast::Expr>> {
        self.expr(formula).map(Box::new)
    }

    fn all(&mut self, formulas: &[Formula]) -> Option<Vec<ast::Expr>> {
        formulas.iter().map(|formula| self.expr(formula)).collect()
    }

    fn call(&mut self, name: &str, args: &[Formula]) -> Option<Surface> {
        Some(Surface::Call(ident(name)?, self.all(args)?))
    }

    /// A constant of a generic domain needs its type beside it.
    fn domain_call(&mut self, id: DomainFunctionId, formula: &Formula) -> Option<Surface> {
        let function = &self.program[id];
        let call = self.call(&function.header.name, formula.args())?;
        Some(
            match function.params.is_empty() && !self.program[function.domain].arguments.is_empty()
            {
                true => Surface::Ascription(
                    Box::new(node(call)),
                    Box::new(surface::ty(self.program, formula.ty())?),
                ),
                false => call,
            },
        )
    }

    fn quantifier(&mut self, vars: &[VarId], formula: &Formula) -> Option<Surface> {
        let body = &formula.args()[0];
        let names: Vec<String> = vars.iter().map(|&var| self.bind(var)).collect();
        let binding = |(name, var): (&String, &VarId)| {
            Some(ast::Binding {
                name: ident(name)?,
                ty: surface::ty(self.program, &self.program[*var].ty)?,
            })
        };
        let bindings: Option<_> = names.iter().zip(vars).map(binding).collect();
        let trigger =
            |terms: &Vec<_>| Some(ast::Trigger { terms: self.all(terms)?, span: Span::default() });
        let triggers = triggers(vars, body).iter().filter_map(trigger).collect();
        let body = self.expr(body);
        vars.iter().for_each(|&var| self.release(var));
        let universal = matches!(formula.head(), Head::Forall(_));
        let quantifier = ast::Quantifier { universal, vars: bindings?, triggers, body: body? };
        Some(Surface::Quantifier(Box::new(quantifier)))
    }

    /// `x.isNil`, which the checked program has as a comparison of the tag of `x` with a number.
    fn discriminator(&mut self, operands: &[Formula]) -> Option<Surface> {
        let (Head::Domain(tag), Head::Number(number)) = (operands[0].head(), operands[1].head())
        else {
            return None;
        };
        let adt = self.program[*tag].header.name.strip_suffix(".tag")?;
        let constructor =
            self.outline.draft.tree().members.iter().find_map(|it| match &it.kind {
                ast::MemberKind::Adt(it) if &*it.name.name == adt => {
                    it.constructors.get(usize::try_from(number).ok()?)
                }
                _ => None,
            })?;
        let name = ident(&format!("is{}", constructor.name.name))?;
        Some(Surface::Field(self.boxed(&operands[0].args()[0])?, name))
    }

    fn operator(&mut self, op: Op, formula: &Formula) -> Option<Surface> {
        if matches!(op, Op::Eq | Op::Ne)
            && let Some(test) = self.discriminator(formula.args())
        {
            let negated = |test| Surface::Unary(UnaryOp::Not, Box::new(node(test)));
            return Some(if op == Op::Eq { test } else { negated(test) });
        }
        surface::operator(self.program, op, self.all(formula.args())?, formula.ty())
    }
}
