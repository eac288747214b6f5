//! From the checked program back to the surface tree, whose `Display` is Viper text.

use rustc_hash::FxHashMap;

use crate::ast::{self, BinaryOp, Collection, ExprKind as Syntax, Ident, TypeKind, UnaryOp};
use crate::ir::*;

/// Writes parts of a checked program. Macros stay expanded, and termination checks are left out.
///
/// Use [`ast::Expr::writable`] on a result that is to go into a program.
#[derive(Clone)]
pub struct Printer<'p> {
    program: &'p Program,
    /// Whether to write what matters to the verifier but not to the reader of a message: triggers,
    /// `@reveal()`, and the types of generic constants.
    is_complete: bool,
    vars: FxHashMap<VarId, ast::Expr>,
    labels: FxHashMap<LabelId, Ident>,
    replaced: Vec<(&'p Expr, ast::Expr)>,
}

impl<'p> Printer<'p> {
    /// A printer whose text means what the checked program does.
    pub fn new(program: &'p Program) -> Self {
        let (vars, labels, replaced) = Default::default();
        Printer { program, is_complete: true, vars, labels, replaced }
    }

    /// A printer that leaves out triggers, annotations and type ascriptions.
    pub fn for_messages(program: &'p Program) -> Self {
        Printer { is_complete: false, ..Printer::new(program) }
    }

    /// Writes `value` wherever `var` occurs. If `value` is a name, a binder of `var` declares that
    /// name. It is for the caller to see that no binder captures a name in `value`.
    pub fn substitute(&mut self, var: VarId, value: ast::Expr) -> &mut Self {
        self.vars.insert(var, value);
        self
    }

    /// Writes `value` for this very node, and not for others that equal it.
    pub fn replace(&mut self, node: &'p Expr, value: ast::Expr) -> &mut Self {
        self.replaced.push((node, value));
        self
    }

    /// Names a label, which need not be one of the program's.
    pub fn name_label(&mut self, label: LabelId, name: &str) -> &mut Self {
        self.labels.insert(label, Ident::unplaced(name));
        self
    }

    /// A type.
    pub fn ty(&self, ty: &Type) -> ast::Type {
        let of = |kind, element| TypeKind::Collection(kind, Box::new(self.ty(element)));
        ast::Type::from(match ty {
            Type::Int => TypeKind::Int,
            Type::Bool => TypeKind::Bool,
            Type::Perm => TypeKind::Perm,
            Type::Ref => TypeKind::Ref,
            Type::Seq(element) => of(Collection::Seq, element),
            Type::Set(element) => of(Collection::Set, element),
            Type::Multiset(element) => of(Collection::Multiset, element),
            Type::Map(key, value) => TypeKind::Map(Box::new((self.ty(key), self.ty(value)))),
            Type::Domain(id) => {
                let Domain { header, arguments, .. } = &self.program[*id];
                let arguments = arguments.iter().map(|it| self.ty(it)).collect();
                TypeKind::Named(Ident::unplaced(&header.name), arguments)
            }
        })
    }

    /// A use of a variable.
    pub fn var(&self, var: VarId) -> ast::Expr {
        self.vars.get(&var).cloned().unwrap_or_else(|| match &*self.program[var].name {
            "result" => Syntax::Result.into(),
            name => ast::Expr::name(name),
        })
    }

    /// The declarations of variables.
    pub fn bindings(&self, vars: &[VarId]) -> Vec<ast::Binding> {
        let ty = |var: VarId| self.ty(&self.program[var].ty);
        vars.iter().map(|&var| ast::Binding { name: self.declared(var), ty: ty(var) }).collect()
    }

    fn declared(&self, var: VarId) -> Ident {
        match self.var(var).kind {
            Syntax::Var(name) => name,
            _ => Ident::unplaced(&self.program[var].name),
        }
    }

    fn label(&self, label: LabelId) -> Ident {
        let own = || Ident::unplaced(&self.program[label].header.name);
        self.labels.get(&label).cloned().unwrap_or_else(own)
    }

    /// `body` in an earlier heap.
    pub fn old(&self, when: When, body: ast::Expr) -> ast::Expr {
        match when {
            When::Entry => body.old(None),
            When::Label(label) => body.old(Some(&self.label(label).name)),
            When::Lhs => body.old(Some("lhs")),
        }
    }

