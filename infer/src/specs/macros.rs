//! The user's own macros for ranges, such as `slots(a, lo, hi)`, so that clauses can use them.

use rustc_hash::FxHashMap;
use silver::ast::{self, BinaryOp, Expr, ExprKind};
use silver::source::FileId;
use smt::Term;

use super::logic::{INDEX, Word};
use super::print::{Level, Printer};
use crate::Draft;

/// `define name(params) forall index :: lower <= index && index < upper ==> acc(location, amount)`.
pub struct RangeMacro {
    name: String,
    params: Vec<ast::Name>,
    index: ast::Name,
    lower: Expr,
    upper: Expr,
    location: Expr,
    amount: Option<Expr>,
}

/// A block of that form.
pub struct Range {
    pub place: Term,
    pub lower: Term,
    pub upper: Term,
    pub amount: String,
}

fn name(expr: &Expr) -> Option<&ast::Name> {
    if let ExprKind::Var(ident) = &expr.kind { Some(&ident.name) } else { None }
}

/// The macros of that form at the top level of the user's files.
pub fn range_macros(draft: &Draft) -> Vec<RangeMacro> {
    let files = (0..).map(FileId).zip(draft.sources().files());
    let files =
        files.filter(|it| !draft.sources().is_standard(it.0) && it.1.text.contains("define"));
    let members = files.flat_map(|(id, file)| silver::syntax::parse(id, &file.text).0.members);
    members.flat_map(|member| RangeMacro::of(&member.kind)).collect()
}

impl RangeMacro {
    fn of(member: &ast::MemberKind) -> Option<RangeMacro> {
        let ast::MemberKind::Macro(it) = member else { return None };
        let ast::MacroBody::Expr(Expr { kind: ExprKind::Quantifier(all), .. }) = &it.body else {
            return None;
        };
        let ([index], ExprKind::Binary(BinaryOp::Implies, condition, access)) =
            (&all.vars[..], &all.body.kind)
        else {
            return None;
        };
        let ExprKind::Acc(location, amount) = &access.kind else { return None };
        let (lower, middle, upper) = match &condition.kind {
            ExprKind::Chain(lower, rest) => match &rest[..] {
                [(BinaryOp::Le, middle), (BinaryOp::Lt, upper)] => {
                    (&**lower, [middle, middle], upper)
                }
                _ => return None,
            },
            ExprKind::And(parts) if parts.len() == 2 => match (&parts[0].kind, &parts[1].kind) {
                (
                    ExprKind::Binary(BinaryOp::Le, lower, a),
                    ExprKind::Binary(BinaryOp::Lt, b, upper),
                ) => (&**lower, [&**a, &**b], &**upper),
                _ => return None,
            },
            _ => return None,
        };
        middle.iter().all(|it| name(it) == Some(&index.name.name)).then_some(())?;
        Some(RangeMacro {
            name: it.name.name.to_string(),
            params: it.params.as_ref()?.iter().map(|it| it.name.clone()).collect(),
            index: index.name.name.clone(),
            lower: lower.clone(),
            upper: upper.clone(),
            location: (**location).clone(),
            amount: amount.as_deref().cloned(),
        })
    }

    /// The use of this macro that stands for the range, if there is one.
    pub fn spell(&self, printer: Printer, range: &Range) -> Option<String> {
        let mut fitting = Fitting { pattern: self, printer, args: FxHashMap::default() };
        let amount = self
            .amount
            .as_ref()
            .map_or(Some(range.amount == "write"), |it| fitting.amount(it, &range.amount))?;
        let parts =
            [(&self.location, range.place), (&self.lower, range.lower), (&self.upper, range.upper)];
        (amount && parts.into_iter().all(|(pattern, term)| fitting.fits(pattern, term)))
            .then_some(())?;
        let args: Option<Vec<String>> =
            self.params.iter().map(|it| fitting.args.remove(it)).collect();
        Some(format!("{}({})", self.name, args?.join(", ")))
    }
}

struct Fitting<'f, 'a> {
    pattern: &'f RangeMacro,
    printer: Printer<'f, 'a>,
    args: FxHashMap<ast::Name, String>,
}

impl Fitting<'_, '_> {
    fn bind(&mut self, param: &ast::Name, text: &str) -> bool {
        self.pattern.params.contains(param)
            && self.args.entry(param.clone()).or_insert_with(|| text.to_owned()) == text
    }

    fn amount(&mut self, pattern: &Expr, amount: &str) -> Option<bool> {
        Some(match name(pattern) {
            Some(param) => self.bind(param, amount),
            None => pattern.to_string().replace(' ', "") == amount,
        })
    }

    fn fits(&mut self, pattern: &Expr, term: Term) -> bool {
        let logic = self.printer.logic;
        let parts: Vec<&Expr> = match (&pattern.kind, logic.word(term)) {
            (ExprKind::Var(var), _) if var.name == self.pattern.index => {
                return logic.is_coordinate(term);
            }
            (ExprKind::Var(var), _) => {
                return !logic.has_coordinate(term)
                    && self.bind(&var.name, &self.printer.at(Level::Any, term));
            }
            (ExprKind::Int(value), _) => {
                return logic.as_number(term) == Some(&value.clone().into());
            }
            (ExprKind::Field(receiver, field), Some(Word::Field(id)))
                if *field.name == *logic.program[*id].header.name && logic.has_coordinate(term) =>
            {
                vec![receiver]
            }
            (ExprKind::Call(function, args), Some(Word::Call { name, .. }))
                if *function.name == **name =>
            {
                args.iter().collect()
            }
            (ExprKind::Index(sequence, index), Some(word)) if *word == INDEX => {
                vec![sequence, index]
            }
            (ExprKind::Unary(ast::UnaryOp::Size, of), Some(word))
                if *word == super::logic::SIZE =>
            {
                vec![of]
            }
            _ => return false,
        };
        let args = logic.args(term);
        parts.len() == args.len()
            && parts.into_iter().zip(args).all(|(part, &arg)| self.fits(part, arg))
    }
}
