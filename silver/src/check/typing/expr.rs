//! Types expressions and assertions. Where a permission may stand is not decided here.

use super::scope::Mutability;
use super::{Global, Selector, Typer, collection_head};
use crate::ast::{self, BinaryOp, Expr, ExprKind, Ident, UnaryOp};
use crate::check::model::term::{Binder, Node, Term};
use crate::check::model::types::{Args, Head, Ty};
use crate::check::model::{DomainFunctionIx, Var};
use crate::check::report::count;
use crate::ir::{Op, When};
use crate::source::Span;

/// The most constructors that an inferred type may have.
const MAX_TYPE_SIZE: u32 = 2000;
/// In `a < b < c`, `b` is used twice. It is copied up to this size, and bound by a `let` beyond it.
const MAX_COPY_SIZE: u32 = 200;

impl<'a> Typer<'a> {
    /// An expression of this type that is not part of another.
    pub(super) fn top_level(&mut self, expr: &'a Expr, ty: Ty) -> Term {
        let term = self.expect(expr, ty);
        self.close(term)
    }

    /// A condition or an assertion that is not part of another.
    pub(super) fn formula(&mut self, expr: &'a Expr) -> Term {
        self.top_level(expr, Ty::BOOL)
    }

    fn expect(&mut self, expr: &'a Expr, ty: Ty) -> Term {
        let term = self.expr(expr);
        self.require(term.ty, ty, term.span);
        term
    }

    fn all(&mut self, exprs: impl IntoIterator<Item = &'a Expr>, ty: Ty) -> Vec<Term> {
        exprs.into_iter().map(|expr| self.expect(expr, ty)).collect()
    }

    /// The expression's type, which must be a collection of this kind, and its type arguments.
    fn collection(&mut self, expr: &'a Expr, head: Head) -> Term {
        let term = self.expr(expr);
        if self.model.types.head(term.ty) != head {
            let arity = if head == Head::Map { 2 } else { 1 };
            let args: Args = (0..arity).map(|_| self.model.types.unknown()).collect();
            let wanted = self.model.types.make(head, &args);
            self.require(term.ty, wanted, term.span);
            if self.model.types.head(term.ty) != head {
                return Term::error(term.span);
            }
        }
        term
    }