    /// An expression.
    pub fn expr(&self, expr: &Expr) -> ast::Expr {
        if let Some((_, value)) = self.replaced.iter().find(|it| std::ptr::eq(it.0, expr)) {
            return value.clone();
        }
        let boxed = |expr| Box::new(self.expr(expr));
        match &expr.kind {
            ExprKind::Bool(truth) => Syntax::Bool(*truth).into(),
            ExprKind::Number(value) if expr.ty == Type::Perm => ast::Expr::amount(value.clone(), 1),
            ExprKind::Number(value) => ast::Expr::int(value.clone()),
            ExprKind::Null => Syntax::Null.into(),
            ExprKind::Wildcard => Syntax::Wildcard.into(),
            ExprKind::Var(var) => self.var(*var),
            ExprKind::Op(op, operands) => self
                .discriminator(*op, operands)
                .unwrap_or_else(|| self.operation(*op, self.exprs(operands), &expr.ty)),
            ExprKind::Field(receiver, field) => self.field(receiver, *field),
            ExprKind::Apply(application) => self.application(application),
            ExprKind::DomainApply(function, args) => self.domain_call(*function, self.exprs(args)),
            ExprKind::Old(when, body) => self.old(*when, self.expr(body)),
            ExprKind::Let(var, value, body) => self.let_in(*var, value, self.expr(body)),
            ExprKind::Quantifier(it) => {
                let quantify = if it.universal { ast::Expr::forall } else { ast::Expr::exists };
                quantify(self.expr(&it.body), self.bindings(&it.vars), self.triggers(&it.triggers))
            }
            ExprKind::Perm(resource) => Syntax::Perm(Box::new(self.resource(resource))).into(),
            ExprKind::ForPerm(vars, resource, body) => {
                let (vars, resource) = (self.bindings(vars), self.resource(resource));
                Syntax::ForPerm(Box::new(ast::ForPerm { vars, resource, body: self.expr(body) }))
                    .into()
            }
            ExprKind::Unfolding(access, body) => {
                Syntax::Unfolding(Box::new(self.access(access)), boxed(body)).into()
            }
            ExprKind::Applying(wand, body) => {
                Syntax::Applying(Box::new(self.wand(wand)), boxed(body)).into()
            }
            ExprKind::Asserting(assertion, body) => {
                Syntax::Asserting(Box::new(self.assertion(assertion)), boxed(body)).into()
            }
            ExprKind::Decreasing(_, body) | ExprKind::Knowing(_, body) => self.expr(body),
        }
    }

    fn exprs(&self, exprs: &[Expr]) -> Vec<ast::Expr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn field(&self, receiver: &Expr, field: FieldId) -> ast::Expr {
        self.expr(receiver).field(&self.program[field].header.name)
    }

    fn let_in(&self, var: VarId, value: &Expr, body: ast::Expr) -> ast::Expr {
        let (name, value) = (self.declared(var), self.expr(value));
        Syntax::Let(Box::new(ast::Let { name, value, body })).into()
    }

    fn application(&self, Application { function, args, reveal }: &Application) -> ast::Expr {
        let call = ast::Expr::call(&self.program[*function].header.name, self.exprs(args));
        if !(*reveal && self.is_complete) {
            return call;
        }
        let (key, values, span) = (Ident::unplaced("reveal"), Vec::new(), call.span);
        Syntax::Annotated(Box::new(ast::Annotation { key, values, span }), Box::new(call)).into()
    }

    /// An application of a domain function, a constructor or a destructor.
    pub fn domain_call(&self, function: DomainFunctionId, mut args: Vec<ast::Expr>) -> ast::Expr {
        let DomainFunction { header, domain, result, .. } = &self.program[function];
        // The destructors and the tag of an ADT are called `Adt.name`.
        if let Some((_, name)) = header.name.split_once('.').filter(|it| it.1 != "tag")
            && let Some(value) = args.pop()
        {
            return value.field(name);
        }
        let needs_type = args.is_empty() && !self.program[*domain].arguments.is_empty();
        let call = ast::Expr::call(&header.name, args);
        match needs_type && self.is_complete {
            true => Syntax::Ascription(Box::new(call), Box::new(self.ty(result))).into(),
            false => call,
        }
    }

    /// `x.isNil`, which the checked program has as a comparison of the tag of `x` with a number.
    fn discriminator(&self, op: Op, operands: &[Expr]) -> Option<ast::Expr> {
        let (Op::Eq | Op::Ne, [left, right]) = (op, operands) else { return None };
        let (ExprKind::DomainApply(tag, args), ExprKind::Number(number)) =
            (&left.kind, &right.kind)
        else {
            return None;
        };
        let tag = Some(&self.program[*tag]).filter(|it| it.header.name.ends_with(".tag"))?;
        let name = self.program[tag.domain].constructors.get(usize::try_from(number).ok()?)?;
        let test = self.expr(args.first()?).field(&format!("is{name}"));
        Some(if op == Op::Eq { test } else { test.unary(UnaryOp::Not) })
    }

