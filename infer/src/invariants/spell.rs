//! Writes formulas as Viper text, by way of the surface tree and its printer.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ast::{self, BinaryOp, Collection, ExprKind as Surface, UnaryOp};
use silver::ir::{DomainFunctionId, Op, Program, Type, VarId, When};
use silver::source::Span;

use super::formula::{Formula, Head};
use super::outline::Outline;
use super::triggers::triggers;

/// Gives `None` for what Viper has no words for.
pub struct Speller<'a> {
    program: &'a Program,
    outline: &'a Outline<'a>,
    /// The names that a new variable or label must not have.
    taken: FxHashSet<String>,
    bound: FxHashMap<VarId, String>,
}

fn node(kind: Surface) -> ast::Expr {
    ast::Expr { kind, span: Span::default() }
}

fn ident(name: &str) -> Option<ast::Ident> {
    (silver::syntax::is_name(name) || name == "lhs").then(|| ast::Ident::new(name, Span::default()))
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
                true => Surface::Ascription(Box::new(node(call)), Box::new(self.ty(formula.ty())?)),
                false => call,
            },
        )
    }

    fn quantifier(&mut self, vars: &[VarId], formula: &Formula) -> Option<Surface> {
        let body = &formula.args()[0];
        let names: Vec<String> = vars.iter().map(|&var| self.bind(var)).collect();
        let binding = |(name, var): (&String, &VarId)| {
            Some(ast::Binding { name: ident(name)?, ty: self.ty(&self.program[*var].ty)? })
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
        let operands = self.all(formula.args())?;
        let at = |index: usize| Box::new(operands[index].clone());
        let unary = |op| Surface::Unary(op, at(0));
        let binary = |op| Surface::Binary(op, at(0), at(1));
        Some(match op {
            Op::Not => unary(UnaryOp::Not),
            Op::Neg => unary(UnaryOp::Neg),
            Op::Size => unary(UnaryOp::Size),
            Op::Keys => unary(UnaryOp::Keys),
            Op::Values => unary(UnaryOp::Values),
            Op::And => Surface::And(operands),
            Op::Or => Surface::Or(operands),
            Op::Implies => binary(BinaryOp::Implies),
            Op::Eq => binary(BinaryOp::Eq),
            Op::Ne => binary(BinaryOp::Ne),
            Op::Lt => binary(BinaryOp::Lt),
            Op::Le => binary(BinaryOp::Le),
            Op::Gt => binary(BinaryOp::Gt),
            Op::Ge => binary(BinaryOp::Ge),
            Op::Add => binary(BinaryOp::Add),
            Op::Sub => binary(BinaryOp::Sub),
            Op::Mul => binary(BinaryOp::Mul),
            Op::Div => binary(BinaryOp::IntDiv),
            Op::Mod => binary(BinaryOp::Mod),
            Op::Fraction => binary(BinaryOp::Div),
            Op::In => binary(BinaryOp::In),
            Op::Append => binary(BinaryOp::Append),
            Op::Union => binary(BinaryOp::Union),
            Op::Intersection => binary(BinaryOp::Intersection),
            Op::Minus => binary(BinaryOp::SetMinus),
            Op::Subset => binary(BinaryOp::Subset),
            Op::Cond => Surface::Cond(at(0), at(1), at(2)),
            Op::Range => Surface::Range(at(0), at(1)),
            Op::Index => Surface::Index(at(0), at(1)),
            Op::Update => Surface::Update(at(0), at(1), at(2)),
            Op::Take => Surface::Slice(at(0), None, Some(at(1))),
            Op::Drop => Surface::Slice(at(0), Some(at(1)), None),
            Op::Collection => match self.ty(formula.ty())?.kind {
                ast::TypeKind::Collection(kind, element) => {
                    Surface::Collection(kind, operands.is_empty().then_some(element), operands)
                }
                ast::TypeKind::Map(types) => {
                    let entry = |pair: &[ast::Expr]| (pair[0].clone(), pair[1].clone());
                    Surface::Map(Some(types), operands.chunks(2).map(entry).collect())
                }
                _ => return None,
            },
        })
    }

    fn ty(&self, ty: &Type) -> Option<ast::Type> {
        use ast::TypeKind;
        let of = |kind, element| Some(TypeKind::Collection(kind, Box::new(self.ty(element)?)));
        let kind = match ty {
            Type::Int => TypeKind::Int,
            Type::Bool => TypeKind::Bool,
            Type::Perm => TypeKind::Perm,
            Type::Ref => TypeKind::Ref,
            Type::Seq(element) => of(Collection::Seq, element)?,
            Type::Set(element) => of(Collection::Set, element)?,
            Type::Multiset(element) => of(Collection::Multiset, element)?,
            Type::Map(key, value) => TypeKind::Map(Box::new((self.ty(key)?, self.ty(value)?))),
            Type::Domain(id) => {
                let domain = &self.program[*id];
                let arguments = domain.arguments.iter().map(|it| self.ty(it));
                TypeKind::Named(ident(&domain.header.name)?, arguments.collect::<Option<_>>()?)
            }
        };
        Some(ast::Type { kind, span: Span::default() })
    }
}