    pub(super) fn expr(&mut self, expr: &'a Expr) -> Term {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Bool(value) => Term::truth(*value, span),
            ExprKind::Int(value) => Term::leaf(Node::Number(value.clone()), Ty::INT, span),
            ExprKind::Null => Term::leaf(Node::Null, Ty::REF, span),
            ExprKind::Write => Term::number(1, Ty::PERM, span),
            ExprKind::NoPerm => Term::number(0, Ty::PERM, span),
            ExprKind::Wildcard => Term::leaf(Node::Wildcard, Ty::PERM, span),
            ExprKind::Epsilon => {
                self.report.consistency_error(span, "`epsilon` is not supported; use `wildcard`");
                Term::error(span)
            }
            ExprKind::Result => self.result(span),
            ExprKind::Var(name) => self.variable(name),
            ExprKind::Call(name, args) => self.call(name, args, span),
            ExprKind::Field(receiver, name) => self.select(receiver, name, span),
            ExprKind::Unary(op, operand) => self.unary(*op, operand, span),
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, span),
            ExprKind::And(parts) => self.connective(Op::And, parts, span),
            ExprKind::Or(parts) => self.connective(Op::Or, parts, span),
            ExprKind::Chain(first, rest) => self.chain(first, rest, span),
            ExprKind::Ascription(inner, ty) => {
                let ty = self.ty(ty);
                self.expect(inner, ty)
            }
            ExprKind::Annotated(annotation, inner) => self.annotated(annotation, inner),
            ExprKind::Let(binding) => self.binding(binding, span),
            ExprKind::Quantifier(quantifier) => self.quantifier(quantifier, span),
            ExprKind::Cond(..)
            | ExprKind::Index(..)
            | ExprKind::Update(..)
            | ExprKind::Slice(..)
            | ExprKind::Range(..)
            | ExprKind::Collection(..)
            | ExprKind::Map(..) => self.collection_form(expr),
            _ => self.heap_form(expr),
        }
    }

    fn result(&mut self, span: Span) -> Term {
        let Some(result) = self.result else {
            self.report
                .consistency_error(span, "`result` can stand only in a function's postcondition");
            return Term::error(span);
        };
        self.model.var(result, span)
    }

    fn connective(&mut self, op: Op, parts: &'a [Expr], span: Span) -> Term {
        match parts {
            [] => Term::truth(op == Op::And, span),
            [only] => self.expect(only, Ty::BOOL),
            _ => Term::formula(Node::Op(op), self.all(parts, Ty::BOOL), span),
        }
    }

    /// The conditional, and the forms that build and take apart collections.
    fn collection_form(&mut self, expr: &'a Expr) -> Term {
        let span = expr.span;
        let (op, args, ty) = match &expr.kind {
            ExprKind::Cond(condition, then, otherwise) => {
                let (condition, then) = (self.expect(condition, Ty::BOOL), self.expr(then));
                let ty = then.ty;
                (Op::Cond, vec![condition, then, self.expect(otherwise, ty)], ty)
            }
            ExprKind::Index(collection, index) => {
                let args = vec![self.expr(collection), self.expr(index)];
                return self.overloaded(Op::Index, args, span);
            }
            ExprKind::Update(collection, index, value) => {
                let args = vec![self.expr(collection), self.expr(index), self.expr(value)];
                return self.overloaded(Op::Update, args, span);
            }
            ExprKind::Slice(sequence, from, to) => {
                let mut slice = self.collection(sequence, Head::Seq);
                for (op, bound) in [(Op::Take, to), (Op::Drop, from)] {
                    if let Some(bound) = bound {
                        let (ty, bound) = (slice.ty, self.expect(bound, Ty::INT));
                        slice = Term::new(Node::Op(op), vec![slice, bound], ty, span);
                    }
                }
                return slice;
            }
            ExprKind::Range(from, to) => {
                let ty = self.model.types.make(Head::Seq, &[Ty::INT]);
                (Op::Range, self.all([&**from, to], Ty::INT), ty)
            }
            ExprKind::Collection(collection, element, items) => {
                let element = self.given_or_unknown(element.as_deref());
                let items = self.all(items, element);
                (
                    Op::Collection,
                    items,
                    self.model.types.make(collection_head(*collection), &[element]),
                )
            }
            ExprKind::Map(types, entries) => {
                let key = self.given_or_unknown(types.as_ref().map(|types| &types.0));
                let value = self.given_or_unknown(types.as_ref().map(|types| &types.1));
                let entry = |(k, v): &'a (Expr, Expr)| [self.expect(k, key), self.expect(v, value)];
                let items = entries.iter().flat_map(entry).collect();
                (Op::Collection, items, self.model.types.make(Head::Map, &[key, value]))
            }
            _ => return Term::error(span),
        };
        Term::new(Node::Op(op), args, self.bounded(ty, span), span)
    }

    fn given_or_unknown(&mut self, given: Option<&ast::Type>) -> Ty {
        match given {
            Some(ty) => self.ty(ty),
            None => self.model.types.unknown(),
        }
    }

    /// The type as far as it is known. A type can double with each application, so it has a limit.
    fn bounded(&mut self, ty: Ty, span: Span) -> Ty {
        let ty = self.model.types.resolve(ty);
        if self.model.types.size(ty) <= MAX_TYPE_SIZE {
            return ty;
        }
        let message = format!("the type of this expression has more than {MAX_TYPE_SIZE} parts");
        self.report.type_error(span, message);
        Ty::ERROR
    }

    /// The forms that speak of permissions or of another heap.
    fn heap_form(&mut self, expr: &'a Expr) -> Term {
        let span = expr.span;
        let (node, first, body) = match &expr.kind {
            ExprKind::Old(label, inner) => return self.old(label.as_ref(), inner, span),
            ExprKind::Acc(location, amount) => {
                let resource = self.resource(location);
                let amount = amount.as_ref().map(|amount| self.expect(amount, Ty::PERM));
                if resource.node == Node::Wand && amount.is_some() {
                    self.report.type_error(span, "a magic wand is held whole: it takes no amount");
                }
                return access(resource, amount, span);
            }
            ExprKind::Perm(resource) => {
                return Term::new(Node::Perm, vec![self.resource(resource)], Ty::PERM, span);
            }
            ExprKind::ForPerm(forperm) => {
                return self.scoped(|this| {
                    let vars = this.bind_all(&forperm.vars, Mutability::ReadOnly);
                    let args = vec![
                        this.resource(&forperm.resource),
                        this.expect(&forperm.body, Ty::BOOL),
                    ];
                    Term::formula(Node::ForPerm(vars), args, span)
                });
            }
            ExprKind::InhaleExhale(inhaled, exhaled) => {
                return Term::formula(
                    Node::InhaleExhale,
                    self.all([&**inhaled, exhaled], Ty::BOOL),
                    span,
                );
            }
            ExprKind::PredicateInstance(name, args) => {
                let resource = self.predicate(name, args, span);
                return self.instance(resource);
            }
            ExprKind::Unfolding(access, body) => (Node::Unfolding, self.foldable(access), body),
            ExprKind::Applying(wand, body) => (Node::Applying, self.wand(wand), body),
            ExprKind::Asserting(claim, body) => {
                (Node::Asserting, self.expect(claim, Ty::BOOL), body)
            }
            _ => return Term::error(span),
        };
        let body = self.expr(body);
        let ty = body.ty;
        Term::new(node, vec![first, body], ty, span)
    }

    fn old(&mut self, label: Option<&Ident>, inner: &'a Expr, span: Span) -> Term {
        let when = match label {
            None => Some(When::Entry),
            Some(label) if &*label.name == "lhs" => Some(When::Lhs),
            Some(label) => self.label(label).map(|target| When::Label(target.label)),
        };
        let inner = self.expr(inner);
        let Some(when) = when else { return inner };
        let ty = inner.ty;
        Term::new(Node::Old(when), vec![inner], ty, span)
    }

    fn binding(&mut self, binding: &'a ast::Let, span: Span) -> Term {
        let value = self.expr(&binding.value);
        let var = self.model.add_var(binding.name.name.clone(), value.ty, binding.name.span);
        let mut term = self.scoped(|this| {
            this.bind(&binding.name, var, Mutability::ReadOnly);
            this.expr(&binding.body).binding(var, value)
        });
        term.span = span;
        term
    }

    fn quantifier(&mut self, quantifier: &'a ast::Quantifier, span: Span) -> Term {
        self.scoped(|this| {
            let vars = this.bind_all(&quantifier.vars, Mutability::ReadOnly);
            let mut args = vec![this.expect(&quantifier.body, Ty::BOOL)];
            for trigger in &quantifier.triggers {
                let terms = trigger.terms.iter().map(|term| without_access(this.expr(term)));
                args.push(Term::list(terms.collect(), trigger.span));
            }
            let binder = Binder { universal: quantifier.universal, ..Binder::forall(vars) };
            Term::formula(Node::Quantifier(binder), args, span)
        })
    }

    fn annotated(&mut self, annotation: &ast::Annotation, inner: &'a Expr) -> Term {
        let mut term = self.expr(inner);
        match (&*annotation.key.name, &mut term.node) {
            ("reveal", Node::Apply(_, reveal)) => *reveal = true,
            ("weight", Node::Quantifier(binder)) => {
                binder.weight = match &annotation.values[..] {
                    [weight] => weight.value.parse().ok().filter(|&w| w <= i32::MAX as u32),
                    _ => None,
                };
                if binder.weight.is_none() {
                    self.report.warn(
                        annotation.span,
                        "this weight is ignored: it must be one natural number",
                    );
                }
            }
            _ => {}
        }
        term
    }

    fn unary(&mut self, op: UnaryOp, operand: &'a Expr, span: Span) -> Term {
        match op {
            UnaryOp::Not => Term::formula(Node::Op(Op::Not), self.all([operand], Ty::BOOL), span),
            UnaryOp::Neg | UnaryOp::Plus | UnaryOp::Size => {
                let args = vec![self.expr(operand)];
                let term = self.overloaded(
                    if op == UnaryOp::Size { Op::Size } else { Op::Neg },
                    args,
                    span,
                );
                if op != UnaryOp::Plus {
                    return term;
                }
                // `+e` has the types of `-e` and the value of `e`.
                let [operand] = term.into_args();
                operand
            }
            UnaryOp::Keys | UnaryOp::Values => {
                let map = self.collection(operand, Head::Map);
                let (op, position) =
                    if op == UnaryOp::Keys { (Op::Keys, 0) } else { (Op::Values, 1) };
                let ty = match self.model.types.args(map.ty).get(position) {
                    Some(&element) => self.model.types.make(Head::Set, &[element]),
                    None => Ty::ERROR,
                };
                Term::new(Node::Op(op), vec![map], ty, span)
            }
        }
    }

    fn binary(&mut self, op: BinaryOp, left: &'a Expr, right: &'a Expr, span: Span) -> Term {
        let left = match op {
            BinaryOp::Append => self.collection(left, Head::Seq),
            _ => self.expr(left),
        };
        let right = self.expr(right);
        self.apply_binary(op, left, right, span)
    }

    fn apply_binary(&mut self, op: BinaryOp, left: Term, right: Term, span: Span) -> Term {
        // The operator, and its operand and result types unless it is overloaded.
        let (node, types) = match op {
            BinaryOp::Wand => (None, Some((Ty::BOOL, Ty::BOOL))),
            BinaryOp::Iff => (Some(Op::Eq), Some((Ty::BOOL, Ty::BOOL))),
            BinaryOp::Implies => (Some(Op::Implies), Some((Ty::BOOL, Ty::BOOL))),
            BinaryOp::Eq => (Some(Op::Eq), Some((left.ty, Ty::BOOL))),
            BinaryOp::Ne => (Some(Op::Ne), Some((left.ty, Ty::BOOL))),
            BinaryOp::Append => (Some(Op::Append), Some((left.ty, left.ty))),
            BinaryOp::IntDiv => (Some(Op::Div), Some((Ty::INT, Ty::INT))),
            BinaryOp::Mod => (Some(Op::Mod), Some((Ty::INT, Ty::INT))),
            BinaryOp::Lt => (Some(Op::Lt), None),
            BinaryOp::Le => (Some(Op::Le), None),
            BinaryOp::Gt => (Some(Op::Gt), None),
            BinaryOp::Ge => (Some(Op::Ge), None),
            BinaryOp::In => (Some(Op::In), None),
            BinaryOp::Add => (Some(Op::Add), None),
            BinaryOp::Sub => (Some(Op::Sub), None),
            BinaryOp::Mul => (Some(Op::Mul), None),
            BinaryOp::Div => (Some(Op::Fraction), None),
            BinaryOp::Union => (Some(Op::Union), None),
            BinaryOp::Intersection => (Some(Op::Intersection), None),
            BinaryOp::SetMinus => (Some(Op::Minus), None),
            BinaryOp::Subset => (Some(Op::Subset), None),
        };
        if let Some((operand, _)) = types {
            self.require(left.ty, operand, left.span);
            self.require(right.ty, operand, right.span);
        }
        let args = vec![left, right];
        match (node, types) {
            (None, _) => access(Term::formula(Node::Wand, args, span), None, span),
            (Some(op), Some((_, result))) => Term::new(Node::Op(op), args, result, span),
            (Some(op), None) => self.overloaded(op, args, span),
        }
    }

    fn chain(&mut self, first: &'a Expr, rest: &'a [(BinaryOp, Expr)], span: Span) -> Term {
        let mut left = self.expr(first);
        // Runs of comparisons, each but the first under a `let` for a large operand.
        let mut runs = Vec::new();
        let (mut named, mut run) = (None, Vec::new());
        for (op, operand) in rest {
            let mut right = self.expr(operand);
            if right.size() > MAX_COPY_SIZE {
                let var = self.model.add_var("operand", right.ty, right.span);
                let value = std::mem::replace(&mut right, self.model.var(var, operand.span));
                runs.push((named.replace((var, value)), std::mem::take(&mut run)));
            }
            let place = left.span.to(right.span);
            let comparison = self.apply_binary(*op, left, right.clone(), place);
            self.require(comparison.ty, Ty::BOOL, place);
            run.push(comparison);
            left = right;
        }
        runs.push((named, run));
        runs.into_iter().rfold(Term::truth(true, span), |later, (named, mut run)| {
            run.extend(Some(later).filter(|later| !later.is_true()));
            let all = Term::conjunction(run, span);
            named.into_iter().fold(all, |all, (var, value)| all.binding(var, value))
        })
    }

    /// The arguments of a call, checked against the parameters' types.
    pub(super) fn arguments(
        &mut self,
        name: &Ident,
        args: &'a [Expr],
        params: &[Ty],
        span: Span,
    ) -> Vec<Term> {
        if args.len() != params.len() {
            let wanted = count(params.len(), "argument");
            self.report
                .type_error(span, format!("`{}` takes {wanted}, not {}", name.name, args.len()));
            return self.all(args, Ty::ERROR);
        }
        args.iter().zip(params).map(|(arg, &ty)| self.expect(arg, ty)).collect()
    }

    pub(super) fn types_of(&self, vars: &[Var]) -> smallvec::SmallVec<[Ty; 8]> {
        vars.iter().map(|&var| self.model[var].ty).collect()
    }

    fn call(&mut self, name: &Ident, args: &'a [Expr], span: Span) -> Term {
        match self.global(name) {
            Some(Global::Function(id)) => {
                let args = self.arguments(name, args, &self.types_of(&self.model[id].params), span);
                Term::new(
                    Node::Apply(id, false),
                    args,
                    self.model[self.model[id].results[0]].ty,
                    span,
                )
            }
            Some(Global::DomainFunction(symbol)) => {
                self.model[symbol].mentioned |= !self.sources.is_standard(span.file);
                let (types, params) = self.fresh_signature(symbol);
                let args = self.arguments(name, args, &params, span);
                self.apply(symbol, &types, args, span)
            }
            Some(Global::Predicate(..)) => access(self.predicate(name, args, span), None, span),
            _ => {
                self.not_a("function or predicate", name);
                Term::new(Node::Error, self.all(args, Ty::ERROR), Ty::ERROR, span)
            }
        }
    }

    /// Unknown type arguments for the symbol's domain, and the parameter types that go with them.
    fn fresh_signature(&mut self, symbol: DomainFunctionIx) -> (Args, smallvec::SmallVec<[Ty; 8]>) {
        let model = &mut self.model;
        let arity = model[model[symbol].domain].params.len();
        let types: Args = (0..arity).map(|_| model.types.unknown()).collect();
        let params = model.domain_functions[symbol.0 as usize].params.iter();
        let params = params.map(|&param| model.types.substitute(param, &types)).collect();
        (types, params)
    }

    fn apply(
        &mut self,
        symbol: DomainFunctionIx,
        types: &[Ty],
        args: Vec<Term>,
        span: Span,
    ) -> Term {
        let mut term = self.model.apply(symbol, types, args, span);
        term.ty = self.bounded(term.ty, span);
        term
    }

    /// `receiver.name`.
    fn select(&mut self, receiver: &'a Expr, name: &Ident, span: Span) -> Term {
        let receiver = self.expr(receiver);
        if let Some(Global::Field(field)) = self.global(name) {
            self.require(receiver.ty, Ty::REF, receiver.span);
            return Term::new(Node::Field(field), vec![receiver], self.model[field].ty, span);
        }
        let head = self.model.types.head(receiver.ty);
        let known = self.selectors.get(&*name.name).map_or(&[][..], Vec::as_slice);
        let fitting = known.iter().find(|(domain, _)| head == Head::Domain(*domain));
        let Some(&(_, selector)) = fitting.or(known.first()) else {
            self.not_a("field", name);
            return Term::new(Node::Error, vec![receiver], Ty::ERROR, span);
        };
        let (Selector::Destructor(symbol) | Selector::Discriminator(symbol, _)) = selector;
        let (types, params) = self.fresh_signature(symbol);
        self.require(receiver.ty, params[0], receiver.span);
        let term = self.apply(symbol, &types, vec![receiver], span);
        match selector {
            Selector::Destructor(_) => term,
            Selector::Discriminator(_, tag) => {
                term.relate(Op::Eq, Term::number(tag, Ty::INT, span))
            }
        }
    }

    fn predicate(&mut self, name: &Ident, args: &'a [Expr], span: Span) -> Term {
        let Some(Global::Predicate(id, _)) = self.global(name) else {
            self.not_a("predicate", name);
            return Term::error(span);
        };
        let args = self.arguments(name, args, &self.types_of(&self.model[id].params), span);
        Term::formula(Node::Predicate(id), args, span)
    }

    /// A predicate instance as a value.
    pub(super) fn instance(&mut self, resource: Term) -> Term {
        match resource.node {
            Node::Predicate(id) => self.model.instance(id, resource.args, resource.span),
            _ => resource,
        }
    }

    /// The term if it passes the test. Otherwise it is an error, unless one was found inside.
    fn expect_form(&mut self, expr: &'a Expr, needed: &str, test: impl Fn(&Term) -> bool) -> Term {
        let errors = self.report.errors.len();
        let term = self.expr(expr);
        if test(&term) {
            return term;
        }
        if errors == self.report.errors.len() {
            self.report.type_error(expr.span, format!("expected {needed}"));
        }
        Term::new(Node::Error, vec![term], Ty::ERROR, expr.span)
    }

    /// A field of a reference, a predicate instance or a wand.
    pub(super) fn resource(&mut self, expr: &'a Expr) -> Term {
        let bare = !matches!(expr.kind, ExprKind::Acc(..));
        let test = |term: &Term| bare && matches!(term.node, Node::Field(_) | Node::Access);
        without_access(self.expect_form(
            expr,
            "a field, a predicate instance or a magic wand",
            test,
        ))
    }

    /// A wand as a resource.
    pub(super) fn wand(&mut self, expr: &'a Expr) -> Term {
        let test = |term: &Term| term.node == Node::Access && term.args[0].node == Node::Wand;
        without_access(self.expect_form(expr, "a magic wand", test))
    }

    /// An access to a predicate that has a body.
    pub(super) fn foldable(&mut self, expr: &'a Expr) -> Term {
        let predicate = |term: &Term| match (&term.node, term.args.first()) {
            (Node::Access, Some(Term { node: Node::Predicate(id), .. })) => Some(*id),
            _ => None,
        };
        let term = self.expect_form(expr, "a predicate instance", |term| predicate(term).is_some());
        if let Some(id) = predicate(&term) {
            let name = &*self.model[id].header.name;
            if let Some((Global::Predicate(_, false), _)) = self.globals.get(name) {
                let message = format!("`{name}` is abstract, so it cannot be folded or unfolded");
                self.report.type_error(expr.span, message);
            }
        }
        term
    }
}

fn access(resource: Term, amount: Option<Term>, span: Span) -> Term {
    let amount = amount.unwrap_or_else(|| Term::number(1, Ty::PERM, span));
    Term::formula(Node::Access, vec![resource, amount], span)
}

/// The resource of an access, even under `old`; any other term unchanged.
fn without_access(term: Term) -> Term {
    match term.node {
        Node::Old(_) => term.map(without_access),
        Node::Access => {
            let [resource] = term.into_args();
            resource
        }
        _ => term,
    }
}