    /// A built-in operation whose value has the type `result`.
    pub fn operation(&self, op: Op, operands: Vec<ast::Expr>, result: &Type) -> ast::Expr {
        match (op, self.ty(result).kind) {
            (Op::Collection, TypeKind::Collection(kind, element)) => {
                Syntax::Collection(kind, operands.is_empty().then_some(element), operands).into()
            }
            (Op::Collection, TypeKind::Map(types)) => {
                let entries = operands.chunks_exact(2).map(|it| (it[0].clone(), it[1].clone()));
                Syntax::Map(Some(types), entries.collect()).into()
            }
            _ => op.applied_to(operands),
        }
    }

    fn triggers(&self, triggers: &[Trigger]) -> Vec<Vec<ast::Expr>> {
        let term = |term: &TriggerTerm| match term {
            TriggerTerm::Expr(expr) => self.expr(expr),
            TriggerTerm::Resource(None, resource) => self.resource(resource),
            TriggerTerm::Resource(Some(when), resource) => self.old(*when, self.resource(resource)),
        };
        let written = triggers.iter().filter(|_| self.is_complete);
        written.map(|terms| terms.iter().map(term).collect()).collect()
    }

    /// `x.f`, `P(x)` or a wand.
    pub fn resource(&self, resource: &Resource) -> ast::Expr {
        match resource {
            Resource::Field(receiver, field) => self.field(receiver, *field),
            Resource::Predicate(id, args) => {
                ast::Expr::call(&self.program[*id].header.name, self.exprs(args))
            }
            Resource::Wand(wand) => self.wand(wand),
        }
    }

    /// `left --* right`.
    pub fn wand(&self, wand: &Wand) -> ast::Expr {
        self.assertion(&wand.left).binary(BinaryOp::Wand, self.assertion(&wand.right))
    }

    /// A permission, without `write` and `acc` where those go without saying.
    pub fn access(&self, access: &Access) -> ast::Expr {
        self.resource(&access.resource).access(self.expr(&access.amount))
    }

    /// An assertion.
    pub fn assertion(&self, assertion: &Assertion) -> ast::Expr {
        let boxed = |assertion| Box::new(self.assertion(assertion));
        match &assertion.kind {
            AssertionKind::Pure(expr) => self.expr(expr),
            AssertionKind::Access(access) => self.access(access),
            AssertionKind::Quantified(it) => {
                let body = self.access(&it.access).given([self.expr(&it.condition)]);
                body.forall(self.bindings(&it.vars), self.triggers(&it.triggers))
            }
            AssertionKind::Star(parts) => ast::Expr::all(self.assertions(parts)),
            AssertionKind::Cond(condition, then, None) => {
                self.expr(condition).binary(BinaryOp::Implies, self.assertion(then))
            }
            AssertionKind::Cond(condition, then, Some(otherwise)) => {
                self.expr(condition).choose(self.assertion(then), self.assertion(otherwise))
            }
            AssertionKind::Let(var, value, body) => self.let_in(*var, value, self.assertion(body)),
            AssertionKind::InhaleExhale(inhaled, exhaled) => {
                Syntax::InhaleExhale(boxed(inhaled), boxed(exhaled)).into()
            }
        }
    }

    fn assertions(&self, assertions: &[Assertion]) -> Vec<ast::Expr> {
        assertions.iter().map(|assertion| self.assertion(assertion)).collect()
    }

