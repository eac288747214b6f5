//! The checked program in Viper's syntax, which has its macros expanded.

use silver::ir::{
    Access, Assertion, AssertionKind, Expr, ExprKind, Op, Program, Resource, Type, VarId, Wand,
    When,
};

use super::phrase::{Level, Phrase};

/// Writes parts of a program. What is seldom needed is written as `…`.
pub struct Printer<'a> {
    pub program: &'a Program,
    /// Expressions that are written as something else.
    pub replaced: Vec<(&'a Expr, Phrase)>,
}

/// `old` or `old[label]`.
pub fn time(program: &Program, when: When) -> String {
    match when {
        When::Entry => "old".into(),
        When::Label(label) => format!("old[{}]", program[label].header.name),
        When::Lhs => "old[lhs]".into(),
    }
}

fn within((text, own): Phrase, level: Level) -> String {
    if own < level { format!("({text})") } else { text }
}

/// The sign and the level of an infix operator.
fn infix(op: Op) -> Option<(&'static str, Level)> {
    use Level::*;
    Some(match op {
        Op::Implies => ("==>", Implication),
        Op::Or => ("||", Or),
        Op::And => ("&&", And),
        Op::Eq => ("==", Comparison),
        Op::Ne => ("!=", Comparison),
        Op::Lt => ("<", Comparison),
        Op::Le => ("<=", Comparison),
        Op::Gt => (">", Comparison),
        Op::Ge => (">=", Comparison),
        Op::In => ("in", Comparison),
        Op::Add => ("+", Sum),
        Op::Sub => ("-", Sum),
        Op::Append => ("++", Sum),
        Op::Union => ("union", Sum),
        Op::Intersection => ("intersection", Sum),
        Op::Minus => ("setminus", Sum),
        Op::Subset => ("subset", Sum),
        Op::Mul => ("*", Product),
        Op::Div => ("\\", Product),
        Op::Mod => ("%", Product),
        Op::Fraction => ("/", Product),
        _ => return None,
    })
}