    /// Statements. See [`ast::Block::lines`] for their text without braces.
    pub fn block<'s>(&self, stmts: impl IntoIterator<Item = &'s Stmt>) -> ast::Block {
        let stmts = stmts.into_iter().filter_map(|stmt| self.stmt(stmt)).map(ast::Stmt::from);
        ast::Block { stmts: stmts.collect(), ..ast::Block::default() }
    }

    fn stmt(&self, stmt: &Stmt) -> Option<ast::StmtKind> {
        use ast::StmtKind as To;
        let program = self.program;
        let assign = |targets, value| To::Assign(targets, ast::Rhs::Expr(value));
        let unless_empty = |stmts| Some(self.block(stmts)).filter(|it| !it.stmts.is_empty());
        Some(match &stmt.kind {
            StmtKind::Declare(var) => To::Var(self.bindings(&[*var]), None),
            StmtKind::Assign(var, value) => assign(vec![self.var(*var)], self.expr(value)),
            StmtKind::Write(receiver, field, value) => {
                assign(vec![self.field(receiver, *field)], self.expr(value))
            }
            StmtKind::Call(targets, method, args) => assign(
                targets.iter().map(|&var| self.var(var)).collect(),
                ast::Expr::call(&program[*method].header.name, self.exprs(args)),
            ),
            StmtKind::New(var, fields) => {
                let fields = fields.iter().map(|&it| Ident::unplaced(&program[it].header.name));
                To::Assign(vec![self.var(*var)], ast::Rhs::New(Some(fields.collect()), stmt.span))
            }
            StmtKind::Inhale(it) => To::Inhale(self.assertion(it)),
            StmtKind::Exhale(it) => To::Exhale(self.assertion(it)),
            StmtKind::Assert(it) => To::Assert(self.assertion(it)),
            StmtKind::Assume(it) => To::Assume(self.assertion(it)),
            StmtKind::Refute(it) => To::Refute(self.assertion(it)),
            StmtKind::Fold(access) => To::Fold(self.access(access)),
            StmtKind::Unfold(access) => To::Unfold(self.access(access)),
            StmtKind::Package(wand, script) => To::Package(self.wand(wand), unless_empty(script)),
            StmtKind::Apply(wand) => To::Apply(self.wand(wand)),
            StmtKind::If(condition, then, otherwise) => {
                let (condition, body) = (self.expr(condition), self.block(then));
                let branch = ast::Branch { condition, body, span: stmt.span };
                To::If(vec![branch], unless_empty(otherwise))
            }
            StmtKind::While(condition, invariants, body) => To::While(Box::new(ast::While {
                condition: self.expr(condition),
                invariants: self.assertions(invariants),
                decreases: Vec::new(),
                body: self.block(body),
            })),
            StmtKind::Label(label, invariants) => {
                To::Label(self.label(*label), self.assertions(invariants))
            }
            StmtKind::Goto(label) => To::Goto(self.label(*label)),
            StmtKind::Quasihavoc(it) => To::Quasihavoc(Box::new(ast::Quasihavoc {
                vars: self.bindings(&it.vars),
                condition: Some(self.expr(&it.condition))
                    .filter(|condition| condition.kind != Syntax::Bool(true)),
                resource: self.resource(&it.resource),
            })),
            StmtKind::Decreasing(_) | StmtKind::Know(_) => return None,
        })
    }
}

impl Op {
    /// The operator in Viper's syntax. [`Op::Collection`] gives a sequence: the other collections
    /// need [`Printer::operation`], which knows their type.
    pub fn applied_to(self, operands: Vec<ast::Expr>) -> ast::Expr {
        let mut operands = operands.into_iter();
        let mut next = || Box::new(operands.next().unwrap_or_else(|| ast::Expr::name("…")));
        ast::Expr::from(match self {
            Op::And => return ast::Expr::all(operands),
            Op::Or => return ast::Expr::any(operands),
            Op::Collection => Syntax::Collection(Collection::Seq, None, operands.collect()),
            Op::Not => Syntax::Unary(UnaryOp::Not, next()),
            Op::Neg => Syntax::Unary(UnaryOp::Neg, next()),
            Op::Size => Syntax::Unary(UnaryOp::Size, next()),
            Op::Keys => Syntax::Unary(UnaryOp::Keys, next()),
            Op::Values => Syntax::Unary(UnaryOp::Values, next()),
            Op::Implies => Syntax::Binary(BinaryOp::Implies, next(), next()),
            Op::Eq => Syntax::Binary(BinaryOp::Eq, next(), next()),
            Op::Ne => Syntax::Binary(BinaryOp::Ne, next(), next()),
            Op::Lt => Syntax::Binary(BinaryOp::Lt, next(), next()),
            Op::Le => Syntax::Binary(BinaryOp::Le, next(), next()),
            Op::Gt => Syntax::Binary(BinaryOp::Gt, next(), next()),
            Op::Ge => Syntax::Binary(BinaryOp::Ge, next(), next()),
            Op::Add => Syntax::Binary(BinaryOp::Add, next(), next()),
            Op::Sub => Syntax::Binary(BinaryOp::Sub, next(), next()),
            Op::Mul => Syntax::Binary(BinaryOp::Mul, next(), next()),
            Op::Div => Syntax::Binary(BinaryOp::IntDiv, next(), next()),
            Op::Mod => Syntax::Binary(BinaryOp::Mod, next(), next()),
            Op::Fraction => Syntax::Binary(BinaryOp::Div, next(), next()),
            Op::In => Syntax::Binary(BinaryOp::In, next(), next()),
            Op::Append => Syntax::Binary(BinaryOp::Append, next(), next()),
            Op::Union => Syntax::Binary(BinaryOp::Union, next(), next()),
            Op::Intersection => Syntax::Binary(BinaryOp::Intersection, next(), next()),
            Op::Minus => Syntax::Binary(BinaryOp::SetMinus, next(), next()),
            Op::Subset => Syntax::Binary(BinaryOp::Subset, next(), next()),
            Op::Cond => Syntax::Cond(next(), next(), next()),
            Op::Range => Syntax::Range(next(), next()),
            Op::Index => Syntax::Index(next(), next()),
            Op::Update => Syntax::Update(next(), next(), next()),
            Op::Take => Syntax::Slice(next(), None, Some(next())),
            Op::Drop => Syntax::Slice(next(), Some(next()), None),
        })
    }
}