impl Printer<'_> {
    pub fn new(program: &Program) -> Printer<'_> {
        Printer { program, replaced: Vec::new() }
    }

    pub fn expr(&self, expr: &Expr, level: Level) -> String {
        within(self.phrase(expr), level)
    }

    pub fn wand(&self, wand: &Wand) -> String {
        let [left, right] = [&wand.left, &wand.right].map(|it| self.assertion(it, Level::Or));
        format!("{left} --* {right}")
    }

    fn list(&self, exprs: &[Expr]) -> String {
        Vec::from_iter(exprs.iter().map(|it| self.expr(it, Level::Open))).join(", ")
    }

    fn declared(&self, vars: &[VarId]) -> String {
        let program = self.program;
        let vars = vars.iter().map(|&var| &program[var]);
        Vec::from_iter(vars.map(|it| format!("{}: {}", it.name, program.type_name(&it.ty))))
            .join(", ")
    }

    fn phrase(&self, expr: &Expr) -> Phrase {
        use Level::*;
        if let Some((_, phrase)) = self.replaced.iter().find(|it| std::ptr::eq(it.0, expr)) {
            return phrase.clone();
        }
        let program = self.program;
        let atom = match &expr.kind {
            ExprKind::Bool(truth) => truth.to_string(),
            ExprKind::Number(value) if expr.ty == Type::Perm => {
                super::phrase::number(&value.clone().into(), smt::Sort::REAL)
            }
            ExprKind::Number(value) => value.to_string(),
            ExprKind::Null => "null".into(),
            ExprKind::Wildcard => "wildcard".into(),
            ExprKind::Var(var) => program[*var].name.clone(),
            ExprKind::Op(op, args) => return self.operation(*op, args, &expr.ty),
            ExprKind::Field(receiver, field) => {
                format!("{}.{}", self.expr(receiver, Atom), program[*field].header.name)
            }
            ExprKind::Apply(it) => {
                format!("{}({})", program[it.function].header.name, self.list(&it.args))
            }
            ExprKind::DomainApply(function, args) => {
                let name = &program[*function].header.name;
                match (name.split_once('.'), &args[..]) {
                    (Some((_, part)), [whole]) => format!("{}.{part}", self.expr(whole, Atom)),
                    _ => format!("{name}({})", self.list(args)),
                }
            }
            ExprKind::Old(when, body) => {
                format!("{}({})", time(program, *when), self.expr(body, Open))
            }
            ExprKind::Perm(resource) => format!("perm({})", self.resource(resource)),
            ExprKind::Quantifier(it) => {
                let word = if it.universal { "forall" } else { "exists" };
                let (head, body) = (self.declared(&it.vars), self.expr(&it.body, Open));
                return (format!("{word} {head} :: {body}"), Open);
            }
            ExprKind::Unfolding(access, body) => {
                let (access, body) = (self.access(access).0, self.expr(body, Open));
                return (format!("unfolding {access} in {body}"), Open);
            }
            ExprKind::Decreasing(_, body) | ExprKind::Knowing(_, body) => return self.phrase(body),
            _ => "…".into(),
        };
        (atom, Atom)
    }

    fn operation(&self, op: Op, args: &[Expr], ty: &Type) -> Phrase {
        use Level::*;
        let arg = |index: usize, level| self.expr(&args[index], level);
        if let Some((sign, level)) = infix(op) {
            let tighter = level.next();
            let first = if matches!(level, Sum | Product) { level } else { tighter };
            let parts = (0..args.len()).map(|at| arg(at, if at == 0 { first } else { tighter }));
            return (Vec::from_iter(parts).join(&format!(" {sign} ")), level);
        }
        let atom = match op {
            Op::Not => return (format!("!{}", arg(0, Prefix)), Prefix),
            Op::Neg => return (format!("-{}", arg(0, Atom)), Prefix),
            Op::Cond => return (format!("{} ? {} : {}", arg(0, Or), arg(1, Or), arg(2, Or)), Open),
            Op::Size => format!("|{}|", arg(0, Open)),
            Op::Index => format!("{}[{}]", arg(0, Atom), arg(1, Open)),
            Op::Update => format!("{}[{} := {}]", arg(0, Atom), arg(1, Open), arg(2, Open)),
            Op::Take => format!("{}[..{}]", arg(0, Atom), arg(1, Open)),
            Op::Drop => format!("{}[{}..]", arg(0, Atom), arg(1, Open)),
            Op::Range => format!("[{}..{})", arg(0, Open), arg(1, Open)),
            Op::Collection if !matches!(ty, Type::Map(..)) => {
                let name = self.program.type_name(ty);
                format!("{}({})", name.split('[').next().unwrap_or_default(), self.list(args))
            }
            _ => "…".into(),
        };
        (atom, Atom)
    }

    fn resource(&self, resource: &Resource) -> String {
        match resource {
            Resource::Field(receiver, field) => {
                format!("{}.{}", self.expr(receiver, Level::Atom), self.program[*field].header.name)
            }
            Resource::Predicate(id, args) => {
                format!("{}({})", self.program[*id].header.name, self.list(args))
            }
            Resource::Wand(wand) => self.wand(wand),
        }
    }

    fn access(&self, access: &Access) -> Phrase {
        let resource = self.resource(&access.resource);
        match (&access.resource, &*self.expr(&access.amount, Level::Open)) {
            (Resource::Wand(_), _) => (resource, Level::Open),
            (Resource::Predicate(..), "write") => (resource, Level::Atom),
            (_, "write") => (format!("acc({resource})"), Level::Atom),
            (_, amount) => (format!("acc({resource}, {amount})"), Level::Atom),
        }
    }

    fn assertion(&self, assertion: &Assertion, level: Level) -> String {
        use Level::*;
        let phrase = match &assertion.kind {
            AssertionKind::Pure(expr) => self.phrase(expr),
            AssertionKind::Access(access) => self.access(access),
            AssertionKind::Quantified(it) => {
                let (head, condition) = (self.declared(&it.vars), self.expr(&it.condition, Or));
                let access = within(self.access(&it.access), Or);
                (format!("forall {head} :: {condition} ==> {access}"), Open)
            }
            AssertionKind::Star(parts) => {
                (Vec::from_iter(parts.iter().map(|it| self.assertion(it, And))).join(" && "), And)
            }
            AssertionKind::Cond(condition, then, otherwise) => {
                let (condition, then) = (self.expr(condition, Or), self.assertion(then, Or));
                match otherwise {
                    None => (format!("{condition} ==> {then}"), Implication),
                    Some(it) => {
                        (format!("{condition} ? {then} : {}", self.assertion(it, Or)), Open)
                    }
                }
            }
            _ => ("…".into(), Atom),
        };
        within(phrase, level)
    }
}
